"""Choosing the cells within which the field is constant, from a pilot fit on coarse ones.

What a cell hides is the field's semivariance across it. That acts on the counts as noise which the model lacks. It
matters in proportion to the events that share a cell, so the cell is made smaller until their product is small.

Slopes need more. Within a cell, all that differs between two cells of a covariate is put down to that covariate, with
no room for the pattern. So the field follows the covariate's own cells where it can, and else holds whole ones.
"""

from collections.abc import Callable

import numpy as np

from geobayes.core.covariance.kernels import Kernel
from geobayes.errors import assume, collecting, notify
from geobayes.geo.wording import length
from geobayes.messages import sentences, tr
from geobayes.models.events.counting import Counting
from geobayes.models.events.extent import check_cell
from geobayes.survey.survey import Survey

PILOT_CELLS, MOST_CELLS, MOST_PAIRS, _FEWEST_CELLS = 1200, 11_000, 6000, 100
"""The most cells of the pilot, which the fit has at least; of the fit; and of a fit over time, at all times."""

MOST_FOR_SLOPES = 25_000
"""The most cells of a covariate that the field follows."""

_HIDDEN, _CROWDED, _FAR_TOO_COARSE = 0.15, 0.5, 10
"""The semivariance over half a cell that is allowed, alone and times the other events in an event's cell."""

Pilot = Callable[[Survey], tuple[float, float]]
"""Gives the variance and the range of the field that suit a survey best."""


def chosen(counting: Counting, cell: float | None, kernel: Kernel, pilot: Pilot) -> Survey:
    """Return the survey on cells of about the size that is asked for, or else on those that the pattern needs."""
    step, unit = counting.extent.parts.step, "map units" if counting.crs is None else "metres"
    if cell is not None:
        survey = counting.survey(steps := max(round(cell / step), 1))
        check_cell(len(survey.places), cell)
        assume(
            tr(
                "The field is constant within {count:,} cells of {length}.",
                count=len(survey.places),
                length=length(steps * step, unit),
            )
        )
        return survey
    most = MOST_CELLS if counting.periods is None else max(MOST_PAIRS // counting.times, _FEWEST_CELLS)
    finest, steps = (_finest(counting, count) for count in (most, min(PILOT_CELLS, most)))
    across = counting.extent.across * bool(counting.formula.parts)
    follows = across and across >= _finest(counting, MOST_FOR_SLOPES if counting.periods is None else most)
    if follows and across <= finest:
        steps, coarseness = across, 0.0
    else:
        steps, coarseness = _by_pattern(counting, kernel, pilot, finest, steps)
    if 0 < across < steps:
        steps = across if follows else max(steps // across, -(-finest // across)) * across
    survey = counting.survey(steps)
    words = tr(
        "The field is constant within {count:,} cells of {length}.",
        count=len(survey.places),
        length=length(steps * step, unit),
    )
    if coarseness > _FAR_TOO_COARSE:
        notify(
            sentences(
                words,
                tr(
                    "The events cluster more finely than that, so small hot spots are blurred, and the intervals of "
                    "effects may be too narrow. A smaller --cell (cell= in Python) takes longer."
                ),
            )
        )
    elif 0 < across < steps:
        notify(
            sentences(
                words,
                tr(
                    "The rasters are finer, so a slope may depend on that size by more than its sd. Before you report "
                    "one, fit again with --cell (cell= in Python) at half of it."
                ),
            )
        )
    else:
        assume(sentences(words, tr("For others, give --cell (cell= in Python).")))
    return survey


def _by_pattern(counting: Counting, kernel: Kernel, pilot: Pilot, finest: int, steps: int) -> tuple[int, float]:
    """Return the parts across a cell that a pilot calls for, and how many times too coarse that still is."""
    with collecting(silent=True):
        variance, range_ = pilot(counting.survey(steps))

    def coarseness(steps: int) -> float:
        hidden = variance * (1 - kernel(np.array([steps * counting.extent.parts.step / 2]), range_)[0])
        return float(hidden * max(1 / _HIDDEN, counting.crowding(steps) / _CROWDED))

    while steps > finest and coarseness(steps) > 1:
        steps = max(min(steps - 1, round(0.85 * steps)), finest)
    return steps, coarseness(steps)


def _finest(counting: Counting, most: int) -> int:
    """Return the fewest parts across a cell that leave at most so many cells, or else as few as there can be."""
    steps, parts = 1, len(counting.extent.size)
    while (count := counting.cells(steps).max() + 1) > most and steps < parts:
        steps = max(steps + 1, int(steps * (count / most) ** 0.5))
    return steps
