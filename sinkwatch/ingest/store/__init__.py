"""What is kept of a track under the site, so that its inputs may be deleted."""
