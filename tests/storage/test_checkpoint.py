import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import geobayes as gb
from geobayes.storage import checkpoint
from tests import simulate
from tests.saved.make import roads
from tests.tiers import slow

SHORT = {"chains": 2, "draws": 90, "warmup": 90, "jobs": 1}
MODELS = {
    "collapsed": (gb.BridgeLogistic("cases ~ rain", trials="tested"), {}),
    "ensemble": (
        gb.FlexibleLink(
            "count ~ 1", family="poisson", link="log", range=5000, nugget=0, kernel=["exponential", "power:1.2"]
        ),
        {},
    ),
    "engine": (gb.MixedType({"level": "gaussian"}, approximation="vecchia:4"), {}),
    "hurdle": (gb.SpatialGLM("cases ~ s(age)", family="hurdle-negative-binomial", approximation="vecchia:4"), {}),
    "roads": (gb.SpatialGLM("level ~ 1"), {"roads": roads()}),
    "anisotropy": (gb.SpatialGLM("level ~ 1", anisotropy=True, approximation="vecchia:4"), {}),
    "slice": (gb.MixedType({"level": "gaussian"}), {"sampler": "published"}),
    "radii": (gb.BufferRadii("level ~ 1", family="gaussian", max_radius=6000), {"sources": simulate.sources()}),
    "shared": (
        gb.BufferRadii("level ~ 1", family="gaussian", max_radius=6000, radius="shared"),
        {"sources": simulate.sources()},
    ),
}


@pytest.fixture(autouse=True)
def always_due(monkeypatch):
    monkeypatch.setattr(checkpoint, "SECONDS", 0.0)
    monkeypatch.setattr(checkpoint, "_SPARING", 0)


def interrupted(model, data, path, after, **options):
    def stop(stage, done, total):
        if stage in ("Warming up", "Sampling") and done >= after:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        model.fit(data, checkpoint=path, progress=stop, **SHORT, **options)


@slow
@pytest.mark.parametrize("name", MODELS)
def test_a_fit_resumed_twice_ends_on_the_same_numbers(name, survey, tmp_path):
    (model, options), path, seen = MODELS[name], tmp_path / "state.npz", []
    interrupted(model, survey, path, 20, seed=7, **options)
    interrupted(model, survey, path, 95, **options)
    resumed = model.fit(survey, checkpoint=path, progress=lambda *event: seen.append(event), **SHORT, **options)
    whole = model.fit(survey, seed=7, **SHORT, **options)
    assert resumed.posterior.identical(whole.posterior)
    pd.testing.assert_frame_equal(resumed.sites(), whole.sites(), check_exact=True)
    assert name == "ensemble" or not any(stage == "Warming up" for stage, _, _ in seen)
    assert not path.exists()


def test_a_checkpoint_of_something_else_is_refused_and_kept(survey, tmp_path):
    model, path = MODELS["collapsed"][0], tmp_path / "state.npz"
    interrupted(model, survey, path, 20, seed=7)
    for data, seed in ((survey.iloc[1:], 7), (survey.assign(rain=-survey["rain"]), 7), (survey, 8)):
        with pytest.raises(gb.GeoBayesError, match="other data"):
            model.fit(data, checkpoint=path, seed=seed, **SHORT)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(gb.GeoBayesError, match="damaged"):
        model.fit(survey, checkpoint=path, **SHORT)


@slow
def test_a_killed_command_resumes_and_leaves_earlier_results_whole(cli, survey, tmp_path):
    survey.to_file(tmp_path / "survey.gpkg")
    command = [
        "prevalence",
        tmp_path / "survey.gpkg",
        "--formula",
        "cases ~ rain",
        "--trials",
        "tested",
        "--chains",
        1,
        "--draws",
        2500,
        "--seed",
        3,
        "--out",
        tmp_path / "out",
    ]
    assert cli(*command)[0] == 0
    before = {path.relative_to(tmp_path / "out"): path.read_bytes() for path in (tmp_path / "out").rglob("*.*")}
    launch = (
        "from geobayes.storage import checkpoint; checkpoint.SECONDS = 0; from geobayes.__main__ import main; main()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", launch, *map(str, command), "--overwrite", "--progress", "json"], stdout=subprocess.PIPE
    ) as process:
        next(line for line in process.stdout if json.loads(line).get("stage") == "Sampling")
        process.kill()
    assert all((tmp_path / "out" / name).read_bytes() == content for name, content in before.items())
    assert "--resume" in cli(*command)[2]
    assert cli(*command, "--resume")[0] == 0
    assert (tmp_path / "out/summary.csv").read_bytes() == before[Path("summary.csv")]
    assert not (tmp_path / "out/checkpoint.npz").exists()
