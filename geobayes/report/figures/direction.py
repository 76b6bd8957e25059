"""The figure of how far a pattern reaches in each direction."""

import numpy as np
from matplotlib.figure import Figure

from geobayes.core.arrays import Floats
from geobayes.core.covariance.anisotropy import stretched, stretches
from geobayes.geo.wording import noun
from geobayes.messages import tr
from geobayes.report.direction import directed_parts, directions
from geobayes.report.figures.canvas import ACCENT, INK, REFERENCE, panels
from geobayes.report.findings import Findings
from geobayes.report.quantities import bracketed

_DRAWS = 60


def reach_by_direction(findings: Findings) -> Figure:
    """Draw where the correlation with the centre falls to 0.05: for some posterior draws, and at their middle."""
    prefixes = directed_parts(findings)
    titles = [bracketed(tr("Reach of the pattern, by direction"), findings.titles[prefix]) for prefix in prefixes]
    figure, every = panels(titles, width=3.6, height=3.6)
    for axes, prefix in zip(every, prefixes, strict=True):
        reach = findings.posterior[f"{prefix}range"].to_numpy().ravel() * findings.kernel.fall_to()
        in_km = findings.distance_unit == "metres" and np.median(reach) >= 1000
        reach, unit = (reach / 1000, "km") if in_km else (reach, noun(findings.distance_unit))
        vectors = stretches(directions(findings, prefix))
        for draw in np.linspace(0, len(reach) - 1, _DRAWS).astype(int):
            axes.plot(*_ellipse(reach[draw], vectors[:, draw]), color=ACCENT, linewidth=0.5, alpha=0.25)
        middle = _ellipse(np.median(reach), vectors.mean(axis=1))
        axes.plot(*_ellipse(np.median(reach), np.zeros(2)), **REFERENCE)
        axes.plot(*middle, color=INK, linewidth=2)
        axes.plot(0, 0, "+", color=INK)
        side = np.abs(middle).max() * np.array([-1.6, 1.6])
        axes.set(
            xlim=side,
            ylim=side,
            aspect=1,
            xlabel=tr("{unit} to the east", unit=unit),
            ylabel=tr("{unit} to the north", unit=unit),
        )
    return figure


def _ellipse(reach: float, vector: Floats) -> Floats:
    turn = np.linspace(0, 2 * np.pi, 121)
    return reach * stretched(np.column_stack([np.cos(turn), np.sin(turn)]), (-vector[0], -vector[1])).T
