"""Grids, covariate rasters, polygons laid over cells, and GeoTIFFs."""
