"""Schedules, runs the pipeline, keeps alerts and notifies: the only writer of results."""
