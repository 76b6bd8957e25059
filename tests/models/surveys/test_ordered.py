"""Shares with no denominator, and ordered classes."""

import numpy as np
import pandas as pd
import pytest
import rasterio
from scipy import special

import geobayes as gb
from tests.report.pages import parts_of
from tests.tiers import slow

QUICK, CLASSES, CUTS = {"seed": 1, "sampler": "laplace"}, ["low", "medium", "high"], np.array([-1.0, 0.5])


def said(fit):
    return " ".join(fit.record["warnings"])


@pytest.fixture
def plots(country):
    cells, rng = np.arange(0, 32**2, 7).repeat(12), country.rng
    rows, z = country.clusters(cells[::12]), country.linear[cells]
    inner = rng.beta(8 * special.expit(z), 8 * special.expit(-z))
    return rows.loc[rows.index.repeat(12)].assign(
        cover=np.choose(np.searchsorted([-2.5, 2.5], rng.logistic(z)), [0, inner, 1]),
        risk=np.array(CLASSES)[np.searchsorted(CUTS, rng.logistic(z))],
    )


@slow
def test_cover_keeps_its_ends_and_its_unit(country, plots):
    shares, percents = (
        gb.SpatialGLM("cover ~ 1", family="beta").fit(plots.assign(cover=k * plots.cover), **QUICK) for k in (1, 100)
    )
    found, summary = shares.aggregate(country.regions, resolution=8000), shares.summary()
    some, whole = special.expit(country.linear + 2.5), special.expit(country.linear - 2.5)
    truth = np.bincount(country.region, whole + (some - whole) * special.expit(country.linear)) / 64
    assert (np.abs(found["cover_mean"] - truth) < 4 * found["cover_sd"]).all()
    for name, value in {"cut:1": -2.5, "cut:2": 2.5, "dispersion": 1 / 8}.items():
        assert summary.loc[name, "mean"] == pytest.approx(value, abs=4 * summary.loc[name, "sd"])
    assert percents.sites()["cover_mean"].mean() == pytest.approx(100 * plots.cover.mean(), rel=0.02)
    assert "taken for percentages" in said(percents)
    above = percents.predict(plots, share_above=50)["share_above_50_mean"]
    assert above.mean() == pytest.approx((plots.cover > 0.5).mean(), abs=0.03)


@slow
def test_best_considers_beta_and_the_warning_names_it(plots):
    inner = plots.query("0 < cover < 1")
    assert "--family beta" in said(gb.SpatialGLM("pct ~ 1").fit(inner.assign(pct=100 * inner.cover), **QUICK))
    fit = gb.SpatialGLM("cover ~ 1", family="best").fit(inner[::5], **QUICK)
    assert (fit.model.family, len(fit.families())) == ("beta", 5)


@slow
def test_texas_turnout_has_spmodels_slope(shared):
    """That is 0.532 with a standard error of 0.117, under another kind of field."""
    model = gb.SpatialGLM("turnout ~ log_income", family="beta")
    slope = model.fit(shared / "data/texas_turnout/counties.csv", crs=5070, seed=1).summary().loc["coef:log_income"]
    assert slope["mean"] == pytest.approx(0.532, abs=0.117)
    assert slope["sd"] == pytest.approx(0.117, rel=0.2)


@slow
def test_each_class_has_its_share_and_the_likeliest_is_mapped(country, plots, tmp_path):
    fit = gb.SpatialGLM('C(risk, levels=["low", "medium", "high"]) ~ 1').fit(plots, **QUICK)
    found = fit.aggregate(country.regions, resolution=8000)
    reached = special.expit(country.linear[:, None] - [-np.inf, *CUTS, np.inf])
    for name, truth in zip(CLASSES, -np.diff(reached).T, strict=True):
        gaps = found[f"risk_{name}_mean"] - np.bincount(country.region, truth) / 64
        assert (np.abs(gaps) < 4 * found[f"risk_{name}_sd"]).all()
        direct = [(plots.risk[plots.within(shape)] == name).mean() for shape in found.geometry]
        np.testing.assert_allclose(found[f"risk_{name}_direct"], direct)
    means = found[[f"risk_{name}_mean" for name in CLASSES]].to_numpy()
    np.testing.assert_allclose(means.sum(axis=1), 1, atol=1e-5)
    assert list(found["risk_likeliest"]) == [CLASSES[k] for k in means.argmax(axis=1)]
    above = fit.aggregate(country.regions, resolution=8000, share_above="low")["share_above_low_mean"]
    np.testing.assert_allclose(above, 1 - means[:, 0], atol=1e-5)

    fit.export(tmp_path, grid=gb.Grid.covering(country.regions, 16_000))
    maps = [rasterio.open(tmp_path / f"risk_{name}.tif").read(1) for name in [*CLASSES, "likeliest"]]
    np.testing.assert_array_equal(maps[3], np.argmax(maps[:3], axis=0) + 1 + 0 * maps[0])
    assert "From the lowest class to the highest" in parts_of(tmp_path / "report.html")[0]
    scores = fit.validate(folds=2, blocks="random", sampler="laplace").scores["log_score"]
    assert np.log(1 / 3) < scores.iloc[1] < scores.iloc[0] < 0


@slow
def test_the_order_is_stated_and_never_guessed(plots):
    def cuts(column, **settings):
        return gb.SpatialGLM("risk ~ 1", **settings).fit(plots.assign(risk=column)[:400], **QUICK).summary()

    ordered = pd.Categorical(plots.risk, CLASSES, ordered=True)
    pd.testing.assert_frame_equal(cuts(ordered), cuts(ordered.codes * 5 + 2, family="ordinal"))
    for column in (plots.risk, plots.risk.astype("category")):
        with pytest.raises(gb.GeoBayesError, match=r'C\(risk, levels=.* I\(risk == "'):
            cuts(column, family="ordinal")
    with pytest.raises(gb.GeoBayesError, match="holds 'high' in rows"):
        gb.SpatialGLM('C(risk, levels=["low", "medium", "hihg"]) ~ 1').fit(plots, **QUICK)
