"""The names of a raster's categories: GDAL's category names, attribute tables, and NetCDF's flag meanings."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from geobayes.errors import notify
from geobayes.geo.conventions import stated
from geobayes.messages import tr

if TYPE_CHECKING:
    from rasterio.io import DatasetReader

Legend: TypeAlias = Mapping[float, str]
"""A name for each code. An attribute table gives one legend for each of its columns of text."""

# GDAL's numbers for the type and the uses of an attribute table's field.
_TEXT, _LOWER_BOUND, _VALUE = "2", "3", "5"


def legends_of(dataset: DatasetReader, band: int, path: Path) -> tuple[Legend, ...]:
    """Give every legend that a band has, in its file or beside it."""
    described = _described(dataset, band)
    names = _legend(enumerate(category.text for category in described.iterfind("CategoryNames/Category")))
    found = [names, *_attribute_table(described), *_value_table(path), flag_meanings(dataset.tags(band))]
    return tuple(legend for legend in found if legend)


def flag_meanings(attributes: Mapping[Any, Any]) -> Legend:
    """Give the legend in a NetCDF variable's attributes, which is empty if they have none."""
    values, words = attributes.get("flag_values", ""), str(attributes.get("flag_meanings", "")).split()
    codes = re.findall(r"-?[\d.]+", values) if isinstance(values, str) else np.ravel(values)
    return _legend(zip(codes, words, strict=True)) if len(codes) == len(words) else {}


def _legend(pairs: Iterable[tuple[Any, object]]) -> Legend:
    return {float(code): name.strip() for code, name in pairs if isinstance(name, str) and name.strip()}


def _described(dataset: DatasetReader, band: int) -> ElementTree.Element:
    """Have GDAL describe a band as a VRT, since rasterio has no call for category names or attribute tables."""
    import rasterio.shutil
    from rasterio.io import MemoryFile

    with MemoryFile(ext=".vrt") as memory:
        rasterio.shutil.copy(dataset, memory.name, driver="VRT")
        text = memory.read()
    try:
        decoded = text.decode("utf-8")
    except UnicodeDecodeError:
        decoded = text.decode(stated().encoding or "windows-1252", errors="replace")
    try:
        return ElementTree.fromstring(decoded).findall("VRTRasterBand")[band - 1]
    except ElementTree.ParseError:  # Metadata of any kind is copied, and some is not well-formed.
        return ElementTree.Element("VRTRasterBand")


def _attribute_table(band: ElementTree.Element) -> list[Legend]:
    table = band.find("GDALRasterAttributeTable")
    if table is None:
        return []
    fields = table.findall("FieldDefn")
    uses = [field.findtext("Usage") for field in fields]
    titles = [field.findtext("Name", "").casefold() for field in fields]
    rows = [[cell.text for cell in row] for row in table.iterfind("Row")]
    if _VALUE in uses or "value" in titles:
        key = uses.index(_VALUE) if _VALUE in uses else titles.index("value")
        codes = pd.to_numeric([row[key] for row in rows], errors="coerce")
    elif _LOWER_BOUND in uses:  # The rows are ranges of a quantity.
        return []
    else:
        codes = float(table.get("Row0Min", 0)) + float(table.get("BinSize", 1)) * np.arange(len(rows))
    texts = [at for at, field in enumerate(fields) if field.findtext("Type") == _TEXT]
    return [_legend(zip(codes, (row[at] for row in rows), strict=True)) for at in texts]


def _value_table(path: Path) -> list[Legend]:
    """Read the table that ArcGIS keeps beside a raster."""
    beside = (Path(f"{path}.vat.dbf"), path.with_suffix(".vat.dbf"))
    file = next((candidate for candidate in beside if candidate.is_file()), None)
    if file is None:
        return []
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    code_page, archive = file.with_suffix(".cpg"), io.BytesIO()
    try:
        with zipfile.ZipFile(archive, "w") as members:  # pyogrio would split a path that holds a "!".
            for member in filter(Path.is_file, (file, code_page)):
                members.writestr(f"table{member.suffix}", member.read_bytes())
        encoding = None if code_page.is_file() else stated().encoding
        table = pyogrio.read_dataframe(archive.getvalue(), read_geometry=False, encoding=encoding)
        codes = pd.to_numeric(table.rename(columns=str.casefold)["value"], errors="coerce")
    except (DataLayerError, DataSourceError, OSError, LookupError, UnicodeError):
        notify(
            tr("{file} cannot be read as a table with a column Value, so its category names are not used.", file=file)
        )
        return []
    return [_legend(zip(codes, table[column], strict=True)) for column in table]
