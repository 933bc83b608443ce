"""GeoJSON and GeoPackage files in, assets out."""
