"""The report on a plan: where its sites are, and what each further one gains."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import pandas as pd

from geobayes.geo.rasters.grid import coarsened
from geobayes.geo.space import WGS84, convert_xy
from geobayes.parallel.executor import Resources
from geobayes.prediction.maps import MapPlan, gathered, predict_tiles
from geobayes.prediction.planning import Plan
from geobayes.prediction.surface import Surface
from geobayes.report import appendix, surfaces
from geobayes.report.classes import title_of
from geobayes.report.displays import fault_banners
from geobayes.report.figures import charts, mapping
from geobayes.report.figures.cells import MapCells
from geobayes.report.findings import Findings, Presentation
from geobayes.report.markup import heading, paragraph, table
from geobayes.report.page import basis, context_of
from geobayes.report.planning import NO_SAMPLE, aim_of, gain_in_words
from geobayes.report.quantities import percent
from geobayes.report.sheet import Sheet, names_of

_SIDE = 200


def plan_report(
    findings: Findings, plan: Plan, surface: Surface, cut: MapPlan, presentation: Presentation, notices: Sequence[str]
) -> Sheet:
    """Return the report. `cut` is the map of the `surface` that the plan is to improve."""
    quantities = findings.described(presentation.labels)
    quantity, people = quantities[0], findings.question is not None and findings.question.population is not None
    sheet = Sheet(presentation.title or f"Where to survey next: {title_of(findings, quantities)}", "plan")
    sheet.add(paragraph(basis(findings), "basis"), *fault_banners(findings, notices))
    sheet.add(
        surfaces.lead(gain_in_words(plan, quantity, people=people)), surfaces.asked(findings), paragraph(NO_SAMPLE)
    )
    if plan.threshold is None:
        theme = dataclasses.replace(mapping.uncertainty(quantity), title=f"{quantity.label}: margin of error now")
        words = "Darker is less sure. A site tells most where much uncertain land lies around it"
        words += " and many live there." if people else "."
    else:
        theme = mapping.exceedance(quantity, f"exceeds_{plan.threshold:.12g}")
        words = "The sites go where it is unclear on which side the truth lies."
    context = dataclasses.replace(context_of(findings, presentation.boundaries), planned=plan.sites.geometry)
    figure = mapping.map_figure({"": _cells(surface, cut)}, theme, context)
    sheet.show("plan", figure, f"Circles are the new sites, in order, and dots the surveyed ones. {words}")
    sheet.add(heading("What each further site gains"))
    words = (
        "Each site is the best given those before it, so a smaller plan is the top of this list. The gains are "
        "forecasts, for results like those that the model expects."
    )
    title = f"Cut in {aim_of(plan, quantity, people=people).rstrip(',')}"
    sheet.show("plan_gain", charts.gains(plan.sites["gain"].to_numpy(), plan.random, title), words)
    sheet.add(table(_table(plan)), *appendix.opening(findings, notices))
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
    cells: dict[str, Sequence[object]] = {"Site": sites["order"].tolist()}
    cells |= {"Name": names} if (names := names_of(sites)) else {}
    if sites.crs is None:
        cells |= {"x": [f"{own:.8g}" for own in x], "y": [f"{own:.8g}" for own in y]}
    else:
        east, north = convert_xy(x, y, sites.crs, WGS84)
        cells |= {"Latitude": [f"{own:.5f}" for own in north], "Longitude": [f"{own:.5f}" for own in east]}
    added = [f"{100 * own:.2g} points" for own in np.diff(gain, prepend=0)]
    return pd.DataFrame(cells | {"Adds": added, "Gain so far": list(map(percent, gain))})
