"""The table of some areas' figures, as text."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from geobayes.geo.rasters.changing import Moment
from geobayes.messages import date, number, tr
from geobayes.prediction import area_figures
from geobayes.prediction.areas import WHOLE_MAP, WHOLE_WINDOW, AreaDraws
from geobayes.report.quantities import Quantity, bracketed, chance, percent, rounded, with_interval
from geobayes.report.sheet import names_of
from geobayes.report.surfaces import change_title
from geobayes.survey.survey import Survey


@dataclasses.dataclass(frozen=True)
class AreaResults:
    """Draws for the areas, and for each of their `groups`."""

    areas: AreaDraws
    groups: Mapping[str, AreaDraws]
    change: tuple[Moment, Moment] | None
    survey: Survey


def names_in(level: AreaDraws, column: str = "") -> list[str]:
    """Name some areas, or the groups that a `column` makes of them."""
    own = level.layer.iloc[:, 0].astype(str).tolist() if column else names_of(level.layer)
    whole = {str(own): own for own in (WHOLE_MAP, WHOLE_WINDOW)}
    return [whole.get(name, name) for name in own or ()] or [
        tr("Area {row}", row=row + 1) for row in range(len(level.layer))
    ]


def has_total(areas: AreaDraws, quantity: Quantity) -> bool:
    """Say whether a total is worth a reader's time. That of a score which can be negative is not."""
    if areas.unit is None or quantity.unit or quantity.name in areas.untotalled:
        return False
    return not (areas.means[:, :, list(areas.names).index(quantity.name)].mean(axis=2) < 0).any()


def _raw(quantity: Quantity, estimate: float, error: float, sites: float) -> str:
    return bracketed(quantity.text(estimate), quantity.gap(error) * bool(error > 0)) if sites else ""


def _direct(quantity: Quantity, estimate: float, error: float, sites: float) -> str:
    if not sites:
        return tr("no site")
    return bracketed(quantity.text(estimate), quantity.gap(error) if sites > 1 else tr("one site"))


def _rank(middle: float, low: float, high: float) -> str:
    return "" if np.isnan(middle) else with_interval(f"{middle:.0f}", f"{low:.0f}", f"{high:.0f}")


def area_table(
    level: AreaDraws,
    column: str,
    quantity: Quantity,
    results: AreaResults,
    moments: Sequence[Moment | None],
    subjects: str | None,
) -> pd.DataFrame:
    """Return the figures at some moments of the areas, or of the groups that a `column` makes of them."""
    groups = {
        own: level.layer[own].astype(object).fillna("").astype(str).tolist() * len(moments)
        for own in results.groups
        if not column
    }
    names = names_in(level, column)
    level = dataclasses.replace(level, layer=level.layer[[level.layer.geometry.name]])
    found, name = area_figures.figures(level, moments), quantity.name

    def intervals(prefix: str, own: Quantity) -> list[str]:
        return [
            own.interval(*row)
            for row in found[[f"{prefix}_{end}" for end in (quantity.centre, "q025", "q975")]].to_numpy()
        ]

    cells: dict[str, Sequence[object]] = {column or tr("Area"): names * len(moments)}
    cells |= {own: values for own, values in groups.items() if values != names * len(moments)}
    cells |= {} if moments[0] is None else {tr("Time"): list(map(date, found["time"]))}
    cells[tr("Estimate (95% interval)")] = intervals(name, quantity)
    if len(level.layer) > 1:
        cells[tr("Rank")] = [
            _rank(*row) for row in found[[f"{name}_rank_{end}" for end in ("q50", "q025", "q975")]].to_numpy()
        ]
    direct = found.reindex(columns=[f"{name}_direct", f"{name}_direct_se", f"{name}_sites"]).to_numpy(float)
    if results.survey.window is not None:
        cells[tr("Recorded")] = ["" if np.isnan(count) else number(count, ",.6g") for count in found["events"]]
    elif results.survey.tiling is not None:
        if direct[:, 2].any():
            cells[tr("Raw (standard error)")] = [_raw(quantity, *row) for row in direct]
        if level.fitted:
            cells[tr("Chance above the overall figure")] = list(map(chance, found[f"{name}_above_overall"]))
    elif level.direct is not None:
        cells[tr("Survey's own (standard error)")] = [_direct(quantity, *row) for row in direct]
        cells[tr("Sites")] = found[f"{name}_sites"].tolist()
    for threshold in level.thresholds:
        cells[tr("Chance above {limit}", limit=quantity.exact(threshold))] = list(
            map(chance, found[f"{name}_exceeds_{threshold:.12g}"])
        )
    if by_people := level.unit == area_figures.POPULATION:
        cells[subjects[:1].upper() + subjects[1:] if subjects else tr("People")] = list(map(rounded, found[level.unit]))
    if has_total(level, quantity):
        words = tr("Cases (95% interval)") if quantity.share and by_people else tr("Total (95% interval)")
        cells[words] = intervals(f"{name}_total", Quantity(name, words))
    if results.change is not None and len(moments) == 1:
        change = area_figures.change(level, *results.change)
        gaps = [quantity.gap(value, signed=True) for value in change[f"{name}_difference_{quantity.centre}"]]
        cells[change_title(*(end.name for end in results.change))] = gaps
        cells[tr("Chance of a fall")] = list(map(chance, change[f"{name}_fell"]))
    if (found["covered"] < 0.99).any():
        cells[tr("Mapped")] = list(map(percent, found["covered"]))
    return pd.DataFrame(cells)
