"""The opening of a report on ordered classes: their overall shares, and the map of the likeliest."""

import dataclasses
from collections.abc import Sequence

from geobayes.messages import listing, tr
from geobayes.prediction.classes import Classes, most_likely
from geobayes.prediction.overview import Overall
from geobayes.report import surfaces
from geobayes.report.figures import mapping, themes
from geobayes.report.figures.frames import Context
from geobayes.report.findings import Findings
from geobayes.report.quantities import Quantity, dated, percent
from geobayes.report.sheet import Sheet
from geobayes.report.surfaces import Subject


def title_of(findings: Findings, quantities: Sequence[Quantity]) -> str:
    """Name what a report is of."""
    every = Classes.every(findings.reading)
    return tr("Classes of {name}", name=every.stem) if every else listing([own.label for own in quantities])


def show_likeliest(
    sheet: Sheet, findings: Findings, subjects: Sequence[Subject], overall: Overall, context: Context
) -> None:
    """Add them, if the `subjects` are the shares of every class."""
    if (every := Classes.every(findings.reading)) is None:
        return
    classes, first = every.response.classes, subjects[0]
    shares = [f"{name} {percent(own.mean())}" for name, own in zip(classes, overall.draws[-1], strict=True)]
    words = tr("From the lowest class to the highest, the shares are {shares}.", shares=listing(shares))
    sheet.add(surfaces.lead(dated(words, first.when)))
    found = {
        id(shown): most_likely([own.series[time].band("mean") for own in subjects])[0]
        for time, shown in first.series.items()
    }
    theme = themes.likeliest(
        tr("The likeliest class of {name}", name=every.stem),
        classes,
        lambda shown: found[id(shown)],
        first.quantity.look,
    )
    words = tr(
        "The likeliest class may still be less likely than not, and a class that is nowhere the likeliest may be "
        "common. Each has a map of its own below."
    )
    sheet.show(every.column, mapping.map_figure(first.series, theme, dataclasses.replace(context, dots=None)), words)
