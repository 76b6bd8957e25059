"""Maps that need joint draws: the change between two times, and whole simulated surfaces."""

from collections.abc import Iterator, Sequence

import numpy as np

from geobayes.core.arrays import Booleans, Floats
from geobayes.core.covariance.simulation import MOST_JOINT
from geobayes.geo.rasters.changing import Moment
from geobayes.geo.rasters.grid import Tile, tiles
from geobayes.parallel.pools import one_thread
from geobayes.prediction.maps import MapPlan, raster_names
from geobayes.prediction.overview import spread_cells
from geobayes.prediction.statistics import describe, statistic_names
from geobayes.prediction.surface import Surface
from geobayes.progress import report

CHANGE_BANDS = (*statistic_names(), "fell")
CHANGE_DRAWS, FEWEST_DRAWS = 400, 50
"""The draws behind a change, and the fewest from which simulations are picked."""


def change_names(quantities: Sequence[str]) -> list[str]:
    """Return QUANTITY_change.tif for each quantity."""
    return [f"{name.removesuffix('.tif')}_change.tif" for name in raster_names(quantities)]


def simulation_names(quantities: Sequence[str], moments: Sequence[Moment | None]) -> list[str]:
    """Return QUANTITY_simulations.tif for each quantity, or QUANTITY_TIME_simulations.tif for several times."""
    names = raster_names(quantities, moments if len(moments) > 1 else (None,))
    return [f"{name.removesuffix('.tif')}_simulations.tif" for name in names]


def change_tiles(surface: Surface, before: MapPlan, after: MapPlan) -> Iterator[tuple[Tile, Floats]]:
    """Yield each tile with the `CHANGE_BANDS` of the later map less the earlier, (quantities, bands, height, width)."""
    for tile, inside, (old, new) in _drawn(surface, [before, after], slice(None), "Mapping the change"):
        new -= old
        table = np.concatenate([describe(new), (new < 0).mean(axis=2, keepdims=True)], axis=2)
        table[np.isnan(table[:, :, 0])] = np.nan
        yield tile, _image(table, inside)


def simulation_tiles(surface: Surface, plans: Sequence[MapPlan], count: int) -> Iterator[tuple[Tile, Floats]]:
    """Yield each tile with some joint draws, (plans * quantities, count, height, width)."""
    picks = np.random.default_rng(0).permutation(surface.count)[:count]  # a surface has them in order of range
    for tile, inside, draws in _drawn(surface, plans, picks, "Simulating"):
        yield tile, np.concatenate([_image(own, inside) for own in draws])


def _drawn(
    surface: Surface, plans: Sequence[MapPlan], picks: slice | np.ndarray, stage: str
) -> Iterator[tuple[Tile, Booleans, list[Floats]]]:
    """Yield each tile, which of its cells are mapped, and each plan's draws at those, (cells, quantities, draws)."""
    first, every = plans[0], list(tiles(plans[0].grid))
    steps = np.array([plan.moment.step for plan in plans if plan.moment is not None])
    report(stage, 0, len(every))
    with one_thread():
        joint = surface.jointly(first.places_of(*spread_cells(first.grid, MOST_JOINT)), steps)
    for done, tile in enumerate(every, 1):
        found = []
        for plan in plans:
            inside, rows, _ = plan.rows(tile)
            shape = len(rows.frame), len(surface.names), len(np.arange(surface.count)[picks])
            found.append(np.full(shape, np.nan, np.float32))
            with one_thread():
                for batch, draws in joint.draws(rows) if inside.any() else ():
                    found[-1][batch] = draws[:, :, picks]
        report(stage, done, len(every))
        yield tile, inside, found


def _image(table: Floats, inside: Booleans) -> Floats:
    image = np.full((*table.shape[1:], *inside.shape), np.nan, np.float32)
    image[:, :, inside] = table.transpose(1, 2, 0)
    return image
