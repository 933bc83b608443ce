"""Points' lasting ids and their estimates, which every scene replaces.

PostgreSQL's cost is mostly by the row, so a row holds a block of points that lie together, with an
array for each field. The view `sinkwatch.estimate` gives a row a point again.
"""
