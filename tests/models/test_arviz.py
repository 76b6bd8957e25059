import sys

import arviz as az
import numpy as np
import pytest
from scipy import special, stats

import geobayes as gb
from geobayes.analysis import inference_data
from geobayes.models.fit import analysis_of
from tests import simulate
from tests.saved.make import FITS
from tests.saved.opened import saved
from tests.tiers import slow

DATA = simulate.survey(sites=12)  # what the saved fits were made from

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:arviz", "ignore::RuntimeWarning:arviz")


def opened(name):
    """A saved fit's posterior and latent draws, and what ArviZ is given."""
    fit = saved(name)
    return fit.posterior, analysis_of(fit).contents.groups["latent"], fit.to_arviz()


def at_rows(values):
    return values.to_numpy()[..., None] if values.ndim == 2 else values.to_numpy()[:, :, np.arange(24) // 2]


def linear(posterior, latent):
    z = at_rows(posterior["coef:Intercept"]) + at_rows(posterior["coef:rain"]) * DATA["rain"].to_numpy()
    return z + sum(at_rows(latent[name]) for name in ("field", "noise") if name in latent)


@pytest.mark.parametrize("name", FITS)
def test_arviz_takes_every_kind_of_fit(name):
    fit = saved(name)
    data, summary = fit.to_arviz(), fit.summary().dropna(subset="q50")
    np.testing.assert_allclose(az.summary(data, round_to="none").loc[summary.index, "mean"], summary["mean"])
    assert list(data.observed_data.data_vars) == list(data.posterior_predictive.data_vars)
    assert all(np.isfinite(own).all() for own in data.posterior_predictive.data_vars.values())
    loo = az.loo(data)
    assert np.isfinite(loo.elpd_loo if hasattr(loo, "elpd_loo") else loo.elpd)
    if name not in ("design", "respondents", "map", "rates"):  # criteria() weighs, pairs or mixes these otherwise
        [logs], criteria = data.log_likelihood.data_vars.values(), fit.criteria()
        density = special.logsumexp(logs, axis=(0, 1), b=1 / 50).sum()
        assert density == pytest.approx(criteria["p_waic"] - criteria["waic"] / 2)


@pytest.mark.parametrize("name", ["within", "anisotropy"])
def test_each_draw_has_its_own_log_likelihood_and_replicates(name):
    posterior, latent, data = opened(name)
    normal = stats.norm(linear(posterior, latent), np.sqrt(at_rows(posterior["dispersion"])))
    np.testing.assert_allclose(data.log_likelihood["level"], normal.logpdf(DATA["level"]), atol=1e-4)
    assert stats.kstest(normal.cdf(data.posterior_predictive["level"]).ravel(), "uniform").pvalue > 0.001
    np.testing.assert_array_equal(data.observed_data["level"], DATA["level"])


def test_a_joint_fit_has_one_log_likelihood():
    posterior, latent, data = opened("joint")
    logs = data.log_likelihood["observations"]
    own = {"response": "cases"}
    chance = special.ndtr(linear(posterior.sel(own, drop=True), latent.sel(own)))
    expected = stats.binom.logpmf(DATA["cases"], DATA["tested"], chance)
    np.testing.assert_allclose(logs[:, :, logs["response"] == "cases"], expected, atol=1e-4)


def test_an_ensemble_gives_its_heaviest_model():
    with pytest.warns(gb.GeoBayesWarning, match="heaviest model alone"):
        posterior, latent, data = opened("rates")
    fit = saved("rates")
    shape, unit = fit.summary().loc["link_shape", "mean"], fit.record["rate_unit"]
    z = linear(posterior, latent)
    rate = (1 + shape * np.abs(z)) ** (np.sign(z) / shape) if shape else np.exp(z)
    expected = stats.poisson.logpmf(DATA["count"], DATA["hours"].to_numpy() * unit * rate)
    np.testing.assert_allclose(data.log_likelihood["count"], expected, atol=1e-3)


def fitted(model, data):
    fit = model.fit(data, seed=1, chains=2, draws=15, warmup=15)
    return fit, analysis_of(fit).contents.groups["latent"]


@slow
def test_both_parts_of_a_hurdle_are_of_the_same_draw():
    y = (DATA["amount"] * (DATA["level"] > 1)).to_numpy()
    fit, latent = fitted(gb.SpatialGLM("y ~ rain", family="hurdle-gamma"), DATA.assign(y=y))
    odds, amount = (
        linear(*(own.rename({k: k.removeprefix(part) for k in own}) for own in (fit.posterior, latent)))
        for part in ("presence:", "amount:")
    )
    dispersion = at_rows(fit.posterior["amount:dispersion"])
    above = special.log_expit(odds) + stats.gamma.logpdf(y, 1 / dispersion, scale=dispersion * np.exp(amount))
    expected = np.where(y > 0, above, special.log_expit(-odds))
    np.testing.assert_allclose(fit.to_arviz().log_likelihood["y"], expected, atol=1e-4)


def test_weights_multiply_and_a_limit_has_the_chance_of_its_range():
    data = DATA.assign(level=DATA["level"].clip(lower=1))
    fit, latent = fitted(
        gb.SpatialGLM("level ~ rain", family="gaussian", limit=1, survey_weight="hours", nugget=0), data
    )
    with pytest.warns(gb.GeoBayesWarning, match="multiplied by its sampling weight"):
        found = fit.to_arviz()
    normal = stats.norm(linear(fit.posterior, latent), np.sqrt(at_rows(fit.posterior["dispersion"])))
    logs = np.where(data["level"] == 1, normal.logcdf(1), normal.logpdf(data["level"]))
    weight = found.constant_data["weight"].to_numpy()
    scaled = weight / DATA["hours"].to_numpy()
    np.testing.assert_allclose(scaled[::2], scaled[1::2], rtol=1e-6)  # a site's rows share the scale of their weights
    np.testing.assert_allclose(found.log_likelihood["level"], weight * logs, atol=1e-4)
    np.testing.assert_array_equal(found.constant_data["censored"] != 0, data["level"] == 1)


def test_fewer_draws_stay_in_step():
    fit = saved("anisotropy")
    whole, part = fit.to_arviz(), fit.to_arviz(draws=7)
    assert part.posterior["range"].shape == (2, 7)
    np.testing.assert_allclose(
        part.log_likelihood["level"], whole.log_likelihood["level"].sel(draw=part.posterior.draw)
    )
    with pytest.raises(gb.GeoBayesError, match="from 1 to 25"):
        fit.to_arviz(draws=26)


def test_a_large_preview_is_thinned_aloud(monkeypatch):
    fit = gb.SpatialGLM("I(level / 2) ~ I(rain / 2)", family="gaussian").fit(DATA, seed=1, sampler="laplace", draws=100)
    monkeypatch.setattr(inference_data, "MOST_VALUES", 24 * 60)
    with pytest.warns(gb.GeoBayesWarning, match="60 of each chain's 100 draws"):
        assert fit.to_arviz().log_likelihood.sizes["draw"] == 60


def test_arviz_is_an_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "arviz", None)
    with pytest.raises(gb.GeoBayesError, match="pip install arviz"):
        saved("within").to_arviz()


def test_a_previews_field_suits_each_draws_own_dispersion():
    soil = gb.datasets.load("meuse").iloc[::2]
    fit = gb.SpatialGLM("zinc ~ 1", family="lognormal").fit(soil, seed=1, sampler="laplace")
    assert fit.posterior["dispersion"].min() < 0.01 * fit.posterior["dispersion"].median()
    assert fit.to_arviz().log_likelihood["zinc"].min() > -40  # no observation is eight sds from its own field
