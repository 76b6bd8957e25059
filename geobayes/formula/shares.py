"""Rows whose category is known only by chances. Beside a nominal level, they have a column with each level's share."""

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from geobayes.formula.expressions import Floats
from geobayes.formula.levels import label

_JOIN = "\x1f"


def share_name(variable: str, level: object) -> str:
    """Name the column with a level's share."""
    return f"{variable}{_JOIN}{label(level)}"


def without_shares(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the variables alone."""
    return frame[[name for name in frame if _JOIN not in str(name)]]


def shared_variables(frame: pd.DataFrame) -> list[str]:
    """List the variables that have shares."""
    return list(dict.fromkeys(name.partition(_JOIN)[0] for name in map(str, frame) if name.find(_JOIN) > 0))


def with_every_level(frame: pd.DataFrame) -> pd.DataFrame:
    """Make each level that has a share the nominal one of some row, so that a design learns of it."""
    for variable in shared_variables(frame):
        names = [name for name in map(str, frame) if name.startswith(variable + _JOIN)]
        frame, values = frame.fillna(dict.fromkeys(names, 0.0)), frame[variable].copy()
        for name in names:
            level = name.partition(_JOIN)[2]
            spare = frame[name][values.duplicated()]
            if level not in map(label, values.unique()) and spare.any():
                values[spare.idxmax()] = float(level) if values.dtype.kind == "f" else level
        frame = frame.assign(**{variable: values})
    return frame


def variants(frame: pd.DataFrame, variable: str, levels: Collection[object]) -> Iterator[tuple[pd.DataFrame, Floats]]:
    """Yield the rows with a variable at each of some levels, and their shares of that among those."""
    names = [share_name(variable, level) for level in levels]
    shares = frame.reindex(columns=names, fill_value=0.0).to_numpy(float)
    rest = frame[[name for name in frame if not str(name).startswith(variable + _JOIN)]]
    with np.errstate(invalid="ignore"):
        shares = shares / shares.sum(axis=1, keepdims=True)
    for level, own in zip(levels, shares.T, strict=True):
        yield rest.assign(**{variable: pd.Series(level, rest.index, dtype=frame[variable].dtype)}), own
