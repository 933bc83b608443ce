"""How assets stand, and how well they can be seen."""
