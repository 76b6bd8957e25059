"""What was read, said back in a line for each input, so that a wrong unit or a wrong file shows."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from geobayes.errors import collecting
from geobayes.formula.shares import without_shares
from geobayes.geo.rasters.changing import Changing
from geobayes.geo.rasters.covariates import Covariate, Raster
from geobayes.geo.rasters.grid import coarsened
from geobayes.prediction.maps import MapPlan
from geobayes.prediction.overview import spread_cells
from geobayes.prediction.people import mapped_pieces
from geobayes.prediction.question import Question
from geobayes.report.quantities import listing, rounded
from geobayes.survey.responses import Response
from geobayes.survey.survey import Survey
from geobayes.survey.tiling import GROUND
from geobayes.survey.variables import lookup
from geobayes.survey.window import ROAD

_CELLS, _MOST_STEPS, _FRAME_SIDE = 2000, 12, 200


def what_was_read(question: Question, responses: Sequence[Response], plans: Sequence[MapPlan]) -> list[str]:
    """Describe the survey and, over any maps, each raster."""
    survey = question.survey
    ranges = [f"{response.expression} {_range(y)}" for response, y in zip(responses, survey.y.T, strict=True)]
    if classes := responses[0].classes:
        counts = np.bincount(survey.y[:, 0].astype(int), minlength=len(classes))
        ranges = [
            f"{responses[0].expression} {listing([f'{n:,} {own}' for n, own in zip(counts, classes, strict=True)])}"
        ]
    for response, size in zip(responses, survey.size.T, strict=True):
        sized = (
            ["expected"]
            if survey.tiling and "relative_risk" in question.quantities
            else [response.trials, response.exposure]
        )
        ranges += [f"{name} {_range(size)}" for name in filter(None, sized)]
    ranges += [f"{name} {_range(values.to_numpy())}" for name, values in without_shares(survey.fine.frame).items()]
    ranges += [f"weights {_range(survey.weights[:, 0])} times their mean"] * (
        survey.stratum is not None and survey.values.weights is not None
    )
    counted = f"{len(survey.site):,} rows at {len(survey.places):,} {survey.noun}"
    lines = [f"Survey: {counted}; {'; '.join(dict.fromkeys(ranges))}."]
    if survey.window is not None:
        lines = [f"Events: {'; '.join([recorded_in(survey), *ranges[1:]])}."]
    if not plans:
        return lines
    last, (x, y) = plans[-1], spread_cells(plans[0].grid, _CELLS)
    with collecting(silent=True):
        for name, covariate in last.covariates.items():
            given = question.covariates.get(lookup(question.covariates, name) or "")
            if given is not None and not given.constant:
                values = f"on the map, {_range(covariate.sample(x, y, last.grid.crs))}"
                lines.append(f"{name}: {_described(given, plans)}; {values}.")
        if question.population is not None and (raster := question.people_at(last.moment)) is not None:
            grid = last.grid if max(last.grid.shape) <= _FRAME_SIDE else coarsened(last.grid, _FRAME_SIDE, masked=True)
            people = sum(whole for _, whole in mapped_pieces(grid, raster))
            where = "frame" if grid.mask is None else "mask"
            lines.append(
                f"Population: {_described(question.population, plans)}; {rounded(people, 4)} people in the map's "
                f"{where}."
            )
    return lines


def recorded_in(survey: Survey) -> str:
    """Say how many events were recorded, and in how much."""
    window = survey.window
    assert window is not None
    size = rounded(window.size.sum(), 4)
    where = {GROUND: f"in {size} km²", ROAD: f"on {size} km of road"}.get(window.unit, f"among {size} people")
    return f"{window.events.count.sum():,} recorded {where}"


def _described(covariate: Covariate, plans: Sequence[MapPlan]) -> str:
    """Give a raster's source, cells and unit, and the step that each time takes of one that changes."""
    words = re.split(r"[/\\]", covariate.describe())[-1]  # a page may be handed on, so it names no folder
    if isinstance(covariate, Changing):
        moments = [plan.moment for plan in plans if plan.moment is not None]
        shown = moments if len(moments) <= _MOST_STEPS else [moments[0], moments[-1]]
        words += f" ({listing([f'{moment.name} takes {covariate.step_at(moment)}' for moment in shown])})"
        covariate = covariate.at(moments[-1])
    if isinstance(covariate, Raster):
        words += f", {covariate.shape[1]:,} by {covariate.shape[0]:,} cells" + f", in {covariate.unit}" * bool(
            covariate.unit
        )
    return words


def _range(values: np.ndarray) -> str:
    known = pd.Series(values).dropna()
    if not len(known) or known.dtype.kind not in "fiu":
        return f"with {known.nunique():,} levels"
    digits = 4 if np.ptp(known) > 0.01 * np.abs(known).max() else 7  # decimal years differ in their last digits
    return "from {:.10g} to {:.10g}".format(*(float(f"{end:.{digits}g}") for end in (known.min(), known.max())))
