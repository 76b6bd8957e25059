import pytest

from benchmarks.studies.districts import World
from benchmarks.studies.event_cases import few_parts


@pytest.fixture(scope="module", autouse=True)
def _quick():
    with few_parts(500):
        yield


@pytest.fixture
def world():
    return World()
