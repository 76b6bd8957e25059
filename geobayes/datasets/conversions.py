"""Turning the published files of downloaded sets into tables and grids."""

from __future__ import annotations

import io
import json
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from geobayes.datasets import sources
from geobayes.datasets.download import Download, cached
from geobayes.errors import GeoBayesError
from geobayes.geo.atomic import replacing
from geobayes.geo.cache import cache_folder

if TYPE_CHECKING:
    import pandas as pd

_COD_GRID_CRS = "+proj=utm +zone=9 +datum=WGS84 +units=km"
_GHANA_COLUMNS = {
    "SN": "id",
    "LocationName": "village",
    "ADMIN1_NAME": "region",
    "Longitude": "lon",
    "Latitude": "lat",
    "SurveyYear": "year",
    "Method_0": "purpose",
    "Examined": "examined",
    "Positive": "positive",
}


def r_table(name: str, download: Download, columns: Callable[[Any], Any] = dict) -> pd.DataFrame:
    """Read the set `name` from an R data file. `columns` unpacks the object that the file is named after."""
    import pandas as pd

    table = pd.DataFrame(columns(_r_object(name, download)))
    # Through text at R's 15 digits, so that values and types are those of the table as R exports it.
    return pd.read_csv(io.StringIO(table.to_csv(index=False, float_format="%.15g")))


def gambia_columns(packed: Any) -> dict[str, Any]:
    """Unpack the points of a terra PackedSpatVector."""
    x, y = packed.coordinates.to_numpy().T
    return {"x": x, "y": y, **{name: column.array for name, column in packed.attributes.items()}}


def rongelap_columns(geodata: Any) -> dict[str, Any]:
    """Unpack a geoR geodata list."""
    x, y = geodata["coords"].T
    return {"x": x, "y": y, "count": geodata["data"], "time": geodata["units.m"]}


def ghana_surveys() -> pd.DataFrame:
    """Keep the surveys that have a reliable place and examined somebody, and the first of any that are repeated."""
    import pandas as pd

    published = pd.read_csv(cached("ghana", sources.GHANA))
    table = published.loc[published["Georeliability"] == 1, list(_GHANA_COLUMNS)].rename(columns=_GHANA_COLUMNS)
    table = table[table["examined"] > 0].dropna(subset=["lon", "lat"])
    table = table.drop_duplicates(["lon", "lat", "year", "examined", "positive"], ignore_index=True)
    return table.astype({"examined": "int64", "positive": "int64"})


def cod_grid() -> Path:
    """Put the cod survey's grid in the cache as a CSV file, beside a .prj file that gives its CRS."""
    table = _r_object("cod", sources.COD_GRID)
    file = cache_folder() / "datasets" / "qcs_grid.csv"
    _keep(file.with_suffix(".prj"), _COD_GRID_CRS)
    _keep(file, table.to_csv(index=False, lineterminator="\n"))
    return file


def pems_columns(graph: Any) -> dict[str, Any]:
    """Unpack the sensors of a MetricGraph data set."""
    sensors = graph["data"]
    return {"lon": sensors[".coord_x"], "lat": sensors[".coord_y"], "speed": sensors["y"]}


def pems_roads() -> Path:
    """Put the highways of San Jose in the cache."""
    lines = _r_object("pems", sources.PEMS)["edges"]["geometry"]
    return _geojson("pems_roads.geojson", [{"type": "LineString", "coordinates": line.tolist()} for line in lines])


def aral_sea() -> Path:
    """Put the water of the Aral Sea in the cache."""
    shore = _r_object("aral", sources.ARAL_SHORE)
    ring = list(zip(shore["lon"].tolist(), shore["lat"].tolist(), strict=True))
    return _geojson("aral_sea.geojson", [{"type": "Polygon", "coordinates": [[*ring, ring[0]]]}])


def _geojson(name: str, shapes: list[dict[str, Any]]) -> Path:
    features = [{"type": "Feature", "properties": {}, "geometry": shape} for shape in shapes]
    _keep(file := cache_folder() / "datasets" / name, json.dumps({"type": "FeatureCollection", "features": features}))
    return file


def _r_object(name: str, download: Download) -> Any:
    try:
        import rdata
    except ImportError as error:
        raise GeoBayesError(
            f"The set {name!r} is an R data file, and reading it needs the extra 'datasets': pip install rdata"
        ) from error
    file = cached(name, download)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Missing constructor for R class")
        return rdata.read_rda(file)[file.stem]


def _keep(file: Path, text: str) -> None:
    """Write a file only if it differs, since a map in progress may be reading it."""
    with suppress(OSError):
        if file.read_bytes() == text.encode():
            return
    with replacing(file) as temporary:
        temporary.write_bytes(text.encode())
