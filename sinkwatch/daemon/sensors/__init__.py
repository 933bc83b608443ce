"""Ground sensors: `intake` stores their files and posts, and `values` reads them at each pass."""
