"""Whether a fine map is better than an even rate: neighbouring polygons are joined, fitted, and split again."""

from collections.abc import Callable
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse, special

from geobayes.core.arrays import Floats, Integers
from geobayes.core.likelihood.families import Support
from geobayes.core.likelihood.values import Values
from geobayes.errors import GeoBayesError
from geobayes.geo.vectors.contiguity import contiguous
from geobayes.prediction.fine import FineSurface, in_areas, mixed_variables, nearest_pairs
from geobayes.prediction.surface import Surface
from geobayes.survey.patches import distinct_rows
from geobayes.survey.responses import Response
from geobayes.survey.survey import Rows, Survey

_ROUNDS, _FEWEST_GROUPS = 2, 5
"""Each round joins pairs, so a group has up to four polygons."""


def join_neighbours(survey: Survey, response: Response, rng: np.random.Generator) -> Integers:
    """Give each site a group. Those with a missing or hidden count, or unlike times, are not joined."""
    if survey.tiling is None or survey.area is None or survey.tiling.neighbours is not None:
        raise GeoBayesError("--blocks merge tests the fine map of geobayes areas --field distance. This fit has none.")
    if response.family.support not in (Support.COUNTS, Support.CASES) or mixed_variables(survey):
        raise GeoBayesError(
            "--blocks merge needs counts that can be added up, and no term that differs among an area's rows at one "
            "time. Use --standardise in place of such terms, or --blocks spatial."
        )
    hidden = ~np.isfinite(survey.y[:, 0]) | (False if survey.values.sides is None else survey.values.sides[:, 0] != 0)
    times = pd.factorize(pd.Series(survey.pairs.time).groupby(survey.pairs.site).agg(tuple))[0]
    pairs, group = contiguous(survey.tiling.shapes[survey.area])[0], np.arange(len(survey.area))
    pairs = pairs[:, (np.bincount(survey.site, hidden)[pairs] == 0).all(axis=0) & (np.ptp(times[pairs], axis=0) == 0)]
    for _ in range(_ROUNDS):
        into, free = np.arange(len(group)), np.ones(len(group), bool)
        for first, second in rng.permutation(group[pairs].T).tolist():
            if first != second and free[first] and free[second]:
                into[second], free[[first, second]] = first, False
        group = into[group]
    group = pd.factorize(group)[0]
    if (np.bincount(group) > 1).sum() < _FEWEST_GROUPS:
        raise GeoBayesError("Too few polygons have a neighbour to be joined with. Use --blocks spatial.")
    return group


def split_again(survey: Survey, group: Integers, refit: Callable[[Survey], Surface]) -> pd.DataFrame:
    """Return a row for each joined polygon, time and model, with the part of its group's count that it is given."""
    merged, patch = _merged(survey, group)
    assert survey.tiling is not None and merged.tiling is not None  # noqa: PT018
    cut, pairs, times = merged.tiling.patches, survey.pairs, np.unique(survey.pairs.time)
    surface = FineSurface.of(refit(merged), merged, [] if survey.time is None else times.tolist())
    site = pd.Index(np.asarray(survey.area)).get_indexer(survey.tiling.patches.area[patch])
    summing, rates = sparse.csr_array((survey.tiling.patches.shares[patch], (site, np.arange(len(site))))), []
    for time in times:
        step = None if survey.time is None else np.full(len(site), time)
        rows = Rows(pd.DataFrame(index=range(len(site))), merged.patch_coordinates, None, time=step)
        rows = in_areas(merged, rows, cut.x, cut.y, cut.grid.crs, np.arange(len(site)))
        rates.append(surface.summed(rows, summing, surface.members[0].families[0].link.mean).mean(axis=1))
    y, size = (np.bincount(pairs.of_row, own[:, 0]) for own in (survey.y, survey.size))
    whole = distinct_rows([group[pairs.site], times.searchsorted(pairs.time)])[1]
    first = survey.frame.index[np.unique(pairs.of_row, return_index=True)[1]]
    table = pd.DataFrame({"row": first, "site": pairs.site, "fold": group[pairs.site] + 1, "observed": y, "size": size})

    def given(weights: Floats) -> pd.DataFrame:
        shares = weights / np.bincount(whole, weights)[whole]
        found = table.assign(predicted=shares * np.bincount(whole, y)[whole], log_score=special.xlogy(y, shares))
        return found[np.bincount(group)[group[pairs.site]] > 1]

    models = {"spatial": np.array(rates)[times.searchsorted(pairs.time), pairs.site] * size, "even": size}
    return pd.concat([given(weights).assign(model=name) for name, weights in models.items()], ignore_index=True)


def scores_of(rows: pd.DataFrame) -> dict[str, float]:
    """Reduce one model's rows. `misplaced` is the share of the count that would have to move to another polygon."""
    gaps = rows["observed"] - rows["predicted"]
    return {
        "observations": len(rows),
        "log_score": rows["log_score"].mean(),
        "rmse": float(np.sqrt((gaps**2).mean())),
        "quantity_rmse": float(np.sqrt(((gaps / rows["size"]) ** 2).mean())),
        "misplaced": gaps.abs().sum() / 2 / rows["observed"].sum(),
    }


def _merged(survey: Survey, group: Integers) -> tuple[Survey, Integers]:
    """Return the survey of the groups, and its patches' numbers in the first. Each variable goes to the patches."""
    assert survey.tiling is not None and survey.area is not None  # noqa: PT018
    tiling, cut, steps = survey.tiling, survey.tiling.patches, np.unique(survey.pairs.time)
    site = pd.Index(survey.area).get_indexer(cut.area)
    patch = np.flatnonzero((site >= 0) & (cut.shares > 0))
    patch = patch[np.argsort(group[site[patch]], kind="stable")]
    area, sizes = group[site[patch]], np.bincount(survey.site, np.nan_to_num(survey.size[:, 0])) + 1e-300
    shares, firsts, parts = (
        cut.shares[patch] * sizes[site[patch]],
        np.unique(survey.pairs.of_row, return_index=True)[1],
        [],
    )
    for step in steps:
        time = np.full(len(patch), step)
        own = survey.frame.iloc[firsts[nearest_pairs(survey, cut.area[patch], time)]].reset_index(drop=True)
        parts.append(own.assign(**cut.values_at(patch, time)))
    arrays = {name: getattr(cut, name)[patch] for name in ("cell", "x", "y", "ground", "point")}
    values, shares = pd.concat(parts, ignore_index=True), shares / np.bincount(area, shares)[area]
    cut = replace(cut, area=area, shares=shares, values=values, steps=steps, **arrays)
    cut = cut.with_points(np.bincount(group[survey.site], np.nan_to_num(survey.y[:, 0])).astype(float), len(steps))
    shapes = tiling.layer.geometry.to_numpy()[survey.area]
    layer = gpd.GeoDataFrame(
        geometry=[shapely.GeometryCollection(list(own)) for _, own in pd.Series(shapes).groupby(group)]
    )
    alone = np.where(np.bincount(group)[group[survey.site]] > 1, -1, np.arange(len(survey.site)))
    first, row = distinct_rows([group[survey.site], steps.searchsorted(survey.pairs.time[survey.pairs.of_row]), alone])
    y, size = (np.bincount(row, own[:, 0])[:, None].astype(float) for own in (survey.y, survey.size))
    merged = replace(
        survey,
        frame=survey.frame.iloc[first],
        values=Values(y, size, survey.values[first].sides),
        site=group[survey.site[first]],
        places=survey.places.iloc[np.unique(group, return_index=True)[1]],
        time=None if survey.time is None else survey.time[first],
        instant=None,
        area=np.arange(len(layer)),
        tiling=replace(tiling, layer=layer, patches=cut, weights=None),
    )
    return merged, patch
