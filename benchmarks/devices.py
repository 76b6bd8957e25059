"""What each of the engine's devices for speed gains, on cases that it was made for. Arguments pick cases.

A gain is the effective draws per CPU second of `model.fit` with the device, over that without: for the slowest
parameter, and for the geometric mean over the parameters. Chains have a fixed length, and are pooled over seeds.
"""

import sys
import time
import warnings
from contextlib import ExitStack
from functools import partial
from unittest.mock import patch

import numpy as np

import geobayes as gb
from benchmarks import speed
from benchmarks.over_time import GHANA
from benchmarks.surveys import AWKWARD, SURVEYS
from geobayes.core.covariance.dynamic.structure import Dynamic
from geobayes.core.covariance.vecchia import Vecchia
from geobayes.core.engine import drawing
from geobayes.core.engine.algebra import tailoring
from geobayes.core.engine.algebra.graph import Elimination
from geobayes.core.engine.chain import preparing, sampler
from geobayes.core.latent.additive import Additive
from geobayes.core.latent.model import LatentModel
from geobayes.core.latent.rescaling import Rescaling

CHANCES = sampler.Engine._chances  # noqa: SLF001


def never_conditional(*state):
    chances = CHANCES(*state) * [1, 1, 0]
    return chances / chances.sum()


OFF = {
    "prepared chains": [(drawing, "engine_for", sampler.Engine)],
    "interpolated maps": [(preparing, "_interpolant", lambda *_: None)],
    "interpolated factors": [(kind, "quick_whitener", kind.whitener) for kind in (Vecchia, Dynamic)],
    "conditional proposal": [(sampler.Engine, "_chances", never_conditional)],
    "nonlinear rescaling": [(LatentModel, "rescaling", property(lambda m: Rescaling([], None, m.design, m.offsets)))],
    "polar coordinates": [(Additive, "_pair", None)],
    "tailored pattern": [(tailoring, "tailored", lambda model, *_: Elimination(model))],
    "dense factor": [(tailoring, "_MOST_FILLED", 0)],
    "one far move": [(preparing, "Engine", lambda pilot, prepared=None, **_: sampler.Engine(pilot, prepared))],
}
USUAL = ["prepared chains", "interpolated maps", "interpolated factors"]
JOINT = gb.MixedType(*speed.WILDFIRE)
CASES = {
    name: ((SURVEYS | AWKWARD)[name].model(), (SURVEYS | AWKWARD)[name].points, *rest)
    for name, *rest in (
        ("frogs", 3, 1500, ["prepared chains", "nonlinear rescaling"]),
        ("meuse", 3, 1000, ["prepared chains", "polar coordinates"]),
        ("time-bins", 1, 1000, ["dense factor"]),
        ("aral", 2, 1000, ["polar coordinates"]),
        ("tokyo", 2, 1000, ["polar coordinates"]),
        ("snow", 2, 1000, ["polar coordinates"]),
        ("benin", 2, 1000, [*USUAL, "polar coordinates"]),
        ("cod-presence", 2, 1000, USUAL),
    )
} | {
    "ghana": (GHANA, partial(gb.datasets.load, "ghana"), 1, 500, ["tailored pattern"]),
    "20000": (
        gb.BridgeLogistic("cases ~ rain", trials="tested", process="gaussian"),
        partial(speed.survey, "20000"),
        1,
        500,
        USUAL[1:],
    ),
    "wildfire-part": (
        JOINT,
        lambda: speed.survey("wildfire").iloc[:800],
        1,
        1500,
        ["nonlinear rescaling", "conditional proposal"],
    ),
    "wildfire": (JOINT, partial(speed.survey, "wildfire"), 1, 1500, ["one far move", "nonlinear rescaling"]),
}
"""Each case's model, what loads its points, its seeds and draws, and the devices to try."""


def rates(model, points, seeds, draws, patches=()):
    """Return the two rates of effective draws, and the CPU seconds of one fit."""
    found, seconds, crs = np.zeros(2), 0.0, None if points.crs else "local"
    with ExitStack() as stack:
        for each in patches:
            stack.enter_context(patch.object(*each))
        for seed in range(1, seeds + 1):
            start = time.process_time()
            ess = model.fit(points, crs=crs, seed=seed, draws=draws, jobs=1, progress=False).summary()["ess_bulk"]
            found, seconds = (
                found + np.array([ess.min(), np.exp(np.log(ess).mean())]),
                seconds + time.process_time() - start,
            )
    return found / seconds, seconds / seeds


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in sys.argv[1:] or CASES:
        model, load, seeds, draws, devices = CASES[name]
        points = load()
        rates(model, points.iloc[:: max(len(points) // 450, 1)], 1, 10)  # compiles
        on, seconds = rates(model, points, seeds, draws)
        print(f"{name}: {on[0]:.3g} ESS/s for the slowest parameter, {seconds:.1f} CPU s", flush=True)
        for device in devices:
            off, seconds = rates(model, points, seeds, draws, OFF[device])
            print("  {}: gains {:.2f} and {:.2f}; {:.1f} CPU s without".format(device, *on / off, seconds), flush=True)
