"""A whole site in one file, and back: its tables, its state folder and the files that it names."""
