"""The grid that the map options describe. This imports the numerical libraries, so verbs import it late."""

from geobayes.cli.options import MapOptions
from geobayes.errors import GeoBayesError
from geobayes.geo.inputs import CrsLike
from geobayes.geo.rasters.grid import Grid, covering_in
from geobayes.geo.space import align, map_crs
from geobayes.geo.vectors.layers import read_layer
from geobayes.survey.survey import Survey


def wants_map(mapping: MapOptions) -> bool:
    """Say whether the options ask for a map, and refuse those that contradict each other."""
    if mapping.like is not None and (mapping.resolution is not None or mapping.mask is not None):
        raise GeoBayesError("--like sets the map's cells and extent. Leave out --resolution and --mask, or --like.")
    if mapping.mask is not None and mapping.resolution is None:
        raise GeoBayesError("--mask needs the size of the map's cells: add --resolution METRES.")
    return mapping.like is not None or mapping.resolution is not None


def make_grid(mapping: MapOptions, survey: Survey, crs: CrsLike | None) -> Grid:
    """Return the grid that the map options describe."""
    if mapping.like is not None:
        return Grid.like(mapping.like, crs=crs)
    area = survey.places.geometry
    if mapping.mask is not None:
        mask = read_layer(mapping.mask, layer=mapping.mask_layer, crs=crs, what="mask")
        area = align(mask, survey.crs, what="the mask").geometry
    return covering_in(area, mapping.resolution or 0.0, map_crs(survey.places.geometry))
