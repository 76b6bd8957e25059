"""Telling whether an input file is still as it was."""

import glob
import hashlib
import os
import re
from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

from geobayes.geo.rasters.changing import MARK
from geobayes.geo.rasters.choosing import file_and_band

_LARGEST_HASHED, _AUXILIARY = 2**26, ".aux.xml"
_STATISTICS = re.compile(rb'<Histograms>.*?</Histograms>|<MDI key="STATISTICS_[^<]*</MDI>', re.DOTALL)
_EMPTY = re.compile(rb"<(Metadata|PAMRasterBand|PAMDataset)\b[^>]*>\s*</\1>")


def stamp(path: Path) -> list[Any]:
    """Return a file's size, time and digest."""
    return [path.stat().st_size, path.stat().st_mtime_ns, _digest(path)]


def matches(path: Path, stamped: Sequence[Any]) -> bool:
    """Say whether a file has its stamp's size and time, or else its contents."""
    size, time, digest = stamped
    if not path.is_file():
        return False
    return (path.stat().st_size, path.stat().st_mtime_ns) == (size, time) or (bool(digest) and _digest(path) == digest)


def noted(spec: object) -> dict[str, Any] | None:
    """Describe a value or a file, with the stamp of each file behind it. An array gives None."""
    if isinstance(spec, tuple | list) and len(spec) == 2:
        spec = f"{spec[0]}:{spec[1]}"
    if not isinstance(spec, str | os.PathLike | Real):
        return None
    text = str(spec)
    if (located := file_and_band(text)) is not None:
        text = os.path.abspath(os.path.expanduser(located[0])) + text[len(located[0]) :]  # noqa: PTH100, PTH111
    return {"given": text, "files": {str(path): stamp(path) for path in _files(text)}}


def unchanged(note: Mapping[str, Any]) -> bool:
    """Say whether what was `noted` is as it was."""
    paths = _files(note["given"])
    if set(map(str, paths)) - set(note["files"]) or (file_and_band(note["given"]) and not paths):
        return False
    return all(matches(Path(name), stamped) for name, stamped in note["files"].items())


def _files(text: str) -> list[Path]:
    """Return the files behind FILE or FILE:BAND, which may hold the mark for a time."""
    located = file_and_band(text)
    found = [] if located is None else glob.glob(glob.escape(located[0]).replace(MARK, "*"))  # noqa: PTH207
    beside = [Path(file).with_suffix(suffix) for file in found for suffix in (".prj", ".dbf")]
    beside += [path for file in found if (path := Path(file + _AUXILIARY)).is_file() and _contents(path)]
    return sorted(path for path in {*map(Path, found), *beside} if path.is_file())


def _contents(path: Path) -> bytes:
    """Return what a file states. That leaves out the statistics that a GIS saves beside a raster when it draws it."""
    contents = path.read_bytes()
    if path.name.endswith(_AUXILIARY):
        contents = _STATISTICS.sub(b"", contents)
        while _EMPTY.search(contents):
            contents = _EMPTY.sub(b"", contents)
        return b"".join(contents.split())
    return contents


def _digest(path: Path) -> str | None:
    return hashlib.sha256(_contents(path)).hexdigest() if path.stat().st_size <= _LARGEST_HASHED else None
