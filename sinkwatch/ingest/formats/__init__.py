"""The ways in which scenes arrive, each behind `base.SceneFormat`."""
