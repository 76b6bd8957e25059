"""The saved fit of each kind, opened once for all the tests that only read it."""

from functools import cache
from pathlib import Path

import geobayes as gb
from geobayes.storage.netcdf import FORMAT_VERSION


@cache
def saved(name):
    return gb.load(Path(__file__).parent / f"format{FORMAT_VERSION}" / name)
