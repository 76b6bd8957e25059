"""The grid that the map options describe. This imports the numerical libraries, so verbs import it late."""

from geobayes.cli.options import MapOptions
from geobayes.errors import GeoBayesError
from geobayes.geo.inputs import CrsLike
from geobayes.geo.rasters.grid import Grid, covering_in
from geobayes.geo.space import map_crs
from geobayes.geo.vectors.layers import read_layer
from geobayes.survey.survey import Survey


def wants_map(mapping: MapOptions) -> bool:
    """Say whether the options ask for a map, and refuse those that contradict each other."""
    if mapping.like is not None and mapping.resolution is not None:
        raise GeoBayesError("--like sets the size of the map's cells. Leave out --resolution, or --like.")
    if mapping.mask is not None and mapping.resolution is None and mapping.like is None:
        raise GeoBayesError("--mask needs the map's cells: add --resolution METRES or --like RASTER.")
    return mapping.like is not None or mapping.resolution is not None


def make_grid(mapping: MapOptions, survey: Survey, crs: CrsLike | None) -> Grid:
    """Return the grid that the map options describe."""
    mask = None if mapping.mask is None else read_layer(mapping.mask, layer=mapping.mask_layer, crs=crs, what="mask")
    if mapping.like is not None:
        return Grid.like(mapping.like, crs=crs, mask=mask)
    sites = survey.places.geometry
    area = sites if mask is None else mask.geometry
    return covering_in(area, mapping.resolution or 0.0, map_crs(sites, area))
