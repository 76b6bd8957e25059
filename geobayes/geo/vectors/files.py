"""Vector files, through GDAL: which layer, under which path, and in which encoding."""

import shutil
import tempfile
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from geobayes.errors import GeoBayesError, notify
from geobayes.geo.conventions import stated
from geobayes.geo.space import is_real
from geobayes.geo.tables.columns import find_column, fold, name_columns
from geobayes.geo.tables.encodings import BYTEWISE, recode
from geobayes.messages import tr

VECTOR_SUFFIXES = frozenset({".gpkg", ".shp", ".zip", ".geojson", ".json", ".geojsonl", ".fgb", ".kml", ".gpx"})

_LANGUAGE_BYTE = 29  # in the header of a .dbf file
_NO_LANGUAGE = (b"", b"\x00", b"\x57")  # none, or "the system's own", which writers put whatever the text is


class _Layer(NamedTuple):
    member: PurePosixPath | None  # the file inside an archive
    name: str
    geometry: str | None


def read_vector(path: Path, layer: str | None) -> pd.DataFrame:
    """Read the layer named, or the only one, of a file or a zip archive."""
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        with warnings.catch_warnings(record=True) as remarks, _plain_path(path.resolve()) as plain:
            warnings.simplefilter("always", RuntimeWarning)
            layers = [
                _Layer(member, name, geometry)
                for member in _members(path)
                for name, geometry in pyogrio.list_layers(_address(plain, member))
                if name != "layer_styles"
            ]
            frame = _read_layer(path, plain, _choose_layer(path, layers, layer))
    except (DataSourceError, DataLayerError, zipfile.BadZipFile, shapely.errors.GEOSException, UnicodeError) as error:
        parts = " A Shapefile needs its .shx and .dbf files beside it." if path.suffix.lower() == ".shp" else ""
        raise GeoBayesError(f"{path} cannot be read ({error}). Export it again.{parts}") from error
    for remark in remarks:
        if remark.category is RuntimeWarning:
            notify(tr("While reading {path}: {message}", path=path, message=remark.message))
    if path.suffix.lower().endswith("json") and is_real(getattr(frame, "crs", None)) and frame.crs.is_geographic:
        # GDAL takes GeoJSON that states no system for degrees, even when the numbers cannot be.
        sizes = np.abs(shapely.get_coordinates(frame.geometry.to_numpy()))
        if len(sizes) and np.median(sizes.max(axis=1)) > 360:
            frame.set_crs(None, allow_override=True, inplace=True)
    return frame


@contextmanager
def _plain_path(path: Path) -> Iterator[Path]:
    """Give a path that pyogrio leaves whole. It takes `!` for the end of an archive's name, and `;` for a URL's."""
    if path.suffix.lower() == ".zip" or not ("!" in str(path) or ";" in path.name):
        yield path
        return
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        stem = path.stem.replace("!", "_").replace(";", "_")
        for part in _parts(path):
            stand_in = Path(folder, stem + part.name[len(path.stem) :])
            try:
                stand_in.symlink_to(part)
            except OSError:  # Windows lets few users make links
                shutil.copyfile(part, stand_in)
        yield Path(folder, stem + path.suffix)


def _parts(path: Path) -> list[Path]:
    """List a file and those beside it that differ only in their ending."""
    return [part for part in path.parent.iterdir() if part.stem == path.stem and part.is_file()]


def _members(path: Path) -> list[PurePosixPath | None]:
    """List the vector files in an archive, in whatever folder; or None alone, for any other file."""
    if path.suffix.lower() != ".zip":
        return [None]
    with zipfile.ZipFile(path) as archive:
        members = [PurePosixPath(member) for member in archive.namelist()]
    return [
        member
        for member in members
        if member.suffix.lower() in {".shp", ".gpkg", ".geojson"} and not member.name.startswith("._")
    ]


def _address(path: Path, member: PurePosixPath | None) -> str:
    return str(path) if member is None else f"/vsizip/{path.as_posix()}/{member}"


def _choose_layer(path: Path, layers: list[_Layer], wanted: str | None) -> _Layer:
    """Pick a layer. Those that share a name go by their file in the archive, such as 2019/sites.shp."""
    if not layers:
        raise GeoBayesError(
            f"{path} holds no vector layer. Give a file with a Shapefile, GeoPackage or GeoJSON layer; "
            "unzip a table first."
        )
    names, members = Counter(layer.name for layer in layers), Counter(layer.member for layer in layers)

    def full_name(layer: _Layer) -> str:
        return str(layer.member) if members[layer.member] == 1 else f"{layer.member}/{layer.name}"

    titles = {layer.name if names[layer.name] == 1 else full_name(layer): layer for layer in layers}
    if wanted is None:
        candidates = [title for title, layer in titles.items() if layer.geometry is not None] or list(titles)
    elif wanted in titles:
        candidates = [wanted]
    else:
        spelling = fold(wanted.replace("\\", "/"))
        candidates = [
            title
            for title, layer in titles.items()
            if spelling in map(fold, (layer.name, full_name(layer), full_name(layer).rpartition(".")[0]))
        ] or [find_column(titles, wanted, role=f"{path.name} layer")]
    if len(candidates) > 1:
        raise GeoBayesError(
            f"{path} has several layers: {name_columns(candidates)}. Name one with --layer, or this input's own "
            "layer option (layer= in Python)."
        )
    return titles[candidates[0]]


def _read_layer(path: Path, plain: Path, layer: _Layer) -> pd.DataFrame:
    import pyogrio

    address = _address(plain, layer.member)
    read = partial(pyogrio.read_dataframe, address, layer=layer.name, force_2d=True, mixed_offsets_as_utc=False)
    shapefile = (layer.member or path).suffix.lower() == ".shp"
    if not shapefile or _states_encoding(path.resolve(), layer.member):
        try:
            return _on_the_clock(read())
        except UnicodeError:  # a field's width may have cut a character in two
            if not shapefile:
                raise
    frame = read(encoding=BYTEWISE)
    recode(frame, path)
    return frame


def _on_the_clock(frame: pd.DataFrame) -> pd.DataFrame:
    """Give a column whose times have several offsets from UTC as their own clocks showed them."""
    for name in frame.columns[frame.dtypes.map(pd.api.types.is_object_dtype)]:
        known = frame[name].dropna()
        if len(known) and all(isinstance(cell, datetime) for cell in known):
            frame[name] = pd.to_datetime(known.map(lambda cell: cell.replace(tzinfo=None)))
    return frame


def _states_encoding(path: Path, member: PurePosixPath | None) -> bool:
    """Say whether a Shapefile has a .cpg file or, unless the user knows better, a language in its .dbf file."""
    heads = {}
    if member is None:
        for part in _parts(path):
            if part.suffix.lower() in (".cpg", ".dbf"):
                with part.open("rb") as file:
                    heads[part.suffix.lower()] = file.read(_LANGUAGE_BYTE + 1)
    else:
        with zipfile.ZipFile(path) as archive:
            for name in archive.namelist():
                if name[:-4] == str(member)[:-4] and name[-4:].lower() in (".cpg", ".dbf"):
                    with archive.open(name) as packed:
                        heads[name[-4:].lower()] = packed.read(_LANGUAGE_BYTE + 1)
    language = heads.get(".dbf", b"")[_LANGUAGE_BYTE:]
    return bool(heads.get(".cpg", b"").strip()) or (language not in _NO_LANGUAGE and stated().encoding is None)
