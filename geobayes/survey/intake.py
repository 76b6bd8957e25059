"""From a user's points to a checked survey. Every model's input passes through here."""

from collections.abc import Mapping, Sequence

import geopandas as gpd
import numpy as np
import pandas as pd

from geobayes.core.arrays import Booleans, Integers
from geobayes.errors import GeoBayesError, notify
from geobayes.formula.responses import check_varies
from geobayes.formula.separation import separates
from geobayes.formula.syntax import Parsed
from geobayes.geo.rasters.covariates import Covariate
from geobayes.geo.space import check_spread, find_sites
from geobayes.geo.tables.columns import name_rows
from geobayes.geo.vectors.layers import attributes
from geobayes.survey.doubts import doubt_codes, doubt_dates, doubt_scopes
from geobayes.survey.responses import Response, read_responses
from geobayes.survey.survey import Survey
from geobayes.survey.variables import gather, lookup, match_covariates


def take_in(
    points: gpd.GeoDataFrame,
    formulas: Sequence[Parsed],
    responses: Sequence[Response],
    covariates: Mapping[str, Covariate],
) -> Survey:
    """Check the points, drop the rows that cannot be used, saying why, and group the rest into sites.

    A raster supplies a variable only where the points have no such column; a constant never does.
    """
    for notice in points.attrs.get("notices", ()):
        notify(notice)
    points = points.reset_index(drop=True)
    doubt_scopes(points.columns, covariates)
    check_spread(points.geometry)
    values = read_responses(points, responses)
    rasters = {
        name: covariate
        for name, covariate in match_covariates(formulas, covariates).items()
        if not covariate.constant and lookup(points.columns, name) is None
    }
    frame = gather(points, formulas, rasters, groups=True)
    own = frame.drop(columns=list(rasters))
    doubt_codes(points, own, formulas, responses)
    doubt_dates(own, formulas)

    faults = {
        "no location": (points.geometry.isna() | points.geometry.is_empty).to_numpy(),
        "no response, or no trials or exposure": np.isnan(values.y).all(axis=1),
    }
    for name in frame:
        faults[f"no value of '{name}'" + (" on its raster" if name in rasters else "")] = frame[name].isna().to_numpy()
    keep, dropped = _drop(faults)
    site, first = find_sites(points.geometry[keep])
    notes = {
        "rows": {
            "read": len(points),
            "used": int(keep.sum()),
            "dropped": len(points) - int(keep.sum()),
            "reasons": dropped,
        },
        "sites": len(first),
    }
    survey = Survey(frame[keep], values[keep], site, _places(points[keep], site, first), notes)
    if survey.values.sides is not None:
        below, above = (int((survey.values.sides == side).sum()) for side in (-1, 1))
        notify(f"Values written with a limit are taken as censored: {below:,} below theirs, and {above:,} above.")
    check_survey(survey, formulas, responses)
    _check_separation(survey, formulas[-1], responses)
    return survey


def check_survey(survey: Survey, formulas: Sequence[Parsed], responses: Sequence[Response]) -> None:
    """Refuse a constant response, a single site, and covariates that are constant or collinear."""
    for j, response in enumerate(responses):
        check_varies(
            survey.y[:, j].astype(float), survey.size[:, j].astype(float), response.family, response.expression
        )
    if len(survey.places) < 2:
        raise GeoBayesError("All rows are at one location, and a map needs at least two. Check the coordinate columns.")
    for formula in formulas:
        survey.design(formula)


def _drop(faults: Mapping[str, Booleans]) -> tuple[Booleans, dict[str, int]]:
    """Return the rows with no fault, and how many fell to each fault first."""
    keep = np.ones(len(next(iter(faults.values()))), dtype=bool)
    dropped = {}
    for reason, faulty in faults.items():
        if count := int((faulty & keep).sum()):
            notify(f"Dropped {count:,} of {len(keep):,} rows with {reason}: {name_rows(faulty & keep)}.")
            dropped[reason] = count
            keep &= ~faulty
    if not keep.any():
        reasons = "; ".join(f"{count:,} have {reason}" for reason, count in dropped.items()) or "the input is empty"
        raise GeoBayesError(f"No row can be used: {reasons}. Check those columns, and the CRS of points and rasters.")
    return keep, dropped


def _places(points: gpd.GeoDataFrame, site: Integers, first: Integers) -> gpd.GeoDataFrame:
    """Return a row per site, with the columns that say the same for all of a site's rows, such as its name."""
    columns = {}
    for name, values in attributes(points).items():
        plain = values.map(str, na_action="ignore") if values.dtype == object else values
        codes = pd.factorize(plain)[0]
        if (codes == codes[first][site]).all():
            columns["geometry_input" if name == "geometry" else str(name)] = plain.iloc[first].reset_index(drop=True)
    return gpd.GeoDataFrame(columns, geometry=points.geometry.iloc[first].to_numpy(), crs=points.crs)


def _check_separation(survey: Survey, formula: Parsed, responses: Sequence[Response]) -> None:
    design = survey.design(formula)
    for j, response in enumerate(responses):
        seen = np.isfinite(survey.y[:, j])
        if response.counts_cases and separates(design.matrix[seen], survey.y[seen, j], survey.size[seen, j]):
            notify(
                f"The covariates separate the cases of '{response.expression}' from the non-cases perfectly, "
                "so the size of their effects comes from the prior and not from the data."
            )
