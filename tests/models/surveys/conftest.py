import numpy as np
import pytest

from benchmarks.studies.national import Country


@pytest.fixture
def country():
    return Country(np.random.default_rng(0), side=32, cell=8000)
