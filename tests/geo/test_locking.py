import errno
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import filelock
import pytest

from geobayes.errors import GeoBayesError
from geobayes.geo.locking import holding
from tests.tiers import slow

HOLDER = """
import errno, sys
import filelock
from geobayes.geo.locking import holding

def no_locks(*_):
    raise OSError(errno.ENOLCK, "No locks available")

if sys.argv[2] == "marker":
    filelock.FileLock.acquire = no_locks
with holding(sys.argv[1]):
    print("holding", flush=True)
    sys.stdin.read()
"""


@pytest.fixture(params=["system", "marker"])
def other_run(request, monkeypatch):
    """Hold a folder from another process: by the system's lock, or as on a network drive that has none."""

    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    @contextmanager
    def run(folder):
        command = [sys.executable, "-c", HOLDER, folder, request.param]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
            assert process.stdout.readline() == "holding\n"
            yield process

    if request.param == "marker":
        monkeypatch.setattr(filelock.FileLock, "acquire", no_locks)
    return run


def is_free(*place):
    """Try for a lock from a thread, which shares none of this one's."""

    def attempt():
        with holding(*place):
            pass

    with ThreadPoolExecutor(1) as thread:
        error = thread.submit(attempt).exception()
    assert error is None or "Another run of geobayes is writing to" in str(error)
    return error is None


@slow
def test_a_folder_is_held_until_its_run_ends_and_no_trace_stays(other_run, tmp_path):
    with other_run(tmp_path / "new" / "Ɓ"):
        assert not is_free(tmp_path / "new" / "Ɓ")
        assert not is_free(tmp_path / "new" / "Ɓ" / ".." / "Ɓ")
        assert not is_free(tmp_path / "new" / "Ɓ")  # a refused run has not taken the lock away
        assert is_free(tmp_path / "new" / "other")
    assert is_free(tmp_path / "new" / "Ɓ")
    assert not list(tmp_path.iterdir())


def test_a_killed_run_leaves_no_lock_that_blocks(other_run, tmp_path):
    with other_run(tmp_path) as process:
        process.kill()
    assert len(list(tmp_path.iterdir())) == 1
    assert is_free(tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_run_may_ask_again_for_what_it_holds(tmp_path):
    with holding(tmp_path):
        with holding(str(tmp_path)):
            pass
        assert not is_free(tmp_path)
    assert is_free(tmp_path)


def test_single_files_in_one_folder_are_held_apart(tmp_path):
    with holding(tmp_path, "a.csv"):
        assert (is_free(tmp_path, "a.csv"), is_free(tmp_path, "b.csv")) == (False, True)


def test_an_error_ends_the_hold(tmp_path):
    with pytest.raises(ZeroDivisionError), holding(tmp_path):
        _ = 1 / 0
    assert is_free(tmp_path)


def test_a_folder_that_cannot_be_made_is_refused(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(GeoBayesError, match="Cannot write into .*Choose another folder"), holding(tmp_path / "file/a"):
        pass
