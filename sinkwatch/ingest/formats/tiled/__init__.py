"""What Sentinel-1, OPERA and NISAR share: a pass comes as bursts or frames, here called tiles."""
