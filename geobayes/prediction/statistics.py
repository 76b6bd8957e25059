"""The statistics that describe a quantity's draws: the columns of layers and the bands of maps."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import geopandas as gpd
import numpy as np

from geobayes.core.arrays import Floats, Integers
from geobayes.core.specs import Multiple, Percentage, read_threshold
from geobayes.errors import GeoBayesError, notify
from geobayes.geo.rasters.changing import Moment
from geobayes.geo.wording import quantity_name
from geobayes.messages import joined, tr

QUANTILES = {"q025": 0.025, "q50": 0.5, "q975": 0.975}
Thresholds = float | str | Iterable[float | str]


def read_thresholds(
    exceedance: Thresholds | None, shares: Mapping[str, float], overall: float | None = None
) -> tuple[float, ...]:
    """Return exceedance thresholds as distinct numbers. `shares` has each quantity's ceiling: 1, 100 or none, 0.

    Only a quantity that has an `overall` figure takes multiples of that.
    """
    given = exceedance if isinstance(exceedance, Iterable) and not isinstance(exceedance, str) else [exceedance]
    thresholds = [read_threshold(value) for value in given if value is not None]
    for k, value in enumerate(thresholds):
        if isinstance(value, Multiple):
            if overall is None:
                raise GeoBayesError(f"--exceedance {value:g}x is for a fit of events. Give the threshold as a number.")
            thresholds[k] = float(f"{value * overall:.4g}")
    bounded = joined(" and ", (quantity_name(name) for name, share in shares.items() if share))
    whole = max(shares.values(), default=0)
    for k, value in enumerate(thresholds):
        if isinstance(value, Percentage) and whole > 1:
            thresholds[k] = value = float(f"{whole * value:.12g}")
        if isinstance(value, Percentage) and not bounded:
            raise GeoBayesError(
                f"--exceedance {100 * value:g}% is a share, but {' or '.join(shares)} is none. Give the threshold as a "
                f"plain number in its own unit, such as {100 * value:g} or {value:g}."
            )
        if bounded and not 0 <= value < whole:
            fault = tr(
                "The threshold {threshold:g} tells nothing of {quantities}, which lies between 0 and {ceiling:g}.",
                threshold=value,
                quantities=bounded,
                ceiling=whole,
            )
            if all(shares.values()):
                mend = f"For {value:g}%, write {value / 100:g} or {value:g}%." if 1 <= value < 100 else "Correct it."
                raise GeoBayesError(f"{fault} {mend}")
            notify(fault)
    return tuple(dict.fromkeys(map(float, thresholds)))


def statistic_names(thresholds: Sequence[float] = ()) -> list[str]:
    """Name the statistics, in the order in which `describe` gives them."""
    return ["mean", "sd", *QUANTILES, *(f"exceeds_{threshold:.12g}" for threshold in thresholds)]


def describe(draws: Floats, thresholds: Sequence[float] = ()) -> Floats:
    """Reduce (..., draws) to (..., statistics). The draws are sorted in place."""
    count = draws.shape[-1]
    draws.sort(axis=-1)
    mean = draws.mean(axis=-1)
    gap = draws - mean[..., None]
    columns = [mean, np.sqrt(np.einsum("...s,...s->...", gap, gap) / max(count - 1, 1))]
    for level in QUANTILES.values():
        below, share = divmod(level * (count - 1), 1)
        columns.append((1 - share) * draws[..., int(below)] + share * draws[..., min(int(below) + 1, count - 1)])
    columns += [(draws > threshold).sum(axis=-1, dtype=np.int32) / count for threshold in thresholds]
    return np.stack(columns, axis=-1)


def tabulate(
    batches: Iterator[tuple[Integers, Floats]], rows: int, quantities: int, thresholds: Sequence[float] = ()
) -> Floats:
    """Describe batches of draws as (rows, quantities, statistics), with NaN in rows that no batch holds."""
    table = np.full((rows, quantities, len(statistic_names(thresholds))), np.nan)
    for positions, draws in batches:
        table[positions] = describe(draws, thresholds)
    return table


def as_columns(table: Floats, names: Sequence[str], thresholds: Sequence[float] = ()) -> dict[str, Floats]:
    """Split (rows, quantities, statistics) into columns named QUANTITY_STATISTIC."""
    return {
        f"{name}_{statistic}": table[:, i, j]
        for i, name in enumerate(names)
        for j, statistic in enumerate(statistic_names(thresholds))
    }


def at_times(
    layer: gpd.GeoDataFrame, moments: Sequence[Moment | None], columns: dict[str, Floats]
) -> tuple[gpd.GeoDataFrame, dict[str, Floats]]:
    """Repeat a layer for each time, and lead its result columns with that time."""
    if moments[0] is None:
        return layer, columns
    times = np.repeat([moment.value for moment in moments if moment is not None], len(layer))
    return layer.iloc[np.tile(np.arange(len(layer)), len(moments))], {"time": times, **columns}


def attach(layer: gpd.GeoDataFrame, columns: dict[str, Floats]) -> gpd.GeoDataFrame:
    """Return a copy of a layer with result columns. An input column of the same name is kept under another."""
    result = layer.copy()
    taken = {name.casefold() for name in columns}
    for old in [name for name in layer.columns if str(name).casefold() in taken]:
        new = f"{old}_input"
        while new in result.columns:
            new += "_input"
        result = result.rename(columns={old: new})
        notify(tr("The input column '{old}' has the name of a result, so it is kept as '{new}'.", old=old, new=new))
    for name, values in columns.items():
        result[name] = values
    return result
