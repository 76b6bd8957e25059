import pytest

from benchmarks.studies.districts import World


@pytest.fixture
def world():
    return World()
