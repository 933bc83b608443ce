"""Settings that results depend on hold until the user asks for a rebuild with new ones."""
