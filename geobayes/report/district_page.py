"""The report of a fit of areas: the polygons' own figures first, and then any fine map."""

import dataclasses
from collections.abc import Sequence

from geobayes.checks.validation import HeldOut
from geobayes.report import page, surfaces
from geobayes.report.area_page import AreaResults, add_areas
from geobayes.report.displays import fault_banners
from geobayes.report.findings import Evidence, Findings, Presentation
from geobayes.report.markup import heading, paragraph
from geobayes.report.quantities import listing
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
    (quantity,) = findings.described(presentation.labels)
    sheet = Sheet(presentation.title or f"{quantity.label}, by area", "fit")
    sheet.add(paragraph(page.basis(findings), "basis"), *fault_banners(findings, notices))
    add_areas(sheet, findings, results, presentation)
    if evidence.mapped.maps:
        assert findings.survey.tiling is not None
        (own,), context = (
            page.subjects_of(findings, evidence, presentation),
            page.context_of(findings, presentation.boundaries),
        )
        rasters = listing([*map(str, findings.survey.tiling.patches.values), "the areas around it"])
        words = (
            f"Nothing was observed within an area. The detail there comes from {rasters}, and may be no nearer the "
            "truth than one even figure for the area. Each area's cells add up to its own figure above."
        )
        sheet.add(heading("Within the areas"), paragraph(words))
        surfaces.show_estimate(sheet, own, context)
        surfaces.show_change(sheet, quantity, evidence.mapped, findings.question, context)
        surfaces.show_doubts(sheet, own, context)
        surfaces.show_slopes(sheet, findings, evidence.mapped, None, dataclasses.replace(context, dots=None))
    page.finish(sheet, findings, evidence, notices, validation)
    return sheet
