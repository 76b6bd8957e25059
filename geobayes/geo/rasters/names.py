"""A name by which GDAL can open a NetCDF-4 file on Windows.

There its NetCDF library opens such a file only by an ASCII path. For any other, GDAL falls back on plain HDF5, which
knows nothing of the axes.
"""

import atexit
import ctypes
import os
import shutil
import sys
import tempfile
from functools import cache
from pathlib import Path

from geobayes.errors import GeoBayesError

_ASCII_ONLY = sys.platform == "win32"
_HDF5 = b"\x89HDF\r\n\x1a\n"


def gdal_name(path: Path) -> Path:
    """Return the path itself or, where that will not do, its short form, a link to it or a copy of it."""
    if not _ASCII_ONLY or str(whole := path.absolute()).isascii() or not _is_hdf5(path):
        return path
    for short in (_short(whole.parent) / whole.name, _short(whole)):  # the first keeps any sidecar beside it
        if str(short).isascii():
            return short
    try:
        state = whole.stat()
        return _stand_in(whole, state.st_mtime_ns, state.st_size)
    except OSError as error:
        raise GeoBayesError(
            f"On Windows, {path} can be read only by a path in plain English letters, and no copy could be made under "
            f"one ({error.strerror or error}). Rename the file, or move it to a folder such as C:\\data."
        ) from error


def _is_hdf5(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(len(_HDF5)) == _HDF5
    except OSError:
        return False


def _short(path: Path) -> Path:
    """Return a path's 8.3 form. Disks other than the system's often keep none, and then it stays as it is."""
    if sys.platform == "win32":
        buffer = ctypes.create_unicode_buffer(32_768)
        if ctypes.windll.kernel32.GetShortPathNameW(str(path), buffer, len(buffer)):
            return Path(buffer.value)
    return path


@cache
def _stand_in(path: Path, *state: int) -> Path:
    """Link or copy a file into a temporary folder, until this process ends. A file in a new `state` gets a new one."""
    folder = Path(tempfile.mkdtemp(prefix="geobayes-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    other = _short(folder) / "raster.nc"
    if not str(other).isascii():
        raise OSError("the temporary folder's path has other letters too")
    try:
        os.link(path, other)
    except OSError:
        shutil.copyfile(path, other)
    return other
