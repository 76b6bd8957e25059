import numpy as np
import pytest

from geobayes.core.likelihood.amounts import Tweedie
from geobayes.core.likelihood.families import read_family
from geobayes.core.likelihood.hurdles import PositiveCount
from geobayes.core.likelihood.tails import Tail

NAMES = ("student-t", "lognormal", "gamma", "poisson", "negative-binomial")
CASES = [(read_family(name, "map"), 6.0) for name in NAMES] + [
    (PositiveCount(), 6.0),
    (Tweedie(), 6.0),
    (Tweedie(), 0.0),
]


@pytest.mark.parametrize(("family", "limit"), [*CASES, (read_family("poisson", "map"), 2000.0)], ids=str)
@pytest.mark.parametrize("noise", [0, 0.01, 1.5])
def test_the_chance_of_exceeding_is_that_of_the_familys_own_draws(family, limit, noise):
    rng, count, dispersion = np.random.default_rng(0), 200_000, np.array([0.3, 2.0])
    family = family.picked(lambda own: np.full(2, own)).at({"dispersion": dispersion})
    centre = limit if family.name == "student-t" else np.log(limit / 2 or 0.1)
    z = centre + np.array([[-1.3], [0.01], [0.8]]) * np.ones(2)
    chances = Tail.of(family, limit, 2.0, 2).blurred(np.full(2, noise))(z)
    drawn = family.draw(np.array(2.0), z + np.sqrt(noise) * rng.normal(size=(count, *z.shape)), rng)
    np.testing.assert_allclose(chances, (drawn > limit).mean(axis=0), atol=4.5 * 0.5 / np.sqrt(count))
