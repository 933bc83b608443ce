"""Arrays in, arrays out: points, motion and changes. No files, SQL, clock or config."""
