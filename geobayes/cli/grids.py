"""The grid that the map options describe. This imports the numerical libraries, so verbs import it late."""

import dataclasses
import math

import geopandas as gpd

from geobayes.analysis.planning import default_grid
from geobayes.cli.options import MapOptions
from geobayes.errors import GeoBayesError, assume, notify
from geobayes.geo.rasters.grid import Grid, confined, covering_in
from geobayes.geo.space import map_crs
from geobayes.geo.vectors.layers import read_layer
from geobayes.geo.vectors.seams import reprojected
from geobayes.messages import sentences, tr
from geobayes.outputs.reuse import Memory
from geobayes.prediction.maps import own_grid
from geobayes.prediction.people import outline_of
from geobayes.survey.survey import Survey


def wants_map(mapping: MapOptions, *, has_cells: bool = False) -> bool:
    """Say whether the options ask for a map, and refuse those that contradict each other. A fit may have cells."""
    if mapping.like is not None and mapping.resolution is not None:
        raise GeoBayesError("--like sets the size of the map's cells. Leave out --resolution, or --like.")
    if mapping.mask is not None and mapping.resolution is None and mapping.like is None and not has_cells:
        raise GeoBayesError("--mask needs the map's cells: add --resolution METRES or --like RASTER.")
    return mapping.like is not None or mapping.resolution is not None


def as_in_fit(mapping: MapOptions, memory: Memory, areas: gpd.GeoDataFrame | None = None) -> MapOptions:
    """Use the cells of the fit's own map, if the options give none and those cells span any `areas`."""
    if (fitted := memory.map) is None or mapping.like is not None or mapping.resolution is not None:
        return mapping
    if areas is not None:
        grid = Grid.like(fitted, crs="local")
        frame = outline_of(grid).iloc[0].buffer(math.hypot(*grid.transform[:2]), join_style="mitre")
        if (grid.crs is None) != (areas.crs is None) or not all(
            shape is None or shape.is_empty or frame.covers(shape)
            for shape in reprojected(areas.geometry, grid.crs, frame.centroid.x, what="areas")
        ):
            return mapping
    assume(tr("The cells are those of the fit's map, {path}. For others, give --resolution or --like.", path=fitted))
    if areas is None and (holes := memory.notes.get("holes")) and mapping.covariate:
        fault = tr("{count:,} cells lacked a covariate in the fit's own map, and are left out here too.", count=holes)
        notify(sentences(fault, tr("To map them, give --resolution or --like again.")), fault=fault)
    return dataclasses.replace(mapping, like=fitted)


def make_grid(mapping: MapOptions, survey: Survey) -> Grid:
    """Return the grid that the map options describe."""
    crs = survey.crs_for_others
    mask = None if mapping.mask is None else read_layer(mapping.mask, layer=mapping.mask_layer, crs=crs, what="mask")
    if mapping.like is not None:
        return Grid.like(mapping.like, crs=crs, mask=mask)
    if mapping.resolution is None and own_grid(survey) is not None:
        return confined(own_grid(survey), None if mask is None else mask.geometry)
    if mapping.resolution is None:
        return default_grid(survey, None if mask is None else mask.geometry)
    sites = survey.places.geometry
    area = survey.domain if mask is None else mask.geometry
    area = sites if area is None else area
    return covering_in(area, mapping.resolution, map_crs(sites, area))
