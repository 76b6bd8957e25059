"""CPU seconds to convergence at default settings, beside those of release 32969bb. Arguments pick surveys by name.

`wildfire-joint`, which takes minutes, runs only if it is named. The release comes from this repository's history. Each
version runs in a process of its own, on one core, after small fits that compile and import. They take turns, so that a
drift in the machine's speed falls on both.
"""

import argparse
import io
import os
import pickle
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

ROOT, RELEASE = Path(__file__).resolve().parents[1], "32969bb"


def serve():
    """Fit each survey that arrives on the standard input, and send back what that took."""
    import geobayes as gb

    warnings.simplefilter("ignore")
    while sys.stdin.buffer.peek(1):
        kind, arguments, settings, points, options = pickle.load(sys.stdin.buffer)
        crs, start = None if points.crs else "local", time.process_time()
        fit = getattr(gb, kind)(*arguments, **settings).fit(points, crs=crs, jobs=1, progress=False, **options)
        seconds = time.process_time() - start
        pickle.dump((seconds, fit.record["draws"], bool(fit.converged)), sys.stdout.buffer)
        sys.stdout.flush()


class Version:
    """A process that fits with the code in a folder."""

    def __init__(self, folder):
        environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": str(folder)}
        pipes = dict.fromkeys(("stdin", "stdout"), subprocess.PIPE)
        self._process = subprocess.Popen([sys.executable, "-P", __file__, "--serve"], env=environment, **pipes)

    def fit(self, model, points, **options):
        """Return the CPU seconds, the draws of a chain, and whether it converged."""
        points.attrs = {}  # the release cannot unpickle a notice
        pickle.dump((*model, points, options), self._process.stdin)
        self._process.stdin.flush()
        return pickle.load(self._process.stdout)


def released(folder):
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return Version(folder)


def described(runs):
    each = ", ".join(f"{seconds:.1f} ({draws:,}{' NOT converged' * (not done)})" for seconds, draws, done in runs)
    return f"{np.mean([run[0] for run in runs]):.1f} CPU s [{each}]"


def case(name):
    """Return a model's class, arguments and settings; and its points."""
    from benchmarks import speed
    from benchmarks.surveys import AWKWARD, SURVEYS

    if name == "wildfire-joint":
        return ("MixedType", speed.WILDFIRE, {}), speed.survey("wildfire")
    survey = (SURVEYS | AWKWARD)[name]
    return ("SpatialGLM", [survey.formula], survey.settings), survey.points()


def compare(names, seeds, versions, *, preview):
    from benchmarks.surveys import AWKWARD, SURVEYS

    warnings.simplefilter("ignore")
    for name, step in (("fulmar", 6), ("benin", 1), ("ghana", 1), ("meuse", 2), ("wildfire-joint", 20)):
        model, points = case(name)
        for version in versions:
            version.fit(model, points[::step], seed=1, draws=10, warmup=10)
    gains = []
    for name in names or [*SURVEYS, *AWKWARD]:
        model, points = case(name)
        runs = list(zip(*([own.fit(model, points, seed=seed) for own in versions] for seed in seeds), strict=True))
        seconds, words = [np.mean([run[0] for run in own]) for own in runs], f"{name}: {described(runs[0])}"
        if len(runs) > 1:
            words += f"; {RELEASE} {described(runs[1])}; gain {seconds[1] / seconds[0]:.1f}"
            gains += [seconds[1] / seconds[0]] * (name in SURVEYS)
        if preview:
            quick = versions[0].fit(model, points, seed=1, sampler="laplace")[0]
            words += f"; preview {quick:.1f} s, {seconds[0] / quick:.1f} times as fast"
        print(words, flush=True)
    if gains:
        print(f"Real surveys: median gain {np.median(gains):.1f}, least {min(gains):.1f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--alone", action="store_true", help="leave out the release")
    parser.add_argument("--preview", action="store_true", help="time the preview too")
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.serve:
        serve()
    else:
        with tempfile.TemporaryDirectory() as scratch:
            both = [Version(ROOT)] if given.alone else [Version(ROOT), released(scratch)]
            compare(given.names, range(1, given.seeds + 1), both, preview=given.preview)
