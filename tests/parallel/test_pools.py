"""Local workers, on computers unlike the developer's."""

import os
import subprocess
import sys
import time

import psutil
import pytest

from geobayes.parallel.executor import Executor, Resources
from tests.tiers import slow

TWO_WORKERS = """
import os, sys, time
from geobayes.parallel.executor import Executor, Resources

with Executor(None, Resources(2)) as executor:
    print(*set(executor.map(lambda shared, task: os.getpid(), range(4))), flush=True)
    sys.stdin.read()
"""


@slow
def test_a_worker_that_grows_keeps_the_shared_object():
    def grow(shared, task):
        shared["held"].append(b"x" * 400_000_000 * (task in (2, 3)))
        time.sleep(1.1)  # loky weighs a worker at most once a second
        return shared["name"], os.getpid()

    with Executor({"name": "shared", "held": []}, Resources(2)) as executor:
        rounds = [list(executor.map(grow, tasks)) for tasks in ((0, 1), (2, 3), (4, 5))]
    assert {name for name, _ in rounds[2]} == {"shared"}
    assert set(rounds[0]) == set(rounds[2])


@slow
@pytest.mark.parametrize("end", ["finished", "killed"])
def test_workers_end_with_their_run_where_there_is_no_pgrep(end):
    environment = os.environ | ({} if sys.platform == "win32" else {"PATH": ""})
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", TWO_WORKERS], env=environment, **pipes) as run:
        workers = [psutil.Process(int(pid)) for pid in run.stdout.readline().split()]
        try:
            if end == "finished":
                run.stdin.close()
                assert run.wait(60) == 0
        finally:
            run.kill()
    _, left = psutil.wait_procs(workers, 20)
    assert len(workers) == 2
    assert [worker for worker in left if worker.status() != psutil.STATUS_ZOMBIE] == []
