"""Signs that the rows of polygons count somebody twice, or leave somebody out."""

import re

import numpy as np
import pandas as pd

from geobayes.core.arrays import Booleans, Floats
from geobayes.core.likelihood.families import Support
from geobayes.errors import GeoBayesError, notify
from geobayes.formula.levels import listed
from geobayes.geo.tables.columns import name_rows
from geobayes.messages import tr
from geobayes.survey.censoring import Bounded
from geobayes.survey.responses import Response
from geobayes.survey.survey import Survey

_TOTAL = re.compile(
    r"(grand |sub-?)?totale?s?|all|all \w+|both( \w+)?|tous.*|todos|todas|ensemble|ambos.*", re.IGNORECASE
)
_MOST, _TELLING, _FEW = 0.8, 0.8, 0.01
"""The share of areas in which a pattern is no chance; of a column's values that differ if it names the rows; and of
the cases that may be lost without undermining the totals."""


def doubt_rows(survey: Survey, table: pd.DataFrame, response: Response, *, standardised: bool) -> None:
    """Warn of each of those. `table` has all the columns of the survey's rows, and `response` is the user's own."""
    if response.family.support in (Support.COUNTS, Support.CASES):
        _doubt_totals(survey, table)
        _doubt_copies(survey, table)
        _doubt_sizes(survey, response, standardised=standardised)
        _doubt_gaps(survey, table, response, standardised=standardised)


def _several(survey: Survey) -> Booleans:
    """Mark the rows that share their area and time with another."""
    return np.bincount(survey.pairs.of_row)[survey.pairs.of_row] > 1


def _doubt_totals(survey: Survey, table: pd.DataFrame) -> None:
    pair = survey.pairs.of_row
    fault = tr("The table seems to hold totals beside their parts, so everybody in them may be counted twice.")
    for name, values in table.items() if _several(survey).any() else ():
        if values.dtype.kind in "OU":
            totals = [own for own in values.dropna().unique() if _TOTAL.fullmatch(str(own).strip())]
            marked = values.isin(totals).to_numpy()
            if marked.any() and np.isin(pair[marked], pair[~marked]).any():
                return notify(
                    tr(
                        "Rows whose '{name}' is {totals} look like sums of an area's other rows. If they are, remove "
                        "either them or the others.",
                        name=name,
                        totals=listed(totals),
                    ),
                    fault=fault,
                )
    y = np.nan_to_num(survey.y[:, 0])
    whole, judged = np.bincount(pair, y), (np.bincount(pair, y > 0) > 2)
    sums = judged[pair] & (2 * y == whole[pair])
    if judged.sum() > 2 and sums.sum() > _MOST * judged.sum():
        notify(
            tr(
                "In nearly every area one row is the sum of the others: {rows}. If those are totals, remove either "
                "them or the others.",
                rows=name_rows(survey.frame.index[sums]),
            ),
            fault=fault,
        )
    return None


def _doubt_copies(survey: Survey, table: pd.DataFrame) -> None:
    """Find rows that are there twice, and the parts of one polygon that each have the whole's figures."""
    codes = pd.DataFrame({name: pd.factorize(values.astype(str))[0] for name, values in table.items()})
    distinct, counted = codes.nunique().to_numpy() / len(codes), survey.y[:, 0] > 0
    copies = codes.assign(**{"\x1fpair": survey.pairs.of_row}).duplicated().to_numpy() & counted
    if (copies.any() and copies.sum() < (1 - _MOST) * len(copies)) or copies.sum() * 2 == counted.sum():
        notify(
            tr(
                "Some rows are exact copies of an earlier one: {rows}. They were added to it. If they are there by "
                "mistake, remove them.",
                rows=name_rows(survey.frame.index[copies]),
            ),
            fault=tr("Some rows are there twice, so everybody in them may be counted twice."),
        )
    compared = (distinct < 1) | [values.dtype.kind in "OU" for _, values in table.items()]
    if not _several(survey).any() and (distinct[compared] >= _TELLING).any():
        parts = codes.loc[:, compared].duplicated().to_numpy() & counted
        if parts.any():
            notify(
                tr(
                    "Some polygons have the very figures and names of an earlier one: {rows}. If they are parts of "
                    "one area, dissolve them.",
                    rows=name_rows(survey.frame.index[parts]),
                ),
                fault=tr(
                    "Some areas seem to be there once for each of their parts, so everybody in them may be counted "
                    "twice."
                ),
            )


def _doubt_sizes(survey: Survey, response: Response, *, standardised: bool) -> None:
    """Find an area's whole population on each of its rows."""
    name, several = response.exposure or response.trials, _several(survey)
    sizes = pd.Series(survey.size[several, 0]).groupby(survey.pairs.of_row[several])
    if name is None or not several.any() or (sizes.nunique() == 1).mean() < _MOST or sizes.first().nunique() < 3:
        return
    words = tr(
        "'{name}' is the same in all of an area's rows, so it seems to be that of the whole area. Give each row its "
        "own, or add the rows up first. If they are years, give --time.",
        name=name,
    )
    if standardised:
        raise GeoBayesError(f"--standardise needs the people of each group. {words}")
    notify(
        words,
        fault=tr("Each area's {name} counts once for each of its rows, so its figure may be far too low.", name=name),
    )


def _doubt_gaps(survey: Survey, table: pd.DataFrame, response: Response, *, standardised: bool) -> None:
    """Find counts that have no size, and rows with no count whose area's other rows would stand for them."""
    written, rows, name = response.written(table), survey.frame.index, response.exposure or response.trials
    counts: Floats = pd.to_numeric(
        written.values if isinstance(written, Bounded) else written, errors="coerce"
    ).to_numpy(float)
    if (lost := np.isnan(survey.y[:, 0]) & (counts > 0)).any():
        words = {"count": counts[lost].sum(), "name": name}
        notify(
            tr(
                "A count of {count:,.0f} has no '{name}', and is left out of every figure: {rows}. Fill those cells "
                "in.",
                rows=name_rows(rows[lost]),
                **words,
            ),
            fault=tr("A count of {count:,.0f} has no '{name}', and is left out of every figure.", **words)
            * bool(counts[lost].sum() > _FEW * np.nansum(counts)),
        )
    pair, blank = survey.pairs.of_row, np.isnan(survey.y[:, 0]) & (survey.size[:, 0] != 0)
    partial = blank & (np.bincount(pair, np.isfinite(survey.y[:, 0]))[pair] > 0)
    told_apart = standardised or any((own.groupby(pair).nunique() > 1).any() for _, own in survey.frame.items())
    if partial.any() and not told_apart:
        notify(
            tr(
                "Some of an area's rows cannot be used, so its figure is that of the others: {rows}. If they are of "
                "groups with other rates, such as ages, give --standardise. Write a hidden count as <5.",
                rows=name_rows(rows[partial]),
            ),
            fault=tr("Some areas' figures are of only some of their people."),
        )
