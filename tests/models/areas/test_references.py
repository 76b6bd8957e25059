"""Fits of areas beside other programs' figures."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import geobayes as gb
from benchmarks import nuts_areas
from benchmarks.studies import area_cases
from tests.tiers import slow

STAN = {"coefficients": "normal:0,5", "sd:area": "halfnormal:5", "spatial_share": "beta:0.5,0.5"}


def assert_close(summary, reference, effective):
    """Means and sds agree within four Monte Carlo errors of both runs. The reference has so many effective draws."""
    for name, (mean, sd) in reference.items():
        own = summary.loc[name]
        error = np.hypot(own["ess_bulk"] ** -0.5, effective**-0.5)
        assert own["mean"] == pytest.approx(mean, abs=4 * sd * error), name
        assert own["sd"] == pytest.approx(sd, rel=4 * error), name


@slow
def test_scotland_matches_stan(shared):
    folder = shared / "data/scotland_lip"
    model = gb.AreaGLM("cases ~ I(aff_percent / 10)", exposure="expected", field="neighbours", priors=STAN)
    fit = model.fit(folder / "districts.gpkg", neighbours=folder / "neighbours.csv", key="id", seed=1, draws=1500)
    published = [(-0.217, 0.129), (0.365, 0.134), (0.514, 0.089), (0.878, 0.144)]
    assert_close(fit.summary(), dict(zip(fit.summary().index, published, strict=True)), 700)
    found, nuts = fit.aggregate().sort_values("id"), pd.read_csv(folder / "numpyro_risks.csv")
    assert np.abs((found["rate_mean"].to_numpy() - nuts["risk_mean"]) / nuts["risk_sd"]).max() < 0.2
    np.testing.assert_allclose(found["rate_sd"], nuts["risk_sd"], rtol=0.15)


def test_scotland_runs_from_its_polygons_and_names_its_islands(shared):
    model = gb.AreaGLM("cases ~ I(aff_percent / 10)", exposure="expected", field="neighbours")
    fit = model.fit(shared / "data/scotland_lip/districts.gpkg", seed=1)
    said = " ".join(fit.record["warnings"]).lower()
    assert fit.converged
    assert all(words in said for words in ("3 areas have no neighbour", "orkney", "shetland", "western"))
    assert fit.aggregate()["rate_total_mean"].sum() == pytest.approx(536, rel=0.01)


@slow
@pytest.mark.parametrize("field", ["neighbours", "distance"])
def test_ohio_over_time_matches_sdmtmb(shared, field):
    """Its spatial terms differ from sdmTMB's, so the coefficients need only agree to half a standard error."""
    folder, formula = shared / "data/ohio_lung", "cases ~ 0 + C(year) + pct_male"
    model = gb.AreaGLM(formula, exposure="pop", time="year", dynamics="independent", field=field)
    fit = model.fit(folder / "counties.gpkg", table=folder / "deaths.csv", key="county", seed=1, draws=800)
    means = fit.summary()["mean"].filter(like="coef:").to_numpy()
    np.testing.assert_allclose(means[:3], [-7.72, -7.40, -7.19], atol=0.09)
    assert means[3] == pytest.approx(0.06, abs=0.175)
    totals = fit.aggregate(times="all").groupby("time")["rate_total_mean"].sum()
    np.testing.assert_allclose(totals, pd.read_csv(folder / "deaths.csv").groupby("year")["cases"].sum(), rtol=0.01)


@slow
def test_newcastle_converges_by_default(shared):
    folder = shared / "data/newcastle_pbc"
    model = gb.AreaGLM("cases ~ propmale + Income + Employment + Education + Barriers + Crime", exposure="pop")
    fit = model.fit(folder / "lsoa.gpkg", population=folder / "population.tif", seed=1)
    assert fit.converged
    assert fit.aggregate()["rate_total_mean"].sum() == pytest.approx(415, rel=0.02)


NUTS = {
    "coef:Intercept": (-0.0588, 0.2837),
    "coef:x": (0.5939, 0.2613),
    "sd:field": (0.5477, 0.2705),
    "sd:site": (0.3307, 0.1936),
    "range": (2484.4, 1815.3),
    "cell 0": (0.9090, 0.3637),
    "cell 27": (1.7444, 0.8264),
    "cell 45": (2.0969, 0.6497),
}
"""From `python -m benchmarks.nuts_areas`."""


@slow
def test_a_small_disaggregation_matches_nuts():
    world, inputs = area_cases.blocks()
    model = gb.AreaGLM("y ~ x", exposure="n", nugget="estimate", priors=area_cases.PRIORS | area_cases.RANGE)
    with area_cases.cell_by_cell():
        fit = model.fit(nuts_areas.counts(), **inputs, seed=1, draws=3000)
    cells = fit.predict(gpd.GeoSeries.from_xy(*world.centres[nuts_areas.CELLS].T, crs=world.layer.crs))
    cells = cells.rename(columns={"rate_mean": "mean", "rate_sd": "sd"}).assign(ess_bulk=400)
    assert_close(pd.concat([fit.summary(), cells.set_axis([f"cell {k}" for k in nuts_areas.CELLS])]), NUTS, 800)
