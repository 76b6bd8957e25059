"""The field over time against its dense twin."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from benchmarks import divergence
from geobayes.core.covariance import simulation
from geobayes.core.covariance.dynamic.dynamics import DYNAMICS
from geobayes.core.covariance.dynamic.field import DynamicField
from geobayes.core.covariance.dynamic.simulation import JointDynamic
from geobayes.core.covariance.dynamic.structure import Dynamic
from geobayes.core.covariance.kernels import Exponential
from geobayes.core.covariance.vecchia import Vecchia
from tests.tiers import slow

RNG = np.random.default_rng(0)
SITES = RNG.uniform(size=(12, 2))
SITE, TIME = np.array([(s, t) for s in range(12) for t in (0, 1, 4) if (s + t) % 4]).T
IN_TIME = {
    "ar1": lambda a, b, persistence: persistence ** abs(a - b),
    "independent": lambda a, b, persistence: 1.0 * (a == b),
    "walk": lambda a, b, persistence: 1 + np.minimum(a, b),
}


def covariance(kind, first, second, range_=0.4, persistence=0.7):
    in_space = np.exp(-cdist(first[:, :2], second[:, :2]) / range_)
    return in_space * IN_TIME[kind](first[:, 2:], second[:, 2], persistence)


def structure(kind, neighbours=40):
    return Dynamic(Vecchia(Exponential(), SITES, neighbours), SITE, TIME * 1.0, DYNAMICS[kind](), (0.3, 0.5))


@pytest.mark.parametrize("kind", DYNAMICS)
def test_with_every_neighbour_the_factor_is_exact_and_its_interpolation_close(kind):
    own = structure(kind)
    root = own.whitener(0.4, 0.7).colour(np.eye(len(SITE)))
    np.testing.assert_allclose(root @ root.T, covariance(kind, own.points, own.points), atol=1e-4)
    np.testing.assert_allclose(own.quick_whitener(0.4, 0.7).entries, own.whitener(0.4, 0.7).entries, atol=1e-3)


@pytest.mark.parametrize("kind", DYNAMICS)
def test_kriging_between_and_beyond_the_times_matches_the_dense_equations(kind):
    own, ranges, persistence = structure(kind), np.sort(RNG.uniform(0.2, 0.6, 50)), RNG.uniform(0.1, 0.95, 50)
    values = RNG.normal(size=(len(SITE), 1, 50)).astype(np.float32)
    points = np.column_stack([RNG.uniform(size=(4, 2)), [1, 2, 4, 6]])
    mean, left = DynamicField(own, values, ranges, persistence, np.ones(50)).conditional(points, values)
    for draw, theta in enumerate(zip(ranges, persistence, strict=True)):
        across = covariance(kind, own.points, points, *theta)
        weights = np.linalg.solve(covariance(kind, own.points, own.points, *theta), across)
        variance = covariance(kind, points, points, *theta).diagonal() - (weights * across).sum(axis=0)
        np.testing.assert_allclose(mean[:, 0, draw], values[:, 0, draw] @ weights, atol=0.03)
        np.testing.assert_allclose(left[:, 0, draw], variance, atol=0.015)


@pytest.mark.parametrize(("kind", "most"), [*((kind, 1000) for kind in DYNAMICS), ("ar1", 36)])
def test_joint_draws_have_the_conditional_covariance_across_places_and_times(kind, most, monkeypatch):
    monkeypatch.setattr(simulation, "MOST_JOINT", most)
    own, places, draws = structure(kind), np.random.default_rng(1).uniform(size=(40, 2)), 4000
    points = np.vstack([np.column_stack([places, np.full(40, time)]) for time in (1, 3, 5)])
    given = np.random.default_rng(2).normal(size=len(SITE)).astype(np.float32)
    field = DynamicField(own, np.tile(given[:, None, None], draws), *np.full((draws, 3), [0.4, 0.7, 2.0]).T)
    joint = JointDynamic(field, places, np.array([1.0, 3, 5]), [0])
    values = joint.at(points)[:, 0]
    across = covariance(kind, own.points, points)
    weights = np.linalg.solve(covariance(kind, own.points, own.points), across)
    expected = 2 * (covariance(kind, points, points) - across.T @ weights)
    assert (abs(values.mean(axis=1) - given @ weights) < 4.5 * np.sqrt(expected.diagonal() / draws) + 0.01).all()
    for contrast in ([1, 0, 0], [0, 0, 1], [-1, 1, 0], [0, -1, 1], [1, 1, 1]):  # each variance has an error of 2.2%
        sums = np.repeat(contrast, 40)
        assert (sums @ values).var() == pytest.approx(sums @ expected @ sums, rel=0.08)
    np.testing.assert_array_equal(joint.at(points[:40])[:, 0], values[:40])  # going back in time starts again


@slow
def test_the_divergence_from_the_dense_model_on_the_cod_trawls(shared):
    found = divergence.on_cod(pd.read_csv(shared / "data/fish_bc/pcod.csv"), 4.7)
    assert found["independent"] <= 0.1
    assert found["ar1"] <= 2.1
