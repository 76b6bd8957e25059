"""The mark of tests that would take the default run past five minutes."""

import os

import pytest

slow = pytest.mark.skipif(not os.environ.get("GEOBAYES_REQUIRE_ALL"), reason="too slow for every run; .ci/run does it")
