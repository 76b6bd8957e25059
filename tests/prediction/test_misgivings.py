"""Questions that are easily asked by mistake, on simulated surveys."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import special

import geobayes as gb
from geobayes.errors import collecting, faults
from tests import simulate
from tests.children import QUICK, Children
from tests.tiers import slow


@pytest.fixture(scope="module")
def children():
    return Children(sites=60, each=4)


def heard(call, *arguments, **options):
    with collecting() as notices:
        result = call(*arguments, **options)
    return result, " ".join(notices), " ".join(faults(notices))


@slow
def test_a_population_raster_that_stops_short_is_a_fault(children):
    fit, west = children.fit("haz ~ 1"), children.people.isel(x=slice(20))
    _, words, fault = heard(fit.predict_raster, children.grid, population=west)
    assert ("50% of the map lies beyond the edge" in words, "leaves people out" in fault) == (True, True)
    _, words, fault = heard(fit.aggregate, simulate.districts(), population=west, resolution=2000)
    assert ("lie partly beyond the edge" in words, "leaves people out" in fault) == (True, True)
    assert not heard(fit.aggregate, simulate.districts(), population=children.people, resolution=2000)[1]


@slow
def test_people_in_a_covariates_hole_are_counted_aloud(children, cli, tmp_path):
    east = xr.zeros_like(children.people) + (children.people["x"] - simulate.ORIGIN[0]) / 1000
    survey = children.survey.assign(east=(children.survey.geometry.x - simulate.ORIGIN[0]) / 1000)
    fit, lost = gb.SpatialGLM("haz ~ east").fit(survey, **QUICK), children.people.where(east > 15).sum()
    holed = {"east": east.where(east < 15)}
    fit.export(tmp_path / "fit", grid=children.grid, covariates=holed, population=children.people)
    page = (tmp_path / "fit/report.html").read_text()
    assert page.index(f"leaves out the {lost / children.people.sum():.0%} of the people") < page.index('class="lead"')
    east.rio.to_raster(tmp_path / "east.tif")
    mended = ["--covariate", f"east={tmp_path / 'east.tif'}", "--no-report", "--out", tmp_path / "again"]
    assert "100 cells lacked a covariate" in cli("aggregate", tmp_path / "fit", *mended)[2]


def test_a_direct_estimate_is_for_the_offset_that_was_asked_for():
    survey = simulate.survey(sites=60, rows=1)
    fit = gb.SpatialGLM("count ~ offset(log(hours))", family="poisson").fit(survey, **QUICK)
    whole = simulate.districts().dissolve()
    areas, words, _ = heard(fit.aggregate, whole, covariates={"hours": 100}, resolution=2000)
    assert areas["rate_direct"][0] == pytest.approx(100 * survey["count"].sum() / survey["hours"].sum())
    assert "extrapolated" not in words
    assert "share_above_3_direct" not in fit.aggregate(whole, covariates={"hours": 1}, share_above=3, resolution=5000)


@slow
def test_a_group_that_the_survey_lacks_is_named(children):
    survey = children.survey.assign(team=np.resize(["A", "B", "C"], len(children.survey)))
    fit, points = gb.SpatialGLM("haz ~ (1 | team)").fit(survey, **QUICK), survey[["geometry"]].iloc[:1]
    assert "no team 'a'" in heard(fit.predict, points, covariates={"team": "a"})[1]
    assert not heard(fit.predict, points, covariates={"team": "A"})[1]


@pytest.fixture(scope="module")
def falling():
    """The pattern is smooth and there is no site noise, so a factor that was patterned for noise breaks down."""
    rng, survey = np.random.default_rng(3), simulate.survey(sites=150, rows=1)
    east, north = (survey.get_coordinates().to_numpy() - simulate.ORIGIN).T / 20_000
    year, tested = rng.integers(2000, 2015, 150), rng.integers(20, 80, 150)
    chance = special.expit(-0.5 + np.sin(3 * east) * np.cos(2 * north) - 0.12 * (year - 2000))
    survey = survey.assign(year=year, tested=tested, cases=rng.binomial(tested, chance))
    return gb.SpatialGLM("cases ~ year", trials="tested", time="year", time_step=5).fit(survey, **QUICK)


def test_the_preview_holds_with_smooth_fields_and_no_noise(falling):
    low, high = falling.summary().loc["coef:year", ["q025", "q975"]]
    assert -0.17 < low < -0.12 < high < -0.07


@slow
def test_a_change_runs_from_the_earlier_time_and_a_report_names_whole_bins(falling, children, tmp_path):
    change = falling.aggregate(simulate.districts(), change=(2010, 2000), resolution=5000)
    assert (set(change["from"]), change["prevalence_fell"].min() > 0.99) == ({2000}, True)
    falling.export(tmp_path, grid=gb.Grid.covering(simulate.districts(), 5000), times="all")
    page = (tmp_path / "report.html").read_text()
    assert all(words in page for words in ("Dates: 2000 to 2014", "(2010 to 2014): ", "(2000 to 2004) it was"))


def test_an_instant_beside_a_whole_bin_is_a_fault(falling):
    areas, _, fault = heard(falling.aggregate, simulate.districts(), times=[2005, 2009], resolution=5000)
    assert "2009 is an instant" in fault
    assert areas.groupby("time")["prevalence_sites"].sum()[2009] == 0
    assert "stands for" not in heard(falling.aggregate, simulate.districts(), times=[2010, 2015], resolution=5000)[2]


@slow
def test_a_whole_year_beside_surveyed_summers_is_a_fault():
    survey, rng = simulate.survey(sites=40, rows=3), np.random.default_rng(0)
    years = pd.to_datetime(np.resize(["2018-06-01", "2019-06-01", "2021-06-01"], 120))
    survey = survey.assign(date=years + pd.to_timedelta(rng.integers(90, size=120), "D"))
    fit = gb.SpatialGLM("level ~ cos(6.2832 * years(date))", time="date", time_step="year").fit(survey, **QUICK)
    points = survey[["geometry"]].iloc[:1]
    assert "2020 was not surveyed" in heard(fit.predict, points, times=["2019", "2020"])[2]
    assert not heard(fit.predict, points, times=["2019-07-15", "2020-07-15"])[2]
