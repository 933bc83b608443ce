"""The web pages. They read the database and nothing else."""
