"""Finds the pixels that hold a stable scatterer, and their past."""
