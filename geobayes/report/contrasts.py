"""What each covariate does over a round step within its own range, however the formula has transformed it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from geobayes.core.arrays import Floats
from geobayes.errors import collecting
from geobayes.formula.design import Design
from geobayes.formula.levels import label
from geobayes.formula.shares import without_shares
from geobayes.messages import Message, number, tr
from geobayes.report.presentation import Wording
from geobayes.report.quantities import measured, precise, round_step

_ROWS, _LEVELS = 200, 25


def contrasts(design: Design, frame: pd.DataFrame, wording: Wording | None = None) -> dict[str, Floats]:
    """Name each step, and give the change that it makes to the design's columns, averaged over the rows.

    A smooth has no one step, and a slope that varies over the map no one size. They are left out.
    """
    curved = {name for call in design.parsed.smooths + design.parsed.fields for name in call.variables}
    used = {name for part in design.parsed.parts for name in part.variables} - curved
    found, frame = dict[str, Floats](), without_shares(frame)
    with collecting(silent=True):
        for name in filter(used.__contains__, design.parsed.variables):
            values = frame[name]
            is_category = name in design.factors and (values.nunique() <= 200 or values.dtype.kind != "f")
            unit = wording.unit_of(name) if wording else ""
            found |= _levels(design, frame, name) if is_category else _step(design, frame, name, unit)
    return {words: change for words, change in found.items() if np.isfinite(change).all() and change.any()}


def _mean_row(design: Design, frame: pd.DataFrame, name: str, value: object) -> Floats:
    some = frame.iloc[:: -(-len(frame) // _ROWS)]
    return design.build(some.assign(**{name: pd.Series(value, some.index, dtype=frame[name].dtype)}))[0].mean(axis=0)


def _levels(design: Design, frame: pd.DataFrame, name: str) -> Iterator[tuple[str, Floats]]:
    rows = {level: _mean_row(design, frame, name, level) for level in frame[name].drop_duplicates().sort_values()}
    reference = min(rows, key=lambda level: np.count_nonzero(rows[level]))
    for level in [level for level in rows if level != reference][:_LEVELS]:
        yield _against(name, label(level), label(reference)), rows[level] - rows[reference]


def _against(name: str, one: str, other: str) -> Message:
    return tr("{name}: {one} against {other}", name=name, one=one, other=other)


def _between(name: str, low: Message, high: Message) -> Message:
    return tr("{name}: from {low} to {high}", name=name, low=low, high=high)


def _step(design: Design, frame: pd.DataFrame, name: str, unit: str) -> Iterator[tuple[str, Floats]]:
    values = frame[name].to_numpy(float)
    least, most = values.min(), values.max()
    if len(np.unique(values)) == 2:
        change = _mean_row(design, frame, name, most) - _mean_row(design, frame, name, least)
        yield _against(name, number(most, ".6g"), measured(number(least, ".6g"), unit)), change
        return
    low, high = np.quantile(values, [0.25, 0.75])
    step = round_step(high - low or (most - least) / 2)
    grain = step if least <= np.round(low / step) * step <= most - step else step / 10
    start = float(np.clip(np.round(low / grain), np.ceil(least / grain), np.floor((most - step) / grain)) * grain)
    first, second, bottom, top = (_mean_row(design, frame, name, at) for at in (start, start + step, least, most))
    if np.allclose((second - first) / step, (top - bottom) / (most - least), rtol=1e-6, atol=1e-9 / step):
        yield tr("{name}: each further {step}", name=name, step=measured(precise(step), unit)), second - first
    elif (second - first).any():
        yield _between(name, number(start, ".6g"), measured(number(start + step, ".6g"), unit)), second - first
    else:
        yield _between(name, number(least, ".4g"), measured(number(most, ".4g"), unit)), top - bottom


def described(steps: dict[str, Floats], coefficients: Floats) -> pd.DataFrame:
    """Return the median and 95% interval of each step's effect, from draws (draws, columns)."""
    rows = {words: np.quantile(coefficients @ change, [0.025, 0.5, 0.975]) for words, change in steps.items()}
    return pd.DataFrame.from_dict(rows, orient="index", columns=["q025", "q50", "q975"])
