"""Years of scenes through one daemon, to see what grows."""
