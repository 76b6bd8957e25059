"""The geopoints of ODK and KoboToolbox: latitude, longitude, altitude and accuracy in one cell, in WGS 84."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geobayes.errors import GeoBayesError
from geobayes.geo.tables.columns import name_cells, name_columns
from geobayes.geo.tables.numbers import TextCells

_NUMBER = r"[+-]?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?"
_GEOPOINT = rf"^({_NUMBER})\s+({_NUMBER})(?:\s+{_NUMBER}){{0,2}}$"
# Two numbers could be in either order, and whole ones could be the answers to a multiple choice.
_UNMISTAKABLE = rf"\s*(?:[+-]?\d{{1,3}}\.\d+\s+){{2}}{_NUMBER}\s+{_NUMBER}\s*"


def geopoint_column(table: pd.DataFrame) -> str | None:
    """Find the column of geopoints, if there is one."""
    found = [name for name, values in table.items() if holds_geopoints(values)]
    if len(found) > 1:
        raise GeoBayesError(
            f"Several columns hold geopoints: {name_columns(found)}. Give the one to use as both --x and --y "
            "(x= and y= in Python)."
        )
    return found[0] if found else None


def holds_geopoints(values: pd.Series) -> bool:
    """Say whether a column's first cells include a whole geopoint."""
    if not pd.api.types.is_string_dtype(values.dtype):
        return False
    return bool(pd.Series(map(str, values.dropna().head(200)), dtype=object).str.fullmatch(_UNMISTAKABLE).any())


def read_geopoints(values: pd.Series) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the longitudes and latitudes, NaN where a cell is empty."""
    cells = TextCells(values)
    latitude, longitude = pd.Series(cells.text, dtype=object).str.extract(_GEOPOINT).to_numpy(float).T
    if (unread := cells.present & np.isnan(latitude)).any():
        raise GeoBayesError(
            f"Column {values.name!r} has no readable geopoint in {name_cells(cells.text, unread)}. Write latitude, "
            "longitude, altitude and accuracy with spaces between them, or leave the cell empty."
        )
    return longitude, latitude
