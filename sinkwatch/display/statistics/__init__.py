"""The site's statistics as panels, for the dashboard's page and the report's chapter."""
