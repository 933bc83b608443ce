"""Ground sensors, their readings and files, and assets."""
