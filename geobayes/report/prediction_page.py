"""The report on predictions from a saved fit: over a map, at points, or both."""

import dataclasses
from collections.abc import Sequence

import geopandas as gpd
import pandas as pd

from geobayes.prediction.classes import Classes
from geobayes.report import appendix, surfaces
from geobayes.report.classes import show_likeliest, title_of
from geobayes.report.displays import fault_banners
from geobayes.report.figures.frames import Context
from geobayes.report.findings import Findings, Mapped, Presentation
from geobayes.report.markup import heading, paragraph, table
from geobayes.report.page import basis, context_of
from geobayes.report.quantities import Quantity, chance
from geobayes.report.sheet import Sheet, names_of
from geobayes.report.surfaces import Subject

_MOST_ROWS = 100


def prediction_report(
    findings: Findings,
    mapped: Mapped | None,
    points: gpd.GeoDataFrame | None,
    presentation: Presentation,
    notices: Sequence[str],
) -> Sheet:
    """Return the report."""
    quantities, context = findings.described(presentation.labels), context_of(findings, presentation.boundaries)
    context = context if findings.survey.window is None else dataclasses.replace(context, dots=None)
    sheet = Sheet(presentation.title or f"Predictions: {title_of(findings, quantities)}", "predictions")
    sheet.add(paragraph(basis(findings), "basis"), *fault_banners(findings, notices))
    if mapped is not None and Classes.every(findings.reading):
        every = [Subject(own, surfaces.read_maps(own.name, mapped, findings), None) for own in quantities]
        show_likeliest(sheet, findings, every, mapped.overall, context)
    for number, quantity in enumerate(quantities):
        limits = presentation.scales.get(quantity.name)
        sheet.add(*[heading(quantity.label)] * (len(quantities) > 1))
        if mapped is not None:
            subject = Subject(quantity, surfaces.read_maps(quantity.name, mapped, findings), limits)
            overall = mapped.overall
            sheet.add(surfaces.lead(surfaces.overall_in_words(quantity, number, overall, findings.survey)))
            sheet.add(*[surfaces.asked(findings)] * (not number))
            surfaces.show_estimate(sheet, subject, context)
            sheet.add(paragraph(surfaces.where_it_is_high(subject, presentation.boundaries)))
            surfaces.show_trend(sheet, quantity, overall.draws[:, number], overall.times)
            surfaces.show_change(sheet, quantity, mapped, findings.question, context)
            surfaces.show_doubts(sheet, subject, context)
        if points is not None and points[f"{quantity.name}_mean"].notna().any():
            over_time = findings.survey.timeline is not None
            timed = over_time and _repeats_by_time(points)
            series = surfaces.by_time(points, f"{quantity.name}_", findings.survey if timed else None)
            subject = Subject(quantity, series, limits)
            when = subject.when * (len(subject.series) == 1) if timed else ", each at its own time" * over_time
            asked = surfaces.asked(dataclasses.replace(findings, sentence=points.attrs["question"])) * (not number)
            _features(sheet, subject, points, context, when, asked)
    surfaces.show_slopes(sheet, findings, mapped, points, context)
    sheet.add(*appendix.opening(findings, notices))
    return sheet


def _repeats_by_time(layer: gpd.GeoDataFrame) -> bool:
    """Say whether the same places stand once for each time."""
    if "time" not in layer or layer["time"].isna().any():
        return False
    return len({tuple(part.to_wkb()) for _, part in layer.geometry.groupby(layer["time"].to_numpy())}) == 1


def _features(sheet: Sheet, subject: Subject, layer: gpd.GeoDataFrame, context: Context, when: str, asked: str) -> None:
    """Add the predictions at points, or on pieces of road."""
    quantity, on_roads = subject.quantity, (layer.geom_type == "LineString").any()
    things, suffix = ("pieces of road", "on_roads") if on_roads else ("points", "at_points")
    subject = dataclasses.replace(subject, quantity=dataclasses.replace(quantity, name=f"{quantity.name}_{suffix}"))
    words = f"{quantity.label} is predicted at {len(subject.last.band('mean')):,} {things}{when}."
    sheet.add(
        surfaces.lead(f"{words} Each is typically within {surfaces.typical_margin(subject)} of the truth."), asked
    )
    surfaces.show_estimate(sheet, subject, context, "" if on_roads else "Each dot is a point that was predicted.")
    surfaces.show_doubts(sheet, subject, dataclasses.replace(context, dots=None), things)
    if not on_roads:
        sheet.add(table(_table(layer, quantity, timed=len(subject.series) > 1).head(_MOST_ROWS)))
        sheet.add(*[paragraph(f"These are the first {_MOST_ROWS} rows.")] * (len(layer) > _MOST_ROWS))


def _table(points: gpd.GeoDataFrame, quantity: Quantity, *, timed: bool) -> pd.DataFrame:
    count = len(points) // (points["time"].nunique() if timed else 1)
    names = names_of(points.iloc[:count].drop(columns="time", errors="ignore")) or [f"{k + 1}" for k in range(count)]
    cells = {"Point": names * (len(points) // count)} | ({"Time": points["time"].astype(str).tolist()} if timed else {})
    ends = points[[f"{quantity.name}_{end}" for end in (quantity.centre, "q025", "q975")]].to_numpy()
    cells["Estimate (95% interval)"] = [quantity.interval(*row) for row in ends]
    prefix = f"{quantity.name}_exceeds_"
    for column in (name for name in map(str, points) if name.startswith(prefix) and not name.endswith("_input")):
        cells[f"Chance above {quantity.exact(float(column.removeprefix(prefix)))}"] = list(map(chance, points[column]))
    return pd.DataFrame(cells)
