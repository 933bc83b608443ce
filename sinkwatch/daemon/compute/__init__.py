"""Runs the estimator on a track's tiles: in this process, or on the workers of a Dask cluster."""
