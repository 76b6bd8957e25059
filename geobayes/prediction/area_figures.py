"""From joint draws over areas to tables: each area's figures, those of higher levels, and changes over time."""

import dataclasses
from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geobayes.core.arrays import Floats, Integers
from geobayes.errors import GeoBayesError, notify
from geobayes.geo.rasters.changing import Moment
from geobayes.geo.tables.columns import find_column, name_columns, name_rows
from geobayes.geo.vectors.layers import attributes
from geobayes.messages import tr
from geobayes.prediction.areas import AreaDraws
from geobayes.prediction.classes import with_likeliest
from geobayes.prediction.slopes import SIGN
from geobayes.prediction.statistics import QUANTILES, as_columns, at_times, attach, describe, statistic_names

POPULATION = "population"
SQUARE_METRES = {"km2": 1e6, "hectare": 1e4, "m2": 1.0}


def _described(draws: Floats, thresholds: Sequence[float] = ()) -> Floats:
    """Describe (rows, quantities, draws), which are left as they are. A row with no draws has no figures."""
    table = np.concatenate([describe(part.astype(float), thresholds) for part in np.array_split(draws, 8)])
    table[np.isnan(table[:, :, 0])] = np.nan
    return table


def figures(areas: AreaDraws, moments: Sequence[Moment | None] = ()) -> gpd.GeoDataFrame:
    """Return a row for each area, and each of the `moments` in turn. By default those are all."""
    turns = [areas.moments.index(moment) for moment in moments or areas.moments]
    parts = [_figures_at(areas, k) for k in turns]
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return with_likeliest(attach(*at_times(areas.layer, [areas.moments[k] for k in turns], columns)), areas.reading)


def _figures_at(areas: AreaDraws, turn: int) -> dict[str, Floats]:
    table = _described(areas.means[:, turn], areas.thresholds)
    columns = as_columns(table, areas.names, areas.thresholds)
    if areas.unit is not None:
        totals = table[:, :, : len(statistic_names())] * areas.multipliers[:, turn, :, None]
        columns |= as_columns(totals, [f"{name}_total" for name in areas.names])
        weight = f"area_{areas.unit}" if areas.unit in SQUARE_METRES else areas.unit
        columns[weight] = areas.whole[:, turn] + 0 * (areas.whole if areas.summed is None else areas.summed)[:, turn]
    columns["covered"] = areas.covered[:, turn]
    direct = None if areas.direct is None else areas.direct.figures()[:, :, turn]
    for j, name in enumerate(areas.names):
        if direct is not None:
            columns |= {f"{name}_direct": direct[0, :, j], f"{name}_direct_se": direct[1, :, j]}
            if areas.direct is not None and areas.direct.of_events:
                columns["events"] = areas.direct.totals()[:, turn, j]
            else:
                columns[f"{name}_sites"] = direct[2, :, j].astype(int)
        columns |= {
            f"{name}_rank_{end}": own for end, own in zip(QUANTILES, _ranks(areas.means[:, turn, j]), strict=True)
        }
        if areas.fitted:
            columns[f"{name}_above_overall"] = above_overall(areas, turn, j)
    if areas.extents.size:
        table = _described(areas.extents[:, turn])
        columns |= as_columns(table, extent_names(areas, "extent"))
        if areas.unit == POPULATION:
            people = (areas.whole if areas.summed is None else areas.summed)[:, turn, None, None]
            columns |= as_columns(table * people, extent_names(areas, POPULATION))
    if areas.slope_names:
        columns |= as_columns(_described(areas.slopes[:, turn], SIGN), areas.slope_names, SIGN)
    return columns


def above_overall(areas: AreaDraws, turn: int, quantity: int) -> Floats:
    """Return the probability that each area is above the weighted mean of them all, at one time."""
    draws, weights = areas.means[:, turn, quantity], areas.whole[:, turn] * (areas.covered[:, turn] > 0)
    overall = weights @ np.nan_to_num(draws) / weights.sum()
    return np.where(np.isnan(draws[:, 0]), np.nan, (draws > overall).mean(axis=1))


def extent_names(areas: AreaDraws, kind: str) -> list[str]:
    """Name the extents, or the populations in them. The population above a sole quantity's threshold needs no more."""
    bare = kind == POPULATION and len(areas.names) == 1
    return [f"{f'{name}_' * (not bare)}{kind}_above_{limit:.12g}" for name in areas.names for limit in areas.thresholds]


def _ranks(draws: Floats) -> Floats:
    """Rank areas (areas, draws) in each draw, from 1 for the highest, and return the `QUANTILES` (3, areas)."""
    known, table = np.isfinite(draws[:, 0]), np.full((len(QUANTILES), len(draws)), np.nan)
    if known.any():
        ranks = np.empty(draws[known].shape, np.int32)
        np.put_along_axis(
            ranks, np.argsort(-draws[known], axis=0, kind="stable"), np.arange(1, known.sum() + 1)[:, None], axis=0
        )
        table[:, known] = np.quantile(ranks, list(QUANTILES.values()), axis=1, method="inverted_cdf")
    return table


def change(areas: AreaDraws, before: Moment, after: Moment) -> gpd.GeoDataFrame:
    """Return each area's difference and ratio from one time to another, and the probability of a fall."""
    turns = [areas.moments.index(before), areas.moments.index(after)]
    old, new = areas.means[:, turns].swapaxes(0, 1)
    old_whole, new_whole = areas.multipliers[:, turns, :, None].swapaxes(0, 1)
    with np.errstate(all="ignore"):
        ratio = np.where((np.minimum(old, new) > 0).all(axis=2, keepdims=True), new / old, np.nan)
    kinds = {"difference": new - old, "ratio": ratio}
    if areas.unit is not None:
        kinds["total_difference"] = new * new_whole - old * old_whole
    columns = {"from": np.full(len(old), before.value), "to": np.full(len(old), after.value)}
    for kind, draws in kinds.items():
        columns |= as_columns(_described(draws), [f"{name}_{kind}" for name in areas.names])
    falls = np.where(np.isnan(new - old).any(axis=2), np.nan, (new < old).mean(axis=2))
    return attach(areas.layer, columns | {f"{name}_fell": falls[:, j] for j, name in enumerate(areas.names)})


def levels_of(layer: gpd.GeoDataFrame, column: str) -> pd.Series:
    """Return the column that says to which higher level each area belongs."""
    table = attributes(layer)
    values = table[find_column(table.columns, column, role="--group-by column")]
    if values.isna().all():
        raise GeoBayesError(f"The areas' column '{values.name}' is empty. Give --group-by another.")
    return values


def _with_totals(summed: Floats, members: Sequence[Integers], shapes: np.ndarray, levels: pd.Index) -> Floats:
    """Return the share of each group's ground that is in areas whose weight is known, and warn of the rest."""
    ground = np.nan_to_num(shapely.area(shapes))
    known = np.array([ground[own] @ np.isfinite(summed[own]) / (ground[own].sum() or 1) for own in members])
    if (short := ((known > 0) & (known < 0.999)).any(axis=1)).any():
        groups = name_columns(levels[short])
        notify(
            tr(
                "The figures and totals for {groups} leave out areas that have no total: see the column 'covered'.",
                groups=groups,
            ),
            fault=tr("The figures and totals for {groups} leave out areas that have no total.", groups=groups),
        )
    return np.where(known > 0, known, 1)


def grouped(areas: AreaDraws, column: str) -> AreaDraws:
    """Add areas up by a column, draw by draw. One with no figure is in no mean and no total, so that totals add up."""
    values = levels_of(areas.layer, column)
    group, levels = pd.factorize(values)
    if (group < 0).any():
        notify(tr("Areas that have no '{name}' are in no group: {rows}.", name=values.name, rows=name_rows(group < 0)))
    members = [np.flatnonzero(group == number) for number in range(len(levels))]
    weight, shapes = areas.whole * (areas.covered > 0), areas.layer.geometry.make_valid().to_numpy()
    sums = [
        np.array([np.einsum("at,atqs->tqs", weight[own], np.nan_to_num(draws[own])) for own in members])
        for draws in (areas.means, areas.extents, areas.slopes)
    ]
    whole, known, counted = (
        np.array([table[own].sum(axis=0) for own in members]) for table in (areas.whole, weight, weight * areas.covered)
    )
    unions = [shapely.union_all(shapes[own]) for own in members]
    parts = np.array([np.nansum(shapely.area(shapes[own])) for own in members])
    if (overlapping := parts > 1.01 * shapely.area(unions)).any():
        notify(
            tr(
                "Areas overlap within '{group}' of '{name}', and what they share counts twice.",
                group=str(levels[overlapping][0]),
                name=values.name,
            )
        )
    layer = gpd.GeoDataFrame({values.name: levels}, geometry=unions, crs=areas.layer.crs)
    layer.attrs = areas.layer.attrs
    with np.errstate(invalid="ignore"):
        (means, extents, slopes), covered = (
            (own / known[:, :, None, None] for own in sums),
            np.nan_to_num(counted / whole),
        )
    if (short := ((known > 0) & (known < 0.999 * whole)).any(axis=1)).any():
        notify(
            tr(
                "The figures for {groups} of '{name}' leave out the areas that have none of their own: see the column "
                "'covered'.",
                groups=name_columns(levels[short]),
                name=values.name,
            )
        )
    if areas.summed is not None:
        covered = covered * _with_totals(areas.summed, members, shapes, levels)
    direct = None if areas.direct is None else areas.direct.grouped(members)
    return dataclasses.replace(
        areas,
        layer=layer,
        means=means,
        extents=extents,
        slopes=slopes,
        whole=whole,
        covered=covered,
        summed=known,
        direct=direct,
    )
