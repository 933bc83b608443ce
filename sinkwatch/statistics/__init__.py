"""Arrays to the figures that describe a site. Time runs along the last axis; a gap is NaN."""
