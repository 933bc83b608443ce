"""A large track as overlapping tiles, each solved by itself and then tied to the others.

`layout` cuts it, `pieces` advances one tile, and `join` makes one update of them all.
"""
