"""Points, coordinates, grids, rasters and roads, in and out. No statistics."""
