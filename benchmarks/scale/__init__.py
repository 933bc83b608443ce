"""What a scene costs the daemon, from its file to committed rows and alerts."""
