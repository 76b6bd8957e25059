"""Reading the points that are put to a fit. A plain table may take the coordinate system that was stated for that."""

import geopandas as gpd
import pandas as pd
from pyproj import CRS

from geobayes.analysis.analysis import Analysis
from geobayes.errors import assume, collecting
from geobayes.geo.inputs import LayerLike
from geobayes.geo.space import LOCAL, crs_from_text, is_real
from geobayes.geo.vectors.coordinates import find_axes
from geobayes.geo.vectors.layers import describe, from_wkt, open_source, wkt_column
from geobayes.geo.vectors.points import read_points
from geobayes.messages import tr


def read_new_points(data: LayerLike, analysis: Analysis) -> gpd.GeoDataFrame:
    """Read points in their own CRS; else in the one that is stated now; else in the one that was stated for the fit."""
    crs, earlier = analysis.survey.crs_for_others, crs_from_text(analysis.contents.record.get("stated_crs", LOCAL))
    if crs is None and earlier is not None and _would_take(data, earlier):
        assume(
            tr(
                "The points state no coordinate system, so they are read in the one given for the fit: {system}.",
                system=earlier.name,
            )
        )
        crs = earlier
    return read_points(data, crs=crs)


def _would_take(source: LayerLike, crs: CRS) -> bool:
    """Say whether points lack a system and could be in this one. Longitudes and latitudes are in no projected one."""
    label = describe(source, "data")
    with collecting(silent=True):
        frame = open_source(source, layer=None, label=label)
        if frame.attrs.get("crs") == LOCAL:
            return False
        if not isinstance(frame, gpd.GeoDataFrame) and (column := wkt_column(frame)) is not None:
            frame = from_wkt(frame, column, label=label)
        if isinstance(frame, gpd.GeoDataFrame):
            return not is_real(frame.crs)
        if (axes := find_axes(frame.columns, x=None, y=None, crs=None)) is None:
            return False
    too_large = pd.to_numeric(frame[axes.y], errors="coerce").abs().median() > 90
    return bool(crs.is_geographic or not axes.in_degrees or too_large)
