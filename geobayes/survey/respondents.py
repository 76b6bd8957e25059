"""From a survey's respondents to a direct estimate for each area and time, with its standard error under the design."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from geobayes.core.arrays import Booleans, Floats, Integers
from geobayes.errors import GeoBayesError, assume, notify
from geobayes.formula.levels import listed
from geobayes.formula.syntax import Parsed
from geobayes.geo.tables.columns import find_column
from geobayes.geo.vectors.layers import attributes
from geobayes.messages import sentences, tr
from geobayes.survey import intake
from geobayes.survey.doubts import doubt_codes
from geobayes.survey.moments import timeline_for
from geobayes.survey.patches import distinct_rows
from geobayes.survey.polygons import Districts
from geobayes.survey.responses import Response
from geobayes.survey.survey import Survey
from geobayes.survey.tiling import PEOPLE
from geobayes.survey.variables import lookup, variables_of
from geobayes.survey.weighting import Fieldwork, codes_of, doubt_strata, in_one_unit, linearised

ERROR, EFFECTIVE = "the design's standard error", tr("the effective number of respondents")
RESPONDENTS = "respondents"
"""The columns of the estimates' errors or trials, and the key of the respondents' number among a survey's notes."""

_NO_SPREAD, _MANY, _FEW_CASES = 1e-7, 0.25, 10


@dataclass(frozen=True)
class Estimates:
    """The `districts` with a row for each estimate. `direct` (rows, 3) has it, its error, and the sum of its weights.

    `notes` tell of the respondents' rows.
    """

    districts: Districts
    direct: Floats
    notes: dict[str, object]

    @classmethod
    def of(
        cls,
        districts: Districts,
        formula: Parsed,
        response: Response,
        fieldwork: Fieldwork,
        cluster: str | None,
        timing: tuple[str | None, str | float | None],
    ) -> "Estimates":
        """Estimate each area's mean of a `response`. With no `cluster`, each row was drawn on its own."""
        table, (time, step) = attributes(districts.rows), timing
        y, size, sides = response.read(table)
        if sides.any():
            raise GeoBayesError(f"'{response.expression}' has limits, such as <5, so it has no direct estimate.")
        doubt_codes(districts.rows, table[[]], [], [response])
        weights, stratum, faults = fieldwork.read(table)
        unit = np.arange(len(y)) if cluster is None else codes_of(table, cluster, "--cluster")
        steps: Floats = np.zeros(len(y))
        if time is not None:
            column = table[find_column(table.columns, time, role="--time column")]
            steps = timeline_for(column, step, [formula]).steps(column)
        lacking = {tr("no area"): districts.area < 0, tr("no response"): np.isnan(y), tr("no cluster"): unit < 0}
        keep, reasons = intake.drop(lacking | {tr("no time"): np.isnan(steps)} | faults)
        turn = np.unique(steps[keep], return_inverse=True)[1]
        stratum = distinct_rows([turn, (np.zeros(len(y), int) if stratum is None else stratum)[keep]])[1]
        (firsts, unit), weights = distinct_rows([stratum, unit[keep]]), np.ones(len(y)) if weights is None else weights
        if fieldwork.strata is not None:
            doubt_strata(table[keep], fieldwork.strata, stratum, unit)
        if cluster is None:
            assume(
                tr("Each row is taken as drawn on its own. If they came in clusters, such as villages, give --cluster.")
            )
        heads, row = distinct_rows([districts.area[keep], turn])
        own = in_one_unit(weights[keep], steps[keep]), y[keep], size[keep]
        direct, clusters = _estimated(row, unit, stratum[firsts], *own)
        area, count = districts.area[keep][heads], np.bincount(row, size[keep]).astype(float)
        taken, added = _usable(direct, clusters, count, [districts.names[k] for k in area], share=response.counts_cases)
        rows = _of_areas(districts, keep, heads, row, variables_of([formula], groups=True), time)
        rows = rows.drop(columns=[name for name in rows if fieldwork.weight and lookup([fieldwork.weight], name)])
        rows[lookup(rows.columns, response.expression.strip("`")) or response.expression] = taken
        rows[list(added)] = np.transpose(list(added.values()))
        counts = {"read": len(y), "used": int(keep.sum()), "dropped": int((~keep).sum()), "reasons": reasons}
        return cls(replace(districts, rows=rows, area=area), direct, {"rows": counts, RESPONDENTS: int(count.sum())})

    def kept_in(self, survey: Survey) -> Survey:
        """Give the survey of the estimates their own figures. With no population, areas count by their weights."""
        assert survey.tiling is not None
        tiling, direct = survey.tiling, self.direct[survey.frame.index]
        if tiling.unit != PEOPLE:
            tiling = replace(tiling, unit=None, weights=None)
        weights = direct[:, 2:] / survey.size
        values = replace(survey.values, weights=weights / weights.mean())
        return replace(survey, tiling=tiling, values=values, direct=direct[:, :2], notes=survey.notes | self.notes)


def _estimated(
    row: Integers, unit: Integers, stratum: Integers, weights: Floats, y: Floats, size: Floats
) -> tuple[Floats, Integers]:
    """Return each `row`'s estimate, error and weight, and its number of clusters. A cluster may reach into several."""
    firsts, part = distinct_rows([row, unit])
    sums, sizes = (np.bincount(part, weights * own).astype(float) for own in (y, size))
    inside = sparse.csr_array((np.ones(len(firsts)), (row[firsts], np.arange(len(firsts)))))
    errors = linearised(inside, sums, sizes, stratum[unit[firsts]], np.bincount(stratum))
    clusters = np.bincount(row[firsts])
    return np.column_stack(
        [inside @ sums / (inside @ sizes), np.where(clusters > 1, errors, np.nan), inside @ sizes]
    ), clusters


def _usable(
    direct: Floats, clusters: Integers, count: Floats, names: Sequence[str], *, share: bool
) -> tuple[Floats, dict[str, Floats]]:
    """Return the figures to smooth, and a column of their errors or trials.

    An error that rises with its estimate would give the low ones too much say, and so would that of a logit with few
    cases. The errors are then pooled: each area has the usual one for its number of respondents.
    """
    estimate, error, _ = direct.T.copy()
    lone = (clusters < 2) | ~(error > _NO_SPREAD * np.abs(estimate).max())
    if lone.all():
        raise GeoBayesError(
            "No area has two clusters that differ, so no standard error can be found. Check --cluster, and that the "
            "rows are respondents. For estimates that have their errors already, give --se."
        )
    spread, each = estimate * (1 - estimate) if share else np.ones(len(count)), (error**2 * count)[~lone]
    worth = count * spread[~lone].sum() / each.sum()
    if share and np.median(worth * np.minimum(estimate, 1 - estimate)) < _FEW_CASES:
        assume(tr("Most areas have few cases, so each counts as cases out of its effective number of respondents."))
        return _as_counts(estimate, worth)
    if not share and _rise_together(estimate[~lone], np.sqrt(each)):
        assume(
            tr("The areas' standard errors follow their estimates, so each takes the usual one for its respondents.")
        )
        return estimate, {ERROR: worth**-0.5}
    if lone.any():
        moved = (estimate * worth + 0.5) / (worth + 1) if share else estimate
        estimate[lone], error[lone] = moved[lone], np.sqrt((moved * (1 - moved) if share else 1) / worth)[lone]
        areas = listed(list(dict.fromkeys(names[k] for k in np.flatnonzero(lone).tolist())))
        lacking = tr(
            "{count:,} estimates have no standard error of their own, for lack of a second cluster or of any spread: "
            "{areas}.",
            count=lone.sum(),
            areas=areas,
        )
        taken = (
            tr("In smoothing, each takes the usual error for its number of respondents, and half a case on each side.")
            if share
            else tr("In smoothing, each takes the usual error for its number of respondents.")
        )
        notify(
            sentences(lacking, taken),
            fault=tr(
                "{share:.0%} of the areas have too few respondents for a direct estimate, so all are rough. Use "
                "larger areas, or geobayes map.",
                share=lone.mean(),
            )
            * bool(lone.mean() > _MANY),
        )
    return estimate, {ERROR: error}


def _as_counts(shares: Floats, worth: Floats) -> tuple[Floats, dict[str, Floats]]:
    """Return whole cases and trials that keep some shares, with about so many trials."""
    rare = np.minimum(shares, 1 - shares)
    few = np.maximum((rare * worth).round(), rare > _NO_SPREAD)
    trials = np.where(few > 0, few / np.maximum(rare, _NO_SPREAD), np.maximum(worth, 1)).round()
    return np.where(shares > 0.5, trials - few, few), {str(EFFECTIVE): trials}


def _rise_together(a: Floats, b: Floats) -> bool:
    a, b = a - a.mean(), b - b.mean()
    return bool(len(a) * (a @ b) ** 2 > 4 * (a @ a) * (b @ b))


def _of_areas(
    districts: Districts, keep: Booleans, heads: Integers, row: Integers, variables: Sequence[str], time: str | None
) -> pd.DataFrame:
    """Return a row for each estimate, with the columns that are the same for all its respondents, and the time."""
    rows = districts.rows[keep].reset_index(drop=True)
    found = intake.unvarying(rows, row, heads)
    if time is not None:
        name = find_column(rows.columns, time)
        found[name] = rows[name].iloc[heads].array
    if varying := [name for name in variables if lookup(rows.columns, name) and not lookup(found.columns, name)]:
        raise GeoBayesError(
            f"{listed(varying)} differs among an area's respondents, and just one estimate is smoothed for each area. "
            "Use columns of the areas, or rasters. For the effect of a respondent's own, use geobayes map."
        )
    found.attrs = {name: own for name, own in districts.rows.attrs.items() if name in ("crs", "notices")}
    return found
