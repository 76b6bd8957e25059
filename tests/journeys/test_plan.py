import itertools

import pytest

from geobayes.core.likelihood.families import families_for
from tests.journeys.plan import COSTS, DIMENSIONS, JOURNEYS, REFUSED, SHORT, covering, pairs_of
from tests.journeys.spoiled import SPOILS, spoiled_truths
from tests.journeys.times import TIMES
from tests.journeys.travel import map_arguments
from tests.journeys.world import World


def every_pair(dimensions):
    return {pair for two in itertools.combinations(dimensions, 2) for pair in itertools.product(*two)}


def covered(journeys):
    return {pair for journey in journeys for pair in pairs_of(journey)}


def test_every_pair_is_covered_or_refused():
    assert every_pair(DIMENSIONS.values()) - covered(JOURNEYS) == set(REFUSED)


def test_a_new_value_gets_its_journeys():
    dimensions = list((DIMENSIONS | {"term": [*DIMENSIONS["term"], "new"]}).values())
    assert every_pair(dimensions) - covered(covering(dimensions, REFUSED, SHORT)) == set(REFUSED)


def test_each_name_is_of_one_value():
    names = [name for values in DIMENSIONS.values() for name in values]
    assert len(names) == len(set(names))
    assert set(COSTS) <= set(names)


def test_every_family_of_map_is_a_value():
    """Ordered classes have several quantities, and their journeys are in test_surveyed.py."""
    assert {*DIMENSIONS["family"], "ordinal"} == set(families_for("map"))


def test_every_form_of_time_is_taken():
    taken = [World(journey).time for journey in JOURNEYS if len(TIMES[journey.time]) > 1]
    assert all(form in taken for forms in TIMES.values() if len(forms) > 1 for form in forms)


def test_the_short_journeys_meet_every_spoiled_truth():
    met = {name for journey in SHORT for name in spoiled_truths(World(journey))}
    assert met == {spoil.__name__ for spoil in SPOILS}


@pytest.mark.parametrize("pair", REFUSED, ids=",".join)
def test_a_pair_that_is_left_out_is_refused(pair, cli, tmp_path):
    values = {name: value for name, own in DIMENSIONS.items() for value in pair if value in own}
    journey = SHORT[0]._replace(**values)
    world = World(journey)
    world.write(tmp_path)
    code, _, error = cli(*map_arguments(journey, world, tmp_path), "--out", tmp_path / "fit")
    assert code == 2
    assert REFUSED[pair] in " ".join(error.split())
