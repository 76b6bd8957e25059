"""Log odds too uncertain for a normal cavity, as the wildfire model has, make the check of unseen sites untrusted."""

from dataclasses import replace

import numpy as np
import pytest

import geobayes as gb
from geobayes.models.fit import analysis_of
from tests import simulate


@pytest.mark.parametrize(("family", "trusted"), [("binomial", False), ("gaussian", True)])
def test_a_wide_cavity_is_not_trusted_for_a_share(family, trusted):
    survey = simulate.survey(sites=60, rows=1)
    survey["v"] = np.random.default_rng(0).integers(2, size=60)
    left_out = analysis_of(gb.SpatialGLM("v ~ 1", family=family).fit(survey, seed=1, sampler="laplace")).left_out
    [[(cavity, values)]] = left_out.parts
    wide = replace(left_out, parts=[[(replace(cavity, variance=np.full(60, 6.0**2)), values)]])
    assert left_out.reliable
    assert wide.reliable == trusted
