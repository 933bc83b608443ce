"""Files in, scenes on the track's grid out."""
