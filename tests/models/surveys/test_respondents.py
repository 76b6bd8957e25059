"""Areas whose rows are a survey's respondents."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import geobayes as gb
from tests.models.surveys.test_weights import QUICK, by_hand
from tests.tiers import slow


@slow
def test_king_county_matches_summer(shared):
    """SUMMER's prior on the spatial share has 2/3 below a half, as this one has, but another shape."""
    folder, priors = shared / "data/king_county", {"sd:area": f"exponential:{np.log(100)}"}
    model = gb.AreaGLM(
        "diabetes ~ 1",
        survey_weight="weight",
        strata="stratum",
        field="neighbours",
        priors=priors | {"spatial_share": f"beta:1,{np.log2(3)}"},
    )
    fit = model.fit(folder / "areas.gpkg", table=folder / "respondents.csv", key="area", seed=1, draws=2000)
    found = fit.aggregate().set_index("area").loc[["Auburn-North", "Auburn-South"]]
    np.testing.assert_allclose(found["prevalence_direct"], [0.1040315, 0.2329329], rtol=5e-7)
    np.testing.assert_allclose(found["prevalence_direct_se"] ** 2, [0.0004612837, 0.002398844], rtol=5e-7)
    logits = special.logit(found[["prevalence_q025", "prevalence_q50", "prevalence_q975"]].to_numpy())
    gaps = logits - special.logit([[0.075, 0.101, 0.137], [0.108, 0.157, 0.228]])
    assert (np.abs(gaps) / np.sqrt([[0.0297], [0.0515]]) < [0.3, 0.15, 0.3]).all()


def test_respondents_in_clusters_get_their_design_errors(country):
    clusters, truth = country.oversampled(each=12)
    rows = clusters.loc[clusters.index.repeat(clusters.tested)].reset_index(names="village")
    rows = rows.assign(ill=rows.groupby("village").cumcount() < rows.cases, region=rows.stratum // 2)
    model = gb.AreaGLM("ill ~ 1", survey_weight="w", strata="stratum", cluster="village", field="neighbours")
    table = pd.DataFrame(rows[["ill", "w", "stratum", "village", "region"]])
    found = model.fit(country.regions.reset_index(names="region"), table=table, key="region", **QUICK).aggregate()
    expected = [by_hand(clusters, clusters.stratum // 2 == k) for k in range(16)]
    np.testing.assert_allclose(np.c_[found["prevalence_direct"], found["prevalence_direct_se"] ** 2], expected, 1e-6)
    assert (np.abs(found["prevalence_mean"] - truth) < 4 * found["prevalence_sd"]).all()


def respondents(country, **settings):
    """Return the whole country's figures from 60 respondents in each region and year, and the rows."""
    rng, count = country.rng, 16 * 120
    rows = pd.DataFrame({"region": np.arange(count) // 120, "village": np.arange(count) // 12, "year": 2010})
    rows = rows.assign(year=2010 + 10 * (rows.village % 2), income=rng.lognormal(5, 1.2, count))
    rows = rows.assign(rare=rng.random(count) < 0.015, common=rng.random(count) < 0.3 + 0.4 * (rows.region < 8))
    rows["w"] = np.where((rows.region < 8) & (rows.year == 2020), 4, 1)
    layer = country.regions.reset_index(names="region").assign(country="all")
    model = gb.AreaGLM(survey_weight="w", cluster="village", field="neighbours", **settings)
    fit = model.fit(layer, table=rows, key="region", **QUICK)
    return fit.aggregate(layer, group_by="country", times="all" if model.time else None), rows


@pytest.mark.parametrize(("response", "quantity", "within"), [("rare", "prevalence", 0.1), ("income", "income", 0.03)])
def test_errors_that_follow_their_estimates_do_not_bias_the_whole(country, response, quantity, within):
    found, rows = respondents(country, formula=f"{response} ~ 1")
    assert found[f"{quantity}_direct"].item() == pytest.approx(direct := np.average(rows[response], weights=rows.w))
    assert found[f"{quantity}_mean"].item() == pytest.approx(direct, rel=within)


def test_areas_count_by_each_time_s_own_weights(country):
    found, rows = respondents(country, formula="common ~ 1", time="year")
    direct = [np.average(own.common, weights=own.w) for _, own in rows.groupby("year")]
    np.testing.assert_allclose(found["prevalence_direct"], direct)
    np.testing.assert_allclose(found["prevalence_mean"], direct, atol=0.03)
