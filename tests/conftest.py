import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data beside the checkout, which may not be redistributed with it."""
    if not SHARED.is_dir():
        reason = "needs the reference data in ../shared, which is not part of this repository"
        if os.environ.get("GEOBAYES_REQUIRE_ALL"):
            pytest.fail(reason)
        pytest.skip(reason)
    return SHARED
