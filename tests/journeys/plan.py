"""Which journeys are made: a covering array, in which every pair of values that can go together does so."""

import itertools
import math
from collections import namedtuple

import numpy as np

from tests.journeys.distances import DISTANCES
from tests.journeys.families import FAMILIES
from tests.journeys.questions import QUESTIONS
from tests.journeys.terms import TERMS
from tests.journeys.times import TIMES

DIMENSIONS = {"family": FAMILIES, "term": TERMS, "time": TIMES, "distance": DISTANCES, "question": QUESTIONS}
"""No two values may have the same name, even in different dimensions."""

Journey = namedtuple("Journey", DIMENSIONS)

REFUSED = {
    ("binomial", "share"): "this fit maps a share already",
    ("timeless", "change"): "This fit has no time",
}
"""The pairs that geobayes refuses by design, in the order of the dimensions, with the words of the refusal."""

COSTS = {
    **dict.fromkeys(["years", "bins", "months"], 3.0),
    **dict.fromkeys(["hurdle-gamma", "hurdle-lognormal", "hurdle-negative-binomial", "anisotropic"], 2.0),
    **dict.fromkeys(["student-t", "tweedie", "smooth", "slope", "group", "within", "roads"], 1.4),
}
"""Roughly how many times as long a value makes a journey. These only keep costly values from meeting needlessly."""

SHORT = [
    Journey("gaussian", "smooth", "timeless", "straight", "share"),
    Journey("binomial", "factor", "bins", "straight", "change"),
    Journey("poisson", "group", "timeless", "roads", "population"),
    Journey("hurdle-gamma", "raster", "timeless", "straight", "new_observation"),
    Journey("lognormal", "factor", "timeless", "within", "average_over"),
]
"""The journeys of every run. The first also writes its reports."""


def name_of(journey):
    return ",".join(journey)


def pairs_of(journey):
    return itertools.combinations(journey, 2)


def covering(dimensions, refused, start=(), seed=0):
    """Add to `start` the journey with the most pairs that are still lacking, again and again until none is.

    A pair counts for more the larger its dimensions are, as the largest two set the least number of journeys.
    Of journeys that add about as much, the cheapest is taken.
    """
    allowed = [own for own in itertools.product(*dimensions) if refused.keys().isdisjoint(pairs_of(own))]
    allowed = [allowed[k] for k in np.random.default_rng(seed).permutation(len(allowed))]
    numbers = {}
    pairs = np.array([[numbers.setdefault(pair, len(numbers)) for pair in pairs_of(own)] for own in allowed])
    weights = np.array([len(first) * len(second) for first, second in pairs_of(dimensions)]) ** 2
    thrift = np.array([math.prod(COSTS.get(value, 1) for value in own) for own in allowed]) ** -0.2
    lacking, chosen = np.ones(len(numbers), bool), list(start)
    lacking[[numbers[pair] for own in start for pair in pairs_of(own)]] = False
    while lacking.any():
        best = np.argmax(lacking[pairs] @ weights * thrift)
        lacking[pairs[best]] = False
        chosen.append(allowed[best])
    return chosen


APPENDED = {"beta"}
"""Values whose journeys come after the others', and so do not reshuffle them."""

_FIRST = covering([[own for own in values if own not in APPENDED] for values in DIMENSIONS.values()], REFUSED, SHORT)
JOURNEYS = [Journey(*own) for own in covering(list(DIMENSIONS.values()), REFUSED, _FIRST)]
