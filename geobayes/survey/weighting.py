"""A survey's design: its sampling weights and strata, and the variance of a weighted mean under them."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree

from geobayes.core.arrays import Booleans, Floats, Integers
from geobayes.errors import GeoBayesError, assume, notify
from geobayes.formula.levels import labelled, listed
from geobayes.geo.tables.columns import find_column, fold, name_rows, numeric
from geobayes.geo.tables.labelled import WEIGHTED
from geobayes.messages import Message, sentences, tr
from geobayes.survey.responses import Response
from geobayes.survey.survey import Survey

_SURELY = re.compile(
    r"(?:h|m)?v005|hv028|hiv05|(?:sampl(?:e|ing)|survey|design|hh|ch|wm|p|final|pers?)[_ .]?w(?:eigh|g)?t"
)
_PERHAPS = re.compile(r"weights?|wg?t|poids|pond(?:eration|erador)?|peso")
_OTHER_UNIT, _UNEVEN = 20, 0.1
"""Times whose mean weights differ by this factor have other units. Weights may leave this share of the rows' worth."""

_AROUND = 16
"""The sites among which a site's weight counts: enough to reach from a town into the country around it."""


@dataclass(frozen=True)
class Fieldwork:
    """The columns with each row's sampling `weight` and its `strata`, where there are any."""

    weight: str | None = None
    strata: str | None = None

    def read(self, table: pd.DataFrame) -> tuple[Floats | None, Integers | None, dict[Message, Booleans]]:
        """Return each row's weight and stratum, and the rows that lack one, by the reason."""
        weights, stratum, faults = None, None, dict[Message, Booleans]()
        if self.weight is not None:
            column = find_column(table.columns, self.weight, role="--survey-weight column")
            if (wrong := ((weights := numeric(table[column])) < 0) | np.isinf(weights)).any():
                raise GeoBayesError(
                    f"The weights in {column!r} are negative or infinite in {name_rows(wrong)}. Correct them, or give "
                    "their code with --missing."
                )
            faults[tr("no weight in {column!r}, or one of 0", column=column)] = ~(weights > 0)
        if self.strata is not None:
            stratum = codes_of(table, self.strata, "--strata")
            faults[tr("no stratum")] = stratum < 0
        return weights, stratum, faults

    def weighted(self, survey: Survey, weights: Floats, *, of_trials: bool) -> Survey:
        """Give a survey's rows weights, free of their unit, and their powers; and say what they cost."""
        people = np.nan_to_num(survey.size[:, 0]) if of_trials else np.ones(len(weights))
        weights = in_one_unit(weights, survey.time)
        weights = (weights / np.average(weights, weights=people)).astype(np.float32).astype(float)
        powers = weights * _scales(survey, people, weights)
        words = tr(
            "The rows are weighted by {column!r}, so {count:,.0f} observations are worth {worth:,.0f} of equal weight. "
            "The result is a pseudo-posterior, whose intervals hold only approximately.",
            column=self.weight,
            count=people.sum(),
            worth=people @ powers,
        )
        if people.sum() / (people @ weights**2) < _UNEVEN:
            notify(
                sentences(
                    words, tr("So few carry the weight that it may be another column, or hold a code or several units.")
                ),
                fault=tr("A few rows carry nearly all the weight, so the figures rest on those."),
            )
        else:
            assume(words)
        own = None if np.allclose(powers, 1) else powers[:, None]
        return replace(survey, values=replace(survey.values, weights=weights[:, None], powers=own))

    def doubt_unused(self, table: pd.DataFrame, used: Collection[str], responses: Sequence[Response]) -> None:
        """Warn of weights that a table seems to have, if none are given."""
        if self.weight is not None:
            return None
        if stated := table.attrs.get(WEIGHTED):
            return notify(
                tr(
                    "{file} states that its rows are weighted, but each row counts once here. If a weight is the "
                    "number of people that a row holds, give their cases as the response and that number with "
                    "--trials. If it is a sampling weight, name it with --survey-weight, which geobayes map and areas "
                    "take (survey_weight= in Python).",
                    file=stated,
                )
            )
        others = [name for name in map(str, table) if fold(name) not in set(map(fold, used))]
        patterns = [_SURELY, *[_PERHAPS] * any(response.is_share for response in responses)]
        for name in (name for pattern in patterns for name in others if pattern.fullmatch(fold(name))):
            if pd.api.types.is_numeric_dtype(table[name]) and table[name].nunique() > 1:
                return notify(
                    tr(
                        "Each row counts once, and {name!r} is not used. If it is a sampling weight, name it with "
                        "--survey-weight, which geobayes map and areas take (survey_weight= in Python).",
                        name=name,
                    )
                )
        return None


def _scales(survey: Survey, people: Floats, weights: Floats) -> Floats:
    """Return what turns each row's weight into its power.

    A map tells places and times apart by itself, so a weight counts only against those of the sites around, at its
    time. Otherwise an oversampled province would count for little even in its own figure. Among those sites the powers
    then add up to Kish's effective number of observations.
    """
    pairs, people = survey.pairs, people + 1e-9
    count, sums, squares = (np.bincount(pairs.of_row, people * weights**k) for k in range(3))
    scales = np.ones(len(count))
    for own in (np.flatnonzero(pairs.time == step) for step in np.unique(pairs.time)):
        places = survey.ground[pairs.site[own]]
        near = own[KDTree(places).query(places, range(1, min(_AROUND, len(own)) + 1))[1]]
        scales[own] = np.exp(np.log(count / sums)[near[:, int(len(own) > 1) :]].mean(axis=1))
        scales[own] *= (scales * sums)[near].sum(axis=1) / (scales**2 * squares)[near].sum(axis=1)
    return scales[pairs.of_row]


def codes_of(table: pd.DataFrame, column: str, flag: str) -> Integers:
    """Number the levels of a column, with -1 for none."""
    codes, labels = labelled(table[find_column(table.columns, column, role=f"{flag} column")])
    return np.append(pd.factorize(pd.Series([label or None for label in labels], dtype=object))[0], -1)[codes]


def in_one_unit(weights: Floats, steps: Floats | None) -> Floats:
    """Give each time's weights the same mean, if they plainly come in different units."""
    if steps is None:
        return weights
    means = pd.Series(weights).groupby(steps).transform("mean").to_numpy()
    if means.max() < _OTHER_UNIT * means.min():
        return weights
    notify(
        tr("The weights seem to have another unit at some times than at others, so each time's were given a mean of 1.")
    )
    return weights / means


def doubt_strata(table: pd.DataFrame, column: str, stratum: Integers, cluster: Integers) -> None:
    """Say which strata have a single cluster."""
    counts = pd.Series(cluster).groupby(stratum).transform("nunique").to_numpy()
    if len(names := table[find_column(table.columns, column)][counts == 1].unique()):
        notify(
            tr(
                "{count:,} of {total:,} strata have a single cluster: {strata}. In a direct standard error, such a "
                "cluster is set against its area's mean, which errs on the large side. To avoid that, join each to a "
                "stratum like it.",
                count=len(names),
                total=len(np.unique(stratum)),
                strata=listed(list(map(str, names))),
            )
        )


def linearised(
    inside: sparse.csr_array, sums: Floats, weights: Floats, stratum: Integers, clusters: Floats | Integers
) -> Floats:
    """Return the standard error of each area's ratio of `sums` to `weights`, over the clusters that are `inside` it.

    Each stratum's `clusters` are taken as drawn with replacement, so that an area's number of them is random too. One
    that is alone in its stratum is set against the area's mean.
    """
    pairs = inside.tocoo()
    with np.errstate(invalid="ignore", divide="ignore"):
        whole = inside @ weights
        gaps = (sums[pairs.col] - (inside @ sums / whole)[pairs.row] * weights[pairs.col]) / whole[pairs.row]
    shape, cells = (inside.shape[0], len(clusters)), (pairs.row, stratum[pairs.col])
    totals, squares = (sparse.csr_array((np.nan_to_num(own), cells), shape) for own in (gaps, gaps**2))
    several, spare = clusters > 1, np.maximum(clusters - 1, 1)
    variances = squares @ np.where(several, clusters / spare, 1) - totals.power(2) @ (several / spare)
    return np.sqrt(np.maximum(variances, 0))
