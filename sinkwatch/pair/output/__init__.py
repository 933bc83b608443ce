"""From a product on the radar's grid to a map and a picture."""
