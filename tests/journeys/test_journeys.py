import pytest

from tests.journeys.comparison import faults
from tests.journeys.plan import JOURNEYS, SHORT, name_of
from tests.journeys.spoiled import spoiled_truths
from tests.journeys.travel import Trip
from tests.journeys.world import World
from tests.tiers import slow


def travelled(journey, cli, folder, *, report=False):
    world = World(journey)
    trip = Trip(journey, world, cli, folder, report=report)
    assert faults(trip, world) == []
    assert trip.failed_checks() == []
    assert world.distance.sign in (folder / "fit/run.json").read_text() + (folder / "fit/summary.csv").read_text()
    return trip, world


@pytest.mark.parametrize("journey", SHORT, ids=name_of)
def test_a_short_journey_finds_the_truth_and_rejects_spoiled_ones(journey, cli, tmp_path):
    trip, world = travelled(journey, cli, tmp_path, report=journey == SHORT[0])
    assert [name for name, spoiled in spoiled_truths(world).items() if not faults(trip, spoiled)] == []
    if trip.report:
        for out in trip.outs:
            assert "survey&#x27;s own mix of age" in (tmp_path / out / "report.html").read_text(encoding="utf-8")


@slow
@pytest.mark.parametrize("journey", JOURNEYS[len(SHORT) :], ids=name_of)
def test_a_journey_finds_the_truth(journey, cli, tmp_path):
    travelled(journey, cli, tmp_path)
