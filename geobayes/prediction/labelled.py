"""Joint draws at points or over areas, as labelled arrays."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from geobayes.core.arrays import Floats
from geobayes.geo.rasters.changing import Moment
from geobayes.prediction.areas import AreaDraws
from geobayes.prediction.slopes import Slopes
from geobayes.prediction.surface import Surface
from geobayes.survey.survey import Rows


def _dataset(draws: Mapping[str, Floats], axis: str, index: pd.Index, moments: Sequence[Moment | None]) -> xr.Dataset:
    """Label arrays (places, moments, draws). A surface has its draws in order of range, so they are shuffled."""
    order = np.random.default_rng(0).permutation(next(iter(draws.values())).shape[2])
    arrays = {name: (("draw", axis, "time"), np.moveaxis(values, 2, 0)[order]) for name, values in draws.items()}
    dataset = xr.Dataset(arrays, {"draw": np.arange(len(order)), axis: index.to_flat_index().to_numpy()})
    times = [moment.value for moment in moments if moment is not None]
    return dataset.assign_coords(time=times) if times else dataset.isel(time=0)


def point_draws(
    surface: Surface, rows: Sequence[Rows], index: pd.Index, moments: Sequence[Moment | None]
) -> xr.Dataset:
    """Return joint draws at points, given as rows for each of the moments."""
    joint, named = surface.over(rows), dict[str, Floats]()
    sources: list[Surface | Slopes] = [joint, Slopes(joint)]
    for source in (source for source in sources if source.names):
        draws = np.full((len(source.names), len(index), len(rows), surface.count), np.nan)
        for k, own in enumerate(rows):
            for batch, values in source.draws(own):
                draws[:, batch, k] = values.swapaxes(0, 1)
        named |= zip(source.names, draws, strict=True)
    return _dataset(named, "point", index, moments)


def area_draws(areas: AreaDraws) -> xr.Dataset:
    """Return the draws of areas' means, and of their totals if they have any."""
    draws = {name: areas.means[:, :, j].astype(float) for j, name in enumerate(areas.names)}
    if areas.unit is not None:
        draws |= {f"{name}_total": draws[name] * areas.multipliers[:, :, j, None] for j, name in enumerate(areas.names)}
    draws |= {name: areas.slopes[:, :, j].astype(float) for j, name in enumerate(areas.slope_names)}
    return _dataset(draws, "area", areas.layer.index, areas.moments)
