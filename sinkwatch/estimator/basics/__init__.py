"""Phase arithmetic, neighbourhoods and networks of arcs."""
