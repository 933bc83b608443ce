"""Continuous persistent-scatterer InSAR monitoring.

The public surface is the command, site.toml, the exports, the SQL views and the HTTP routes.
The modules of this package are internal.
"""

__version__ = "0.1.0"
