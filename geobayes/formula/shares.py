"""Rows whose value of a variable is known only by chances.

Beside a nominal value, they have a column with the share of each level or, for a number, of each of some nodes.
"""

from collections.abc import Callable, Collection, Mapping

import numpy as np
import pandas as pd

from geobayes.formula.expressions import Floats
from geobayes.formula.levels import label

_JOIN, _NODE = "\x1f", "\x1f\x1e"


def share_name(variable: str, level: object) -> str:
    """Name the column with a level's share."""
    return f"{variable}{_JOIN}{label(level)}"


def node_name(variable: str, value: float) -> str:
    """Name the column with a number's share."""
    return f"{variable}{_NODE}{value!r}"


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
        for name in (name for name in names if _NODE not in name):
            level = name.partition(_JOIN)[2]
            spare = frame[name][values.duplicated()]
            if level not in map(label, values.unique()) and spare.any():
                values[spare.idxmax()] = float(level) if values.dtype.kind == "f" else level
        frame = frame.assign(**{variable: values})
    return frame


def averaged(
    compute: Callable[[pd.DataFrame], Floats],
    frame: pd.DataFrame,
    variables: Collection[str],
    levels: Mapping[str, Collection[object]],
) -> Floats:
    """Return the mean of a function (rows, columns) of some variables, over the shares of those that have any.

    A category's shares are taken among its known `levels`.
    """
    variable = next((name for name in shared_variables(frame) if name in variables), None)
    if variable is None:
        return compute(frame)
    own = [name for name in map(str, frame) if name.startswith(variable + _JOIN)]
    nodes: dict[str, object] = {name: float(name.partition(_NODE)[2]) for name in own if _NODE in name}
    values = nodes or {share_name(variable, level): level for level in levels.get(variable, ())}
    shares, rest = frame.reindex(columns=list(values), fill_value=0.0).to_numpy(float), frame.drop(columns=own)
    with np.errstate(invalid="ignore"):
        shares, total = shares / shares.sum(axis=1, keepdims=True), np.zeros(())
        for value, share in zip(values.values(), shares.T[:, :, None], strict=True):
            rows = rest.assign(**{variable: pd.Series(value, rest.index, dtype=frame[variable].dtype)})
            total = total + np.where(share == 0, 0, share * averaged(compute, rows, variables, levels))
    return total
