"""Separates the part of a scene's phase that is smooth in space: air and orbit error."""
