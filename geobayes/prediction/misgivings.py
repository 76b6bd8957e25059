"""Warnings that a question may not be the one that its user means."""

import geopandas as gpd
import numpy as np
import pandas as pd

from geobayes.errors import notify
from geobayes.formula.levels import label, labelled, listed, ordered
from geobayes.geo.rasters.covariates import Constant, Raster
from geobayes.geo.rasters.overlay import share_beyond
from geobayes.geo.tables.columns import name_rows
from geobayes.messages import sentences, tr
from geobayes.prediction.question import Question
from geobayes.survey.variables import lookup

_UNLIKE = 0.2
"""Two moments do not compare if the times that they stand for differ by this share of a bin."""

_BEYOND, _SITES_BEYOND = 0.05, 0.02


def doubt_constants(question: Question) -> None:
    """Warn of a constant for what differs among the people at one place, and of a group that the survey lacks."""
    survey, formula = question.survey, question.formulas[0]
    variables = dict.fromkeys(name for part in formula.parts for name in part.variables)
    for name in dict.fromkeys([*variables, *formula.group_variables]):
        if not isinstance(given := question.covariates.get(lookup(question.covariates, name) or ""), Constant):
            continue
        codes, levels = labelled(survey.frame[name])
        if name not in variables:
            if label(given.value) not in levels:
                notify(
                    tr(
                        "The survey has no {name} {level!r}, so the figures are for any {name}. Its own are {levels}.",
                        name=name,
                        level=label(given.value),
                        levels=listed(ordered(levels)),
                    )
                )
        elif survey.window is None and (pd.Series(codes).groupby(survey.pairs.of_row).nunique() > 1).mean() > 0.1:
            notify(
                tr(
                    "'{name}' differs within sites, so these figures are only for those whose {name} is {constant}. "
                    "For everyone, give --average-over {name} in its place (average_over= in Python).",
                    name=name,
                    constant=given.describe(),
                )
            )


def doubt_times(question: Question) -> None:
    """Warn where a time that was not surveyed, or an instant, stands for another part of its bin than the rest do."""
    moments, followers = [moment for moment in question.needed if moment], question.followers
    if followers is None or not question.following or not any(moment.whole for moment in moments):
        return
    surveyed = [moment for moment in moments if moment.whole and np.any(question.survey.time == moment.step)]
    usual = surveyed or [moment for moment in moments if moment.whole]
    phase = np.mean([followers.phase(moment) for moment in usual], axis=0)
    if unlike := [own for own in moments if own not in usual and np.abs(followers.phase(own) - phase).max() > _UNLIKE]:
        odd, words = unlike[0], followers.timeline.in_words
        times = {"time": words(odd), "other": words(usual[-1])}
        if odd.whole:  # so the usual ones were surveyed, or it would be among them
            contrast = tr(
                "{time} was not surveyed, so it stands for all its span, while {other} stands for the times in it that "
                "were surveyed.",
                **times,
            )
        elif surveyed:
            contrast = tr("{time} is an instant, while {other} stands for the times in it that were surveyed.", **times)
        else:
            contrast = tr("{time} is an instant, while {other} stands for all its span.", **times)
        fault = sentences(contrast, tr("A difference between them may come from that alone."))
        notify(sentences(fault, tr("To compare like with like, give an instant in each bin.")), fault=fault)


def doubt_reach(question: Question, people: Raster, shapes: gpd.GeoSeries, *, areas: bool) -> None:
    """Warn if a map's outline, or some areas, lie partly beyond the edge of the population raster."""
    beyond = share_beyond(shapes, people)
    if not (off := beyond > _BEYOND).any():
        return
    survey = question.survey
    x, y = survey.places.get_coordinates().to_numpy().T
    sites = 1 - people.reaches(x, y, survey.crs).mean()
    rows = name_rows(shapes.index[off].to_numpy())
    where = (
        tr(
            "Some areas ({rows}) lie partly beyond the edge of the population raster {raster}, where nobody is "
            "counted.",
            rows=rows,
            raster=people.describe(),
        )
        if areas
        else tr(
            "{share:.0%} of the map lies beyond the edge of the population raster {raster}, where nobody is counted.",
            share=beyond[0],
            raster=people.describe(),
        )
    )
    notify(
        sentences(where, tr("If people live there, give a raster that covers them.")),
        fault=tr(
            "{share:.0%} of the surveyed sites lie beyond the population raster, so it leaves people out.", share=sites
        )
        * bool(sites > _SITES_BEYOND),
    )
