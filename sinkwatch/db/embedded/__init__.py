"""The PostgreSQL server that lives in a site's folder when no database URL is set."""
