"""What was read, said back in a line for each input, so that a wrong unit or a wrong file shows."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from geobayes.errors import collecting
from geobayes.formula.shares import without_shares
from geobayes.geo.rasters.changing import Changing
from geobayes.geo.rasters.covariates import Covariate, Raster
from geobayes.geo.rasters.grid import coarsened
from geobayes.messages import Message, joined, listing, number, tr
from geobayes.prediction.maps import MapPlan
from geobayes.prediction.overview import spread_cells
from geobayes.prediction.people import mapped_pieces
from geobayes.prediction.question import Question
from geobayes.report.paths import without_folders
from geobayes.report.quantities import bracketed, headcount, rounded
from geobayes.survey.responses import Response
from geobayes.survey.survey import Survey
from geobayes.survey.tiling import GROUND
from geobayes.survey.variables import lookup
from geobayes.survey.window import ROAD

_CELLS, _MOST_STEPS, _FRAME_SIDE = 2000, 12, 200


def what_was_read(question: Question, responses: Sequence[Response], plans: Sequence[MapPlan]) -> list[str]:
    """Describe the survey and, over any maps, each raster."""
    lines: list[str] = [_survey(question, responses)]
    if not plans:
        return lines
    last, (x, y) = plans[-1], spread_cells(plans[0].grid, _CELLS)
    with collecting(silent=True):
        for name, covariate in last.covariates.items():
            given = question.covariates.get(lookup(question.covariates, name) or "")
            if given is not None and not given.constant:
                values = _range(covariate.sample(x, y, last.grid.crs))
                lines.append(
                    tr(
                        "{name}: {raster}; on the map, {values}.",
                        name=name,
                        raster=_described(given, plans),
                        values=values,
                    )
                )
        if question.population is not None and (raster := question.people_at(last.moment)) is not None:
            grid = last.grid if max(last.grid.shape) <= _FRAME_SIDE else coarsened(last.grid, _FRAME_SIDE, masked=True)
            people = sum(whole for _, whole in mapped_pieces(grid, raster))
            said = {"raster": _described(question.population, plans), "size": rounded(people, 4)}
            frame = tr("Population: {raster}; {size} people in the map's frame.", **said)
            lines.append(
                frame if grid.mask is None else tr("Population: {raster}; {size} people in the map's mask.", **said)
            )
    return lines


def _survey(question: Question, responses: Sequence[Response]) -> Message:
    survey = question.survey
    ranges = [(response.expression, _range(y)) for response, y in zip(responses, survey.y.T, strict=True)]
    if classes := responses[0].classes:
        counts = np.bincount(survey.y[:, 0].astype(int), minlength=len(classes))
        ranges = [
            (
                responses[0].expression,
                listing(joined(" ", [number(n, ","), own]) for n, own in zip(counts, classes, strict=True)),
            )
        ]
    for response, size in zip(responses, survey.size.T, strict=True):
        relative = survey.tiling and "relative_risk" in question.quantities
        ranges += [
            (name, _range(size))
            for name in ([tr("expected")] if relative else [response.trials, response.exposure])
            if name
        ]
    ranges += [(str(name), _range(values.to_numpy())) for name, values in without_shares(survey.fine.frame).items()]
    said = [joined(" ", pair) for pair in dict.fromkeys(ranges)]
    if survey.stratum is not None and survey.values.weights is not None:
        said.append(tr("weights {values} times their mean", values=_range(survey.weights[:, 0])))
    if survey.window is not None:
        return tr("Events: {facts}.", facts=joined("; ", [recorded_in(survey), *said[1:]]))
    return tr(
        "Survey: {rows:,} rows at {count:,} {places}; {facts}.",
        rows=len(survey.site),
        count=len(survey.places),
        places=survey.noun,
        facts=joined("; ", said),
    )


def recorded_in(survey: Survey, subjects: str | None = None) -> Message:
    """Say how many events were recorded, and in how much."""
    window = survey.window
    assert window is not None
    count, size = window.events.count.sum(), rounded(window.size.sum(), 4)
    return {
        GROUND: tr("{count:,} events recorded in {size} km²", count=count, size=size),
        ROAD: tr("{count:,} events recorded on {size} km of road", count=count, size=size),
    }.get(window.unit) or tr(
        "{count:,} events recorded among {people}", count=count, people=headcount(window.size.sum(), subjects, 4)
    )


def _described(covariate: Covariate, plans: Sequence[MapPlan]) -> str:
    """Give a raster's source, cells and unit, and the step that each time takes of one that changes."""
    words = without_folders(covariate.describe())
    if isinstance(covariate, Changing):
        moments = [plan.moment for plan in plans if plan.moment is not None]
        some = moments if len(moments) <= _MOST_STEPS else [moments[0], moments[-1]]
        words = bracketed(
            words, listing(tr("{time:date} takes {step}", time=own.name, step=covariate.step_at(own)) for own in some)
        )
        covariate = covariate.at(moments[-1])
    if isinstance(covariate, Raster):
        cells = tr("{across:,} by {up:,} cells", across=covariate.shape[1], up=covariate.shape[0])
        words = joined(", ", [words, cells, *[tr("in {unit}", unit=covariate.unit)] * bool(covariate.unit)])
    return words


def _range(values: np.ndarray) -> Message:
    known = pd.Series(values).dropna()
    if not len(known) or known.dtype.kind not in "fiu":
        return tr("with {count:,} levels", count=known.nunique())
    digits = 4 if np.ptp(known) > 0.01 * np.abs(known).max() else 7  # decimal years differ in their last digits
    low, high = (float(f"{end:.{digits}g}") for end in (known.min(), known.max()))
    return tr("from {low:.10g} to {high:.10g}", low=low, high=high)
