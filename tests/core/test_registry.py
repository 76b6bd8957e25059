"""A new kernel, family or link is one class: nothing else is edited for it to work everywhere."""

import json
import subprocess
import sys

import pandas as pd
import pytest

from geobayes.core.covariance.kernels import KERNELS, Exponential
from tests import simulate
from tests.tiers import slow

PROGRAM = """
import json, sys
import numpy as np
from geobayes.core.covariance.kernels import KERNELS, Kernel
from geobayes.core.likelihood.families import FAMILIES, Family, Support
from geobayes.core.likelihood.links import LINKS, Link, softplus


@KERNELS.add
class Rational(Kernel):
    name = "rational"

    def correlation(self, h):
        return (1 + h) ** -3.0


@LINKS.add
class Softplus(Link):
    name = "softplus"

    def log_mean(self, z):
        return np.log(softplus(z)), np.exp(z - softplus(z)) / softplus(z)

    def from_canonical(self, value):
        return np.log(np.expm1(np.exp(value)))


@FAMILIES.add
class Waiting(Family):
    name, support, verbs = "waiting", Support.POSITIVE, ("joint", "rates")

    def kernel(self, y, size, z):
        log_mean, slope = self.link.log_mean(z)
        ratio = y / size * np.exp(-log_mean)
        return -log_mean - ratio, (ratio - 1) * slope

    def constant(self, y, size):
        return -np.log(size)

    def information(self, size, z):
        return np.ones_like(z) * self.link.log_mean(z)[1] ** 2

    def draw(self, size, z, rng):
        return rng.exponential(size * self.link.mean(z))

    def above(self, limit, size, z):
        return np.exp(-limit / size / self.link.mean(z))


from geobayes.cli.main import app

for command in json.loads(sys.argv[1]):
    print("exit", app(command, standalone_mode=False) or 0)
"""


@slow
def test_a_toy_kernel_family_and_link_work_from_the_command_line(tmp_path):
    survey = simulate.survey(sites=25)
    survey.to_file(tmp_path / "survey.gpkg")
    short = "--kernel rational --draws 100 --warmup 100 --seed 1 --chains 2 --no-report --quiet"
    commands = [
        "joint --help",
        "rates --help",
        f"joint survey.gpkg --response amount:waiting:softplus {short} --jobs 2 --out joint",
        f"rates survey.gpkg --formula amount~1 --family waiting --link log --nugget 0 {short} --jobs 1 --out rates",
        "aggregate joint --areas area.gpkg --resolution 2000 --out area --quiet",
        "joint survey.gpkg --response rain:waiting --out refused",
    ]
    survey.dissolve().convex_hull.to_file(tmp_path / "area.gpkg")
    words = json.dumps([command.split() for command in commands])
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM, words], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    joint_help, rates_help, *_ = done.stdout.split("exit 0")
    assert all(name in text for name in ("rational", "waiting") for text in (joint_help, rates_help))
    assert "softplus" in rates_help
    assert [line for line in done.stdout.splitlines() if line.startswith("exit")] == ["exit 0"] * 5 + ["exit 2"]
    assert "A waiting response must be above 0" in done.stderr
    assert json.loads((tmp_path / "rates/run.json").read_text())["settings"]["kernel"] == ["rational"]
    area = pd.read_csv(tmp_path / "area/areas.csv").iloc[0]
    assert area["amount_q025"] < survey["amount"].mean() < area["amount_q975"]


def test_a_name_cannot_be_taken_twice():
    with pytest.raises(ValueError, match="taken by Exponential"):
        KERNELS.add(type("Other", (Exponential,), {}))
