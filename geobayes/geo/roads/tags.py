"""Cells and graph attributes as OpenStreetMap's tags: single values, merged values, and many tags packed in one."""

import json
import re
from collections.abc import Mapping

import numpy as np

MERGED = " | "
"""What stands between the values of a tag that has several, as on an edge that OSMnx made of several ways."""

_LIST = re.compile(r"\[(.*?)\]?|\{(.*)\}|\(\d+:(.*)\)", re.DOTALL)  # as Python, JSON, PostgreSQL and GDAL write one
_ITEM = re.compile(r"""'([^']*)'|"([^"]*)"|np\.\w+\(['"]?([^)'"]*)|([^,'"()\s][^,'"()]*)""")
_QUOTED = r'"((?:[^"\\]|\\.)*)"'
_PAIR = re.compile(rf"\s*{_QUOTED}\s*(?:=>|:)\s*(?:{_QUOTED}|NULL)", re.DOTALL)


def tag_text(value: object) -> str:
    """Write a value as OpenStreetMap would: "" if missing. A list, or the text of one, gives its distinct values."""
    if isinstance(value, list | tuple | set | np.ndarray):
        return MERGED.join(sorted({tag_text(each) for each in value} - {""}))
    text = str(value).strip().lower()
    if listed := _LIST.fullmatch(text):
        return tag_text(["".join(item) for item in _ITEM.findall("".join(listed.groups("")))])
    return "" if text in {"nan", "none", "<na>"} else text.removesuffix(".0")


def unpack_tags(cell: object) -> tuple[Mapping[str, object], bool]:
    """Read a cell of many tags, such as ``"oneway"=>"yes","lanes"=>"2"`` or JSON, and say if its text is whole.

    Text that was cut short gives the tags before the cut.
    """
    if isinstance(cell, Mapping):
        return cell, True
    if isinstance(cell, list | np.ndarray):  # Parquet's maps
        return dict(pair for pair in cell if isinstance(pair, tuple) and len(pair) == 2), True
    if not isinstance(cell, str) or not (text := cell.strip()):
        return {}, True
    if text.startswith("{"):
        try:
            return json.loads(text), True
        except ValueError:
            pass
    tags, end = {}, 0
    while pair := _PAIR.match(text, end + (text[end : end + 1] in ("{", ","))):
        tags[pair[1]], end = pair[2], pair.end()
    return tags, end == len(text) and not text.startswith("{")
