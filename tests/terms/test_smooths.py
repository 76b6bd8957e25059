import numpy as np
import pytest

import geobayes as gb
from benchmarks.studies.processes import smooth_root
from geobayes.models.fit import analysis_of
from geobayes.terms.smooths import Smooth
from tests import simulate


@pytest.fixture(scope="module")
def data():
    data = simulate.survey(sites=40, rows=5)
    return data.assign(level=np.sin(data["age"]) + np.random.default_rng(0).normal(0, 0.3, 200))


@pytest.fixture(scope="module")
def fit(data):
    return gb.SpatialGLM("level ~ s(age)", family="gaussian").fit(data, seed=1, chains=1, draws=300, warmup=100)


def test_the_prior_is_that_of_a_penalised_natural_spline(fit, data):
    analysis = analysis_of(fit)
    design = analysis.predictor.design
    ours, theirs = (
        Smooth(analysis.survey, design, None, design.parsed.smooths[0]).block(),
        smooth_root(data["age"].values),
    )
    np.testing.assert_allclose(ours.columns @ ours.columns.T, theirs @ theirs.T, atol=1e-4)


def test_a_curve_is_recovered(fit, data):
    curve = fit.effects()
    truth = np.sin(curve["value"]) - np.sin(data["age"]).mean()
    assert (abs(curve["mean"] - truth) < 3.5 * curve["sd"]).all()
    assert curve["sd"].mean() < 0.1


def test_it_is_linear_beyond_the_data(fit, data):
    beyond = fit.predict(data.iloc[[0] * 6].assign(age=[-9, -5, -1, 11, 15, 19]))["level_mean"].to_numpy()
    np.testing.assert_allclose(np.diff(beyond.reshape(2, 3), 2), 0, atol=1e-4)
