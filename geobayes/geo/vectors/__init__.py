"""Points and polygons: reading them from any source, and writing GeoPackages."""
