"""The report on a plan: where its sites are, and what each further one gains."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import pandas as pd

from geobayes.geo.rasters.grid import coarsened
from geobayes.geo.space import WGS84, convert_xy
from geobayes.messages import number, sentences, tr
from geobayes.parallel.executor import Resources
from geobayes.prediction.maps import MapPlan, gathered, predict_tiles
from geobayes.prediction.planning import Plan
from geobayes.prediction.surface import Surface
from geobayes.report import appendix, surfaces
from geobayes.report.classes import title_of
from geobayes.report.displays import fault_banners
from geobayes.report.figures import charts, mapping, themes
from geobayes.report.figures.cells import MapCells
from geobayes.report.findings import Findings
from geobayes.report.markup import heading, paragraph, table
from geobayes.report.page import basis, context_of
from geobayes.report.planning import gain_in_words
from geobayes.report.presentation import Presentation
from geobayes.report.quantities import percent
from geobayes.report.sheet import Sheet, names_of

_SIDE = 200


def plan_report(
    findings: Findings, plan: Plan, surface: Surface, cut: MapPlan, presentation: Presentation, notices: Sequence[str]
) -> Sheet:
    """Return the report. `cut` is the map of the `surface` that the plan is to improve."""
    quantities = findings.described(presentation)
    quantity, people = quantities[0], findings.question is not None and findings.question.population is not None
    sheet = Sheet(
        presentation.title or tr("Where to survey next: {label}", label=title_of(findings, quantities)), "plan"
    )
    sheet.add(paragraph(basis(findings, presentation.wording), "basis"), *fault_banners(findings, notices))
    no_sample = tr(
        "These sites were chosen to improve the map, and are no probability sample. Their plain average says nothing "
        "of "
        "the whole region, and they have no sampling weights."
    )
    sheet.add(
        surfaces.lead(gain_in_words(plan, quantity, people=people)), surfaces.asked(findings), paragraph(no_sample)
    )
    if plan.threshold is None:
        theme = dataclasses.replace(
            themes.uncertainty(quantity), title=tr("{label}: margin of error now", label=quantity.title)
        )
        words = tr("Darker is less sure. A site tells most where much uncertain land lies around it.")
        if people:
            words = tr(
                "Darker is less sure. A site tells most where much uncertain land lies around it and many live there."
            )
    else:
        theme = themes.exceedance(quantity, f"exceeds_{plan.threshold:.12g}")
        words = tr("The sites go where it is unclear on which side the truth lies.")
    context = dataclasses.replace(context_of(findings, presentation.boundaries), planned=plan.sites.geometry)
    figure = mapping.map_figure({"": _cells(surface, cut)}, theme, context)
    sheet.show("plan", figure, sentences(tr("Circles are the new sites, in order, and dots the surveyed ones."), words))
    sheet.add(heading(tr("What each further site gains")))
    words = tr(
        "Each site is the best given those before it, so a smaller plan is the top of this list. The gains are "
        "forecasts, for results like those that the model expects."
    )
    title = tr("Cut in the map's variance") if plan.threshold is None else tr("Cut in what is mapped on the wrong side")
    sheet.show("plan_gain", charts.gains(plan.sites["gain"].to_numpy(), plan.random, title), words)
    sheet.add(table(_table(plan)), *appendix.opening(findings, presentation, notices))
    return sheet


def _cells(surface: Surface, cut: MapPlan) -> MapCells:
    """Predict the first quantity, on no more cells than a page needs."""
    if max(cut.grid.shape) > _SIDE:
        cut = dataclasses.replace(cut, grid=coarsened(cut.grid, _SIDE, masked=True))
    values = gathered(predict_tiles(surface, [cut], Resources(1)), cut.grid, len(surface.names), len(cut.bands))[0]
    return dataclasses.replace(MapCells.upright(values, cut.grid.transform, cut.grid.crs, _SIDE), bands=cut.bands)


def _table(plan: Plan) -> pd.DataFrame:
    sites, gain = plan.sites, plan.sites["gain"].to_numpy()
    x, y = sites.geometry.x.to_numpy(), sites.geometry.y.to_numpy()
    cells: dict[str, Sequence[object]] = {tr("Site"): sites["order"].tolist()}
    cells |= {tr("Name"): names} if (names := names_of(sites)) else {}
    if sites.crs is None:
        cells |= {"x": [number(own, ".8g") for own in x], "y": [number(own, ".8g") for own in y]}
    else:
        east, north = convert_xy(x, y, sites.crs, WGS84)
        cells |= {
            tr("Latitude"): [number(own, ".5f") for own in north],
            tr("Longitude"): [number(own, ".5f") for own in east],
        }
    added = [tr("{value} points", value=number(100 * own, ".2g")) for own in np.diff(gain, prepend=0)]
    return pd.DataFrame(cells | {tr("Adds"): added, tr("Gain so far"): list(map(percent, gain))})
