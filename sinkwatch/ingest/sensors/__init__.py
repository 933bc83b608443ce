"""Files of ground sensors in, positions and readings out."""
