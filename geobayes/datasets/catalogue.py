"""The sample data sets, by name."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from geobayes.datasets.download import Download, read_table
from geobayes.errors import GeoBayesError

if TYPE_CHECKING:
    import geopandas as gpd


@dataclass(frozen=True)
class _Sample:
    """A set's points: the bundled file or the download that holds them, and how to read it."""

    source: str | Download
    crs: int | str
    x: str | None = "x"
    y: str | None = "y"
    layer: str | None = None


def _gambia_columns(packed: Any) -> dict[str, Any]:
    """Unpack the points of a terra PackedSpatVector."""
    x, y = packed.coordinates.to_numpy().T
    return {"x": x, "y": y, **{name: column.array for name, column in packed.attributes.items()}}


def _rongelap_columns(geodata: Any) -> dict[str, Any]:
    """Unpack a geoR geodata list."""
    x, y = geodata["coords"].T
    return {"x": x, "y": y, "count": geodata["data"], "time": geodata["units.m"]}


_GAMBIA = Download(
    "cran/geostatsp/8d8033071be3d7ec7602a903196eb98a58a4eb6e/data/gambiaUTM.RData",
    "1a9d5783b6b4af7111f02b245e6694cb66edebf600bde44c1b2a986fe84ac1ad",
    _gambia_columns,
)
_RONGELAP = Download(
    "cran/geoR/f19753f9ee9d0be5eb66a248329cb1f014d4a145/data/rongelap.rda",
    "4689a7627b6b2c17c1fd2d0f20a539513461e5ab760c1c18e21a0b2ca22370b6",
    _rongelap_columns,
)
_RHIZOCTONIA = Download(
    "cran/geoBayes/a349a7116c5f46a7df04c54d382b27dddfb47c9a/data/rhizoctonia.rda",
    "f2accee3b4ec72ef42f79a874ef9585208934439e0f5f5810de13a31fa30b93f",
)
_LOALOA = Download(
    "cran/PrevMap/9592ce7b4600cd81120396f10a9829be48895c00/data/loaloa.rdata",
    "d4b3a42c3ca0364dabe7b398a88da0c37959faf423293b3924f4448648e82674",
)
_SAMPLES = {
    "fulmar": _Sample("fulmar.csv", 32631),
    "gambia": _Sample(_GAMBIA, 32628),
    "loaloa": _Sample(_LOALOA, 4326, "LONGITUDE", "LATITUDE"),
    "meuse": _Sample("meuse.csv", 28992),
    "rhizoctonia": _Sample(_RHIZOCTONIA, "local", "Xcoord", "Ycoord"),
    "rongelap": _Sample(_RONGELAP, "local"),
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
    ['fulmar', 'gambia', 'loaloa', 'meuse']
    """
    return list(_SAMPLES)


def load(name: str) -> gpd.GeoDataFrame:
    """Read a sample set as points that are ready to fit.

    Use one to learn a model before you turn to your own survey. The data keep their own licences, so credit their
    authors when you publish.

    Parameters
    ----------
    name
        One of `names`. gambia, loaloa, rhizoctonia and rongelap are downloaded once and then cached, and need the
        extra ``datasets``. The others come with geobayes.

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
    source = read_table(name, sample.source) if isinstance(sample.source, Download) else path(name, sample.source)
    return read_points(source, layer=sample.layer, x=sample.x, y=sample.y, crs=sample.crs)


def path(name: str, filename: str) -> Path:
    """Give the path of a file that comes with a sample set.

    Use it for what `load` does not give: a set's rasters, boundary or streets, or a file to open in QGIS.

    Parameters
    ----------
    name
        One of `names`, other than the sets that are downloaded.
    filename
        The file's name with its suffix. If the set has no such file, the error lists those that it has.

    Returns
    -------
    pathlib.Path
        The absolute path. The file is part of the installation, so copy it before you change it.

    Examples
    --------
    >>> import geobayes as gb
    >>> gb.datasets.path("meuse", "meuse_grid.tif").is_file()
    True
    """
    if isinstance(_sample(name).source, Download):
        raise GeoBayesError(f"The set {name!r} is a download and has no bundled files. Use load({name!r}).")
    files = {file.name: file for file in sorted((_data_folder() / name).glob("*.*"))}
    if filename not in files:
        raise GeoBayesError(f"The set {name!r} has no file {filename!r}. Its files are {', '.join(files)}.")
    return files[filename]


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
