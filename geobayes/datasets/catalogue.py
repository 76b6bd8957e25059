"""The sample data sets, by name."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from geobayes.datasets import sources
from geobayes.datasets.conversions import (
    aral_sea,
    cod_grid,
    gambia_columns,
    ghana_surveys,
    pems_columns,
    pems_roads,
    r_table,
    rongelap_columns,
)
from geobayes.datasets.download import cached
from geobayes.errors import GeoBayesError

if TYPE_CHECKING:
    import geopandas as gpd
    import pandas as pd


@dataclass(frozen=True)
class _Sample:
    """A set's points, as the name of one of its files or a function that makes their table, and how to read them.

    `downloads` fetches each file of a set that does not come with geobayes. One that does may be in the `folder` of
    another.
    """

    source: str | Callable[[], pd.DataFrame]
    crs: int | str
    x: str | None = "x"
    y: str | None = "y"
    layer: str | None = None
    downloads: Mapping[str, Callable[[], Path]] = field(default_factory=dict)
    folder: str | None = None


_BENIN_FILES = {file: partial(cached, "benin", download) for file, download in sources.BENIN.items()}
_SAMPLES = {
    "aral": _Sample(partial(r_table, "aral", sources.ARAL), 4326, "lon", "lat", downloads={"sea.geojson": aral_sea}),
    "benin": _Sample("child_stunting.csv", 4326, downloads=_BENIN_FILES),
    "cod": _Sample(partial(r_table, "cod", sources.COD), 4326, "lon", "lat", downloads={"qcs_grid.csv": cod_grid}),
    "fires": _Sample("fires.csv", "local", folder="wildfire_clm"),
    "fulmar": _Sample("fulmar.csv", 32631),
    "gambia": _Sample(partial(r_table, "gambia", sources.GAMBIA, gambia_columns), 32628),
    "ghana": _Sample(ghana_surveys, 4326, "lon", "lat"),
    "loaloa": _Sample(partial(r_table, "loaloa", sources.LOALOA), 4326, "LONGITUDE", "LATITUDE"),
    "meuse": _Sample("meuse.csv", 28992),
    "pems": _Sample(
        partial(r_table, "pems", sources.PEMS, pems_columns),
        4326,
        "lon",
        "lat",
        downloads={"roads.geojson": pems_roads},
    ),
    "rhizoctonia": _Sample(partial(r_table, "rhizoctonia", sources.RHIZOCTONIA), "local", "Xcoord", "Ycoord"),
    "rongelap": _Sample(partial(r_table, "rongelap", sources.RONGELAP, rongelap_columns), "local"),
    "sids": _Sample("counties.gpkg", 4267, None, None),
    "simulated_dhs": _Sample("clusters.gpkg", 4326, None, None),
    "snow": _Sample("snow_libpysal.gpkg", 27700, None, None, "deaths"),
    "tokyo": _Sample("tokyo.csv", "local", "X_CENTROID", "Y_CENTROID"),
    "wildfire_clm": _Sample("cells_2004_2007.csv", "local"),
}


def names() -> list[str]:
    """List the sample sets, to choose one to try a model on.

    Returns
    -------
    list of str
        The names that `load` takes, in alphabetical order.

    Examples
    --------
    >>> import geobayes as gb
    >>> gb.datasets.names()[:4]
    ['aral', 'benin', 'cod', 'fires']
    """
    return list(_SAMPLES)


def load(name: str) -> gpd.GeoDataFrame:
    """Read a sample set as points that are ready to fit.

    Use one to learn a model before you turn to your own survey. The data keep their own licences, so credit their
    authors when you publish.

    Parameters
    ----------
    name
        One of `names`. fires, fulmar, meuse, sids, simulated_dhs, snow, tokyo and wildfire_clm come with geobayes. The
        others are downloaded once and then cached, and all of those but benin and ghana need the extra ``datasets``.

    Returns
    -------
    geopandas.GeoDataFrame
        The set's rows as points, with their CRS or marked as local.

    Examples
    --------
    >>> import geobayes as gb
    >>> soil = gb.datasets.load("meuse")
    >>> len(soil), soil.crs.to_epsg(), int(soil["zinc"].max())
    (155, 28992, 1839)
    """
    from geobayes.geo.vectors.points import read_points

    sample = _sample(name)
    source = path(name, sample.source) if isinstance(sample.source, str) else sample.source()
    return read_points(source, layer=sample.layer, x=sample.x, y=sample.y, crs=sample.crs)


def path(name: str, filename: str) -> Path:
    """Give the path of a file that belongs to a sample set.

    Use it for what `load` does not give: a set's rasters, boundary or streets, or a file to open in QGIS.

    Parameters
    ----------
    name
        One of `names`. The files of aral, benin, cod and pems are downloaded once and then cached. The other
        downloaded sets have no files.
    filename
        The file's name with its suffix. If the set has no such file, the error lists those that it has.

    Returns
    -------
    pathlib.Path
        The absolute path. The file is part of the installation or the cache, so copy it before you change it.

    Examples
    --------
    >>> import geobayes as gb
    >>> gb.datasets.path("meuse", "meuse_grid.tif").is_file()
    True
    """
    sample = _sample(name)
    if sample.downloads:
        _check_file(name, filename, sample.downloads)
        return sample.downloads[filename]().absolute()
    if not isinstance(sample.source, str):
        raise GeoBayesError(f"The set {name!r} is a download and has no bundled files. Use load({name!r}).")
    files = {file.name: file for file in sorted((_data_folder() / (sample.folder or name)).glob("*.*"))}
    _check_file(name, filename, files)
    return files[filename]


def _check_file(name: str, filename: str, files: Mapping[str, object]) -> None:
    if filename not in files:
        raise GeoBayesError(f"The set {name!r} has no file {filename!r}. Its files are {', '.join(files)}.")


def _sample(name: str) -> _Sample:
    if name not in _SAMPLES:
        raise GeoBayesError(f"There is no sample set {name!r}. The sets are {', '.join(_SAMPLES)}.")
    return _SAMPLES[name]


def _data_folder() -> Path:
    """Find the bundled files: at the top of a checkout, else inside the installed package."""
    package = Path(__file__).resolve().parents[1]
    checkout = package.parent
    in_checkout = (checkout / "pyproject.toml").is_file() and (checkout / "data" / "meuse").is_dir()
    return (checkout if in_checkout else package) / "data"
