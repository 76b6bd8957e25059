"""Waypoints for a GPS receiver or a phone."""

from collections.abc import Sequence
from pathlib import Path

import geopandas as gpd

from geobayes.geo.atomic import replacing, write_failure
from geobayes.geo.space import WGS84, convert_xy


def write_waypoints(points: gpd.GeoSeries, names: Sequence[str], path: Path) -> None:
    """Write named points as a GPX file, whole or not at all."""
    from pyogrio.errors import DataLayerError, DataSourceError

    east, north = convert_xy(points.x.to_numpy(), points.y.to_numpy(), points.crs, WGS84)
    layer = gpd.GeoDataFrame({"name": names}, geometry=gpd.points_from_xy((east + 180) % 360 - 180, north), crs=WGS84)
    with replacing(path) as temporary:
        try:
            layer.to_file(temporary, driver="GPX", layer="waypoints")
        except (DataSourceError, DataLayerError) as error:
            raise write_failure(path, error) from error
