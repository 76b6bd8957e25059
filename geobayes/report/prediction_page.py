"""The report on predictions from a saved fit: over a map, at points, or both."""

import dataclasses
from collections.abc import Sequence

import geopandas as gpd
import pandas as pd

from geobayes.messages import date, sentences, tr
from geobayes.prediction.classes import Classes
from geobayes.report import appendix, surfaces
from geobayes.report.classes import show_likeliest, title_of
from geobayes.report.displays import fault_banners
from geobayes.report.figures.frames import Context
from geobayes.report.findings import Findings, Mapped
from geobayes.report.markup import heading, paragraph, table
from geobayes.report.page import basis, context_of
from geobayes.report.presentation import Presentation
from geobayes.report.quantities import Quantity, bracketed, chance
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
    quantities, context = findings.described(presentation), context_of(findings, presentation.boundaries)
    context = context if findings.survey.window is None else dataclasses.replace(context, dots=None)
    sheet = Sheet(presentation.title or tr("Predictions: {label}", label=title_of(findings, quantities)), "predictions")
    sheet.add(paragraph(basis(findings, presentation.wording), "basis"), *fault_banners(findings, notices))
    if mapped is not None and Classes.every(findings.reading):
        every = [Subject(own, surfaces.read_maps(own.name, mapped, findings), None) for own in quantities]
        show_likeliest(sheet, findings, every, mapped.overall, context)
    for turn, quantity in enumerate(quantities):
        limits = presentation.scales.get(quantity.name)
        sheet.add(*[heading(quantity.label)] * (len(quantities) > 1))
        if mapped is not None:
            subject = Subject(quantity, surfaces.read_maps(quantity.name, mapped, findings), limits)
            overall = mapped.overall
            sheet.add(
                surfaces.lead(
                    surfaces.overall_in_words(quantity, turn, overall, findings.survey, presentation.wording.subjects)
                )
            )
            sheet.add(*[surfaces.asked(findings)] * (not turn))
            surfaces.show_estimate(sheet, subject, context)
            sheet.add(paragraph(surfaces.where_it_is_high(subject, presentation.boundaries)))
            surfaces.show_trend(sheet, quantity, overall.draws[:, turn], overall.times)
            surfaces.show_change(sheet, quantity, mapped, findings.question, context)
            surfaces.show_doubts(sheet, subject, context)
        if points is not None and points[f"{quantity.name}_mean"].notna().any():
            over_time = findings.survey.timeline is not None
            timed = over_time and _repeats_by_time(points)
            series = surfaces.by_time(points, f"{quantity.name}_", findings.survey if timed else None)
            subject = Subject(quantity, series, limits)
            asked = surfaces.asked(dataclasses.replace(findings, sentence=points.attrs["question"])) * (not turn)
            _features(sheet, subject, points, context, asked, own_times=over_time and not timed)
    surfaces.show_slopes(sheet, findings, presentation.wording, mapped, points, context)
    sheet.add(*appendix.opening(findings, presentation, notices))
    return sheet


def _repeats_by_time(layer: gpd.GeoDataFrame) -> bool:
    """Say whether the same places stand once for each time."""
    if "time" not in layer or layer["time"].isna().any():
        return False
    return len({tuple(part.to_wkb()) for _, part in layer.geometry.groupby(layer["time"].to_numpy())}) == 1


def _features(
    sheet: Sheet, subject: Subject, layer: gpd.GeoDataFrame, context: Context, asked: str, *, own_times: bool
) -> None:
    """Add the predictions at points, or on pieces of road."""
    quantity, on_roads = subject.quantity, (layer.geom_type == "LineString").any()
    suffix = "on_roads" if on_roads else "at_points"
    subject = dataclasses.replace(subject, quantity=dataclasses.replace(quantity, name=f"{quantity.name}_{suffix}"))
    said = {
        "label": bracketed(quantity.label, subject.when if len(subject.series) == 1 else ""),
        "count": len(subject.last.band("mean")),
    }
    words = sentences(
        tr("{label}: predictions on {count:,} pieces of road.", **said)
        if on_roads
        else tr("{label}: predictions at {count:,} points.", **said),
        tr("Each is for its own time.") * own_times,
        tr("The margin of error is typically {margin}.", margin=surfaces.typical_margin(subject)),
    )
    sheet.add(surfaces.lead(words), asked)
    surfaces.show_estimate(sheet, subject, context, tr("Each dot is a point that was predicted.") * (not on_roads))
    surfaces.show_doubts(sheet, subject, dataclasses.replace(context, dots=None), counted=True)
    if not on_roads:
        sheet.add(table(_table(layer, quantity, timed=len(subject.series) > 1).head(_MOST_ROWS)))
        sheet.add(*[paragraph(tr("These are the first {count} rows.", count=_MOST_ROWS))] * (len(layer) > _MOST_ROWS))


def _table(points: gpd.GeoDataFrame, quantity: Quantity, *, timed: bool) -> pd.DataFrame:
    count = len(points) // (points["time"].nunique() if timed else 1)
    names = names_of(points.iloc[:count].drop(columns="time", errors="ignore")) or [f"{k + 1}" for k in range(count)]
    cells: dict[str, Sequence[str]] = {tr("Point"): names * (len(points) // count)} | (
        {tr("Time"): list(map(date, points["time"]))} if timed else {}
    )
    ends = points[[f"{quantity.name}_{end}" for end in (quantity.centre, "q025", "q975")]].to_numpy()
    cells[tr("Estimate (95% interval)")] = [quantity.interval(*row) for row in ends]
    prefix = f"{quantity.name}_exceeds_"
    for column in (name for name in map(str, points) if name.startswith(prefix) and not name.endswith("_input")):
        cells[tr("Chance above {limit}", limit=quantity.exact(float(column.removeprefix(prefix))))] = list(
            map(chance, points[column])
        )
    return pd.DataFrame(cells)
