"""Reading FILE:BAND, and finding the band, variable or column that it names."""

import os
import re
from collections.abc import Sequence

from geobayes.errors import GeoBayesError

# A data file's suffix, the start of a path, or a folder and any suffix. "urban/rural" and "St.Ann" are levels.
_FILE_LIKE = re.compile(
    r"\.(g?tiff?|geotiff|cog|vrt|img|asc|nc4?|grd|gri?b2?|hdf5?|h5|jp2|png|jpe?g|bil|dem|hgt|adf|rst|sdat|xyz|zarr"
    r"|gpkg|shp|geojson|csv|tsv|xlsx|parquet|zip)$|^(\.{0,2}|~|[a-z]:)[/\\]|[/\\][^/\\]*\.[a-z]\w{1,4}$",
    re.IGNORECASE,
)
_LISTED = 24


def file_and_band(text: str) -> tuple[str, str | None] | None:
    """Split FILE[:BAND], where either part may hold colons. None if the text does not name a file."""
    colons = [match.start() for match in re.finditer(r":(?![/\\])", text)]
    readings = [(text[:at], text[at + 1 :]) for at in colons]
    candidates: list[tuple[str, str | None]] = [(text, None), *readings]
    for file, band in candidates:
        if os.path.isfile(os.path.expanduser(file)):  # noqa: PTH111, PTH113 - Path raises on some levels, as on "~x"
            return file, band
    return next(((file, band) for file, band in [*readings, (text, None)] if _FILE_LIKE.search(file)), None)


def position_of(wanted: str, names: Sequence[str | None]) -> int | None:
    """Find the one name that is `wanted`, else the one that is so in any case."""
    for fold in (str, str.casefold):
        matches = [position for position, text in enumerate(names) if text and fold(text) == fold(wanted)]
        if len(matches) == 1:
            return matches[0]
    return None


def choose_band(name: str, band: str | None, descriptions: Sequence[str | None], file: str, kind: str = "band") -> int:
    """Find a band, counted from 1, by its number or description. With no `band`, it is the only one or `name`."""
    if band is None and len(descriptions) == 1:
        return 1
    if band is not None and band.isdecimal() and 1 <= int(band) <= len(descriptions):
        return int(band)
    wanted = name if band is None else band
    if (position := position_of(wanted, descriptions)) is not None:
        return position + 1
    listed = [f"{number} ({text})" if text else str(number) for number, text in enumerate(descriptions, 1)]
    if len(listed) > _LISTED:
        listed[_LISTED - 1 : -1] = ["..."]
    raise GeoBayesError(
        f"{file} has no single {kind} {wanted!r}. Its {kind}s are {', '.join(listed)}. "
        f"Choose one by number or description, as in {file}:1."
    )
