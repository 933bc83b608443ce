"""The steady model of each point, and its recursive fit."""
