"""The general model against other implementations."""

import dataclasses

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import geobayes as gb
from benchmarks import nuts_terms, over_time
from tests.agreement import assert_matches
from tests.tiers import slow

DEPTH = "depth_scaled + depth_scaled2"
SDMTMB = {
    "presence": (
        "pcod",
        gb.SpatialGLM(f"present ~ {DEPTH}", family="binomial", kernel="matern:1"),
        [(1.17, 0.46), (-2.29, 0.24), (-1.65, 0.14)],
        {"range": 15_100, "sd:field": 1.72},
    ),
    "tweedie": (
        "pcod",
        gb.SpatialGLM(f"density ~ {DEPTH}", family="tweedie", kernel="matern:1"),
        [(3.38, 0.21), (-1.78, 0.18), (-1.55, 0.12)],
        {"range": 5300, "sd:field": 1.74, "dispersion": 11.1, "power": 1.51},
    ),
    "hurdle": (
        "pcod",
        gb.SpatialGLM(f"density ~ {DEPTH}", family="hurdle-gamma", kernel="matern:1"),
        [(1.17, 0.46), (-2.29, 0.24), (-1.65, 0.14), (4.05, 0.08), (-0.48, 0.11), (-0.41, 0.08)],
        {"amount:range": 2500, "amount:sd:field": 1.06, "amount:dispersion": 1 / 1.02, "presence:range": 15_100},
    ),
    "yelloweye": (
        "yelloweye",
        gb.SpatialGLM(
            "catch_count ~ log(depth) + I(log(depth)^2) + (1 | year)",
            family="negative-binomial",
            exposure="hook_count",
            kernel="matern:1",
        ),
        [(-32.0, 4.5), (12.9, 2.1), (-1.50, 0.25)],
        {"range": 10_000, "sd:field": 2.20, "dispersion": 1 / 0.654, "sd:(1|year)": 0.27},
    ),
}
"""The table, the model, sdmTMB 0.6.0's coefficients with their standard errors, and its other estimates."""


@slow
@pytest.mark.parametrize("name", SDMTMB)
def test_sdmtmbs_estimates_are_matched(name, shared):
    """Its field is linear within the triangles of a 3 km mesh, where ours can vary.

    That matters where the range is short. So there our sites are moved to a mesh, and its sd is taken as what is left
    in a mean over three corners.
    """
    table, model, coefficients, others = SDMTMB[name]
    trawls = pd.read_csv(shared / f"data/fish_bc/{table}.csv")
    places = 1000 * (trawls[["X", "Y"]] if name == "presence" else 3 * (trawls[["X", "Y"]] / 3).round())
    points = gpd.GeoDataFrame(trawls, geometry=gpd.points_from_xy(places["X"], places["Y"]), crs=32609)
    fit = dataclasses.replace(model, nugget=0).fit(points, seed=1, chains=1, draws=400, warmup=150)
    summary, (estimates, errors) = fit.summary(), np.transpose(coefficients)
    assert (abs(summary.filter(like="coef:", axis=0)["mean"] - estimates) < errors).all(), summary
    for parameter, given in others.items():
        value = given
        if parameter.endswith("sd:field") and name != "presence":
            h = 3000 / others[parameter.replace("sd:field", "range")]
            value *= np.sqrt((1 + h * special.k1(h)) / 2)
        assert summary.loc[parameter, "q025"] < value < summary.loc[parameter, "q975"], summary


@slow
@pytest.mark.usefixtures("downloaded")
def test_the_ghana_model_matches_sdmtmb():
    """Its 12 km mesh is coarse for this range, so its sd is again what is left in a mean over three corners.

    Unshrunk, that sd is just outside our interval. Its range is at the edge of ours, and is allowed its own error.
    """
    fit = over_time.GHANA.fit(gb.datasets.load("ghana"), seed=1, chains=1, draws=400, warmup=150)
    summary, h = fit.summary(), 12 / 15.7
    assert (abs(summary["mean"][:2] - [-3.15, -1.61]) < [0.13, 0.07]).all(), summary
    expected = {"sd:dynamic": 1.53 * np.sqrt((1 + h * special.k1(h)) / 2), "sd:site": 0.82, "persistence": 0.59}
    for parameter, value in expected.items():
        assert summary.loc[parameter, "q025"] < value < summary.loc[parameter, "q975"], summary
    assert abs(summary.loc["range", "mean"] - 15_700) < 2 * np.hypot(1700, summary.loc["range", "sd"])


@slow
def test_the_benin_posterior_is_matched(shared):
    """The reference used Laplace's approximation, which takes 0.007 off sd:site: `benchmarks.studies.benin_laplace`."""
    priors = {"sd": "exponential:1", "range": "lognormal:11,1.5", "coefficients": "normal:0,10"}
    model = gb.SpatialGLM("indicator ~ 1", trials="samplesize", priors=priors)
    fit = model.fit(shared / "data/benin/child_stunting.csv", crs=4326, seed=1)
    assert fit.converged
    sd, levels = fit.posterior["sd"], np.array([0.025, 0.5, 0.975])
    for name, draws, quantiles in (
        ("sd:field", sd.sel(component="field"), [0.296, 0.444, 1.13]),
        ("sd:site", sd.sel(component="site"), np.add([0.285, 0.359, 0.433], 0.007)),
        ("range", fit.posterior["range"], [29_000, 96_000, 830_000]),
    ):
        # The reference has Monte Carlo error too, taken as that of 1,000 draws.
        error = np.sqrt(levels * (1 - levels) * (1 / fit.summary().loc[name, "ess_bulk"] + 1 / 1000))
        assert (abs(stats.ecdf(draws.values.ravel()).cdf.evaluate(quantiles) - levels) < 3.5 * error).all(), name


@slow
def test_a_model_with_every_term_matches_nuts():
    """The reference is what `python -m benchmarks.nuts_terms` prints."""
    reference = {
        "coef:Intercept": (-0.9515, 0.5025),
        "coef:s(x)": (0.3135, 0.0721),
        "coef:w": (0.4461, 0.0766),
        "range": (0.2739, 0.1882),
        "sd:(1|day)": (0.6786, 0.1090),
        "sd:(1|team)": (0.6593, 0.2736),
        "sd:field": (0.9496, 0.2618),
        "sd:s(x)": (1.5203, 0.5523),
        "sd:site": (0.4776, 0.2263),
    }
    model = gb.SpatialGLM(nuts_terms.FORMULA, trials="n", priors=nuts_terms.PRIORS)
    summary = model.fit(nuts_terms.survey(), crs="local", seed=1, draws=2000).summary()
    assert set(summary.index) == set(reference)
    assert_matches(summary, reference, skewed=("sd:", "range"))
