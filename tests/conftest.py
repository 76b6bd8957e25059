import contextlib
import functools
import importlib
import os
import re
import warnings
from pathlib import Path

import pytest
from hypothesis import settings

import geobayes as gb
from tests import simulate
from tests.advice import Run

# Tests run side by side already, so fits start workers only where a test asks for them.
os.environ.setdefault("LOKY_MAX_CPU_COUNT", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


def pytest_configure(config):
    """ArviZ writes a file at its first import of a day. Workers that do so at once can fail, so do it before them."""
    if getattr(config.option, "numprocesses", None) and not hasattr(config, "workerinput"):
        with warnings.catch_warnings(action="ignore"), contextlib.suppress(ImportError):
            importlib.import_module("arviz")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data beside the checkout, which may not be redistributed with it."""
    if not SHARED.is_dir():
        reason = "needs the reference data in ../shared, which is not part of this repository"
        if os.environ.get("GEOBAYES_REQUIRE_ALL"):
            pytest.fail(reason)
        pytest.skip(reason)
    return SHARED


@pytest.fixture
def downloaded(shared, tmp_path_factory, monkeypatch):
    """A cache that holds the published files already, as on a machine with no network."""
    cache = tmp_path_factory.mktemp("cache")
    (cache / "datasets").mkdir()
    table = (shared / "data/README.md").read_text()
    for file, published in re.findall(r"^\| `(\S+)` \| \S+ \| `[0-9a-f]{40}` \| `(\S+)` \|", table, re.MULTILINE):
        (cache / "datasets" / Path(published).name).write_bytes((shared / "data" / file).read_bytes())
    monkeypatch.setenv("GEOBAYES_CACHE", str(cache))


@pytest.fixture(autouse=True)
def _as_written(request, monkeypatch):
    """Show errors and warnings with both flags and arguments, unless a test uses `as_heard`."""
    if "as_heard" not in request.fixturenames:
        monkeypatch.setattr("geobayes.errors.addressed", str)


@pytest.fixture
def as_heard():
    """Leave errors and warnings as users hear them: with flags in a terminal, and arguments in Python."""


@pytest.fixture
def survey():
    return simulate.survey()


@pytest.fixture(scope="session")
def small_fit():
    model = gb.BridgeLogistic("cases ~ rain + scale(age) + cover", trials="tested")
    return model.fit(simulate.survey(), seed=1, chains=2, draws=500, warmup=200)


@pytest.fixture
def cli(capsys):
    """Run the command line in this process, and return its exit code, output and error output."""
    from geobayes.cli.main import app

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            app([str(argument) for argument in arguments], prog_name="geobayes")
        return (stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def saved_fits():
    """A folder with a small fit of each model, by the name of its verb."""
    return Path(__file__).parent / "saved/format1"


@pytest.fixture
def run(cli, tmp_path):
    """Preview a map of a file in tests/cases, or of any other by its whole path."""
    return functools.partial(Run, cli, tmp_path)
