"""Arrays to the figures that describe them. Time runs along the last axis; a gap is NaN."""
