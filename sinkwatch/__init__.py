"""Continuous persistent-scatterer InSAR monitoring.

The public surface is the command, site.toml, the exports, the SQL views, the HTTP routes and the
names in `sinkwatch.pair.__all__`. All other modules and names are internal.
"""

__version__ = "0.1.0"
