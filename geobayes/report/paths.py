"""Files by their bare names. A report is handed on, and the folders of its author's machine are not to go with it."""

import re

from geobayes.messages import Message

_ROOT = r"(?:[A-Za-z]:[\\/]|\\\\|(?:~|\.\.?)?/)"
_WHOLE = re.compile(rf"(?P<name>[^=/\\]+=)?{_ROOT}(?=\S)(?:(?!, ).)*[\\/](?=[^\\/]+[\\/]?$)")
_FOLDER = r"(?:(?!\.\w+['\"]?[ ,;:)]|[.,;:] )[^\\/\n])*[^\s\\/='\"(][\\/]+"
_KINDS = "csv|tsv|txt|xlsx?|dta|sav|parquet|gpkg|shp|geojson|json|fgb|kml|zip|tiff?|vrt|asc|img|nc|osm|pbf|png"
_WITHIN = re.compile(
    rf"(?<![^\s'\"=(\[])(?:{_ROOT}(?=\S)(?:{_FOLDER})+|~[\\/]|(?:[\w.-]+[\\/])+(?=[^\s\\/]+\.(?i:{_KINDS})\b))"
)


def _of_value(_: str, value: str) -> str:
    return (found["name"] or "") + value[found.end() :] if (found := _WHOLE.match(value)) else value


def without_folders(text: str) -> str:
    """Return text, in the language in force, with each path cut to its last part. Web addresses stay.

    >>> without_folders("'/srv/field work/rain.tif' and evi=maps/evi.tif, in mm/day")
    "'rain.tif' and evi=evi.tif, in mm/day"
    """
    if not isinstance(text, Message):
        return _WITHIN.sub("", text)
    bare = text.changed(_of_value)
    return _WITHIN.sub("", bare) if _WITHIN.search(bare) else bare
