"""Networks of interferograms on a map: from GAMMA, HyP3 or LiCSAR to one series a pixel."""
