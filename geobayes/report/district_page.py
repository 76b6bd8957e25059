"""The report of a fit of areas: the polygons' own figures first, and then any fine map."""

import dataclasses
from collections.abc import Sequence

from geobayes.checks.validation import HeldOut
from geobayes.messages import listing, tr
from geobayes.report import page, surfaces
from geobayes.report.area_page import add_areas, by_area
from geobayes.report.area_table import AreaResults
from geobayes.report.displays import fault_banners
from geobayes.report.findings import Evidence, Findings
from geobayes.report.markup import heading, paragraph
from geobayes.report.presentation import Presentation
from geobayes.report.sheet import Sheet


def district_report(
    findings: Findings,
    evidence: Evidence,
    results: AreaResults,
    presentation: Presentation,
    notices: Sequence[str],
    validation: HeldOut | None,
) -> Sheet:
    """Return the report of a fit, or of its validation."""
    (quantity,) = findings.described(presentation)
    sheet = Sheet(presentation.title or by_area(quantity.label), "fit")
    sheet.add(paragraph(page.basis(findings, presentation.wording), "basis"), *fault_banners(findings, notices))
    add_areas(sheet, findings, results, presentation)
    if evidence.mapped.maps:
        assert findings.survey.tiling is not None
        (own,), context = (
            page.subjects_of(findings, evidence, presentation),
            page.context_of(findings, presentation.boundaries),
        )
        rasters = listing([*map(str, findings.survey.tiling.patches.values), tr("the areas around it")])
        words = tr(
            "Nothing was observed within an area. The detail there comes from {sources}, and may be no nearer the "
            "truth than one even figure for the area. Each area's cells add up to its own figure above.",
            sources=rasters,
        )
        sheet.add(heading(tr("Within the areas")), paragraph(words))
        surfaces.show_estimate(sheet, own, context)
        surfaces.show_change(sheet, quantity, evidence.mapped, findings.question, context)
        surfaces.show_doubts(sheet, own, context)
        surfaces.show_slopes(
            sheet, findings, presentation.wording, evidence.mapped, None, dataclasses.replace(context, dots=None)
        )
    page.finish(sheet, findings, evidence, presentation, notices, validation)
    return sheet
