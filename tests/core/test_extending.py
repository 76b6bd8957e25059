"""A new term or family is one class, with parameters of its own that the engine has never heard of."""

import ast
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from geobayes.core import engine
from tests import simulate
from tests.tiers import slow

PROGRAM = """
from dataclasses import dataclass
import numpy as np
from scipy import special
from geobayes.core.covariance.structures import DenseWhitener
from geobayes.core.latent.blocks import Block
from geobayes.core.likelihood.families import FAMILIES, Family, Support
from geobayes.core.likelihood.links import Identity, Link
from geobayes.core.priors import PENALISED, Parameter, Prior
from geobayes.prediction.effects import Levels
from geobayes.terms.base import Called


class Linked(Block):
    dense = True

    def whitener(self, memory):
        steps = np.arange(self.count)
        return DenseWhitener(np.linalg.cholesky(memory ** abs(steps[:, None] - steps)))


class Chain(Called, function="chain"):
    "Whole numbers from 0, whose neighbours have alike effects."

    allowed = {"sd": PENALISED, "memory": ("uniform",)}

    def block(self):
        return Linked(int(self.x.max()) + 1, self.x.astype(int)[None])

    def parameters(self, priors):
        name = f"memory:{self.name}"
        return {name: Parameter(priors.take(name, Prior("uniform", (-1.0, 1.0))), 0.0)}

    def effect(self, draws, variance, seed):
        def find(rows, single):
            return self.design.values(self.argument, rows.frame).astype(int)

        return Levels(draws[self.key][:, None], variance, find, seed)


@FAMILIES.add
@dataclass(frozen=True)
class Lopsided(Family):
    "Normal halves of unequal width, about a mode."

    link: Link = Identity()
    left: float = 1.0
    right: float = 1.0
    name, support = "lopsided", Support.REAL
    priors = dict.fromkeys(["left", "right"], Prior("lognormal", (0.0, 2.0)))

    def kernel(self, y, size, z):
        slope = (y - z) / np.where(y < z, self.left, self.right) ** 2
        return -0.5 * (y - z) * slope, slope

    def constant(self, y, size):
        return np.zeros_like(y) - np.log((self.left + self.right) * np.sqrt(np.pi / 2))

    def information(self, size, z):
        return np.ones_like(z) / (self.left * self.right)

    def draw(self, size, z, rng):
        below = rng.random(np.shape(z)) < self.left / (self.left + self.right)
        return z + abs(rng.normal(size=np.shape(z))) * np.where(below, -self.left, self.right)

    def above(self, limit, size, z):
        share = self.left / (self.left + self.right)
        under, over = special.ndtr((limit - z) / self.left), special.ndtr((z - limit) / self.right)
        return np.where(limit < z, 1 - 2 * share * under, 2 * (1 - share) * over)

    def guess(self, y, size):
        return y

    def scale(self, y, size, offset):
        return y.mean(), y.std()


from geobayes.cli.main import app

fit = "map survey.gpkg --formula y~chain(week) --family lopsided --nugget 0 --draws 300 --seed 1 --jobs 1 --out fit"
for command in (fit + " --prior memory:chain(week)=uniform:0,1", "predict fit --at survey.gpkg --out new"):
    assert not app(command.split(), standalone_mode=False)
"""


@slow
def test_a_toy_term_and_a_toy_family_are_fitted_and_reported_from_the_command_line(tmp_path):
    rows, rng, weeks = simulate.survey(sites=20, rows=40), np.random.default_rng(1), np.arange(80)
    effects = rng.multivariate_normal(np.zeros(80), 0.8 ** abs(weeks[:, None] - weeks))
    week, halves = rng.permutation(len(rows)) % 80, np.where(rng.random(len(rows)) < 0.25, -0.3, 0.9)
    rows = rows.assign(week=week, y=effects[week] + halves * abs(rng.normal(size=len(rows))))
    rows.to_file(tmp_path / "survey.gpkg")
    done = subprocess.run([sys.executable, "-c", PROGRAM], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr

    summary = pd.read_csv(tmp_path / "fit/summary.csv", index_col=0)
    for name, truth in {"memory:chain(week)": 0.8, "left": 0.3, "right": 0.9}.items():
        assert abs(summary.loc[name, "mean"] - truth) < 3.5 * summary.loc[name, "sd"] < 0.35
    assert "memory:chain(week)" in (tmp_path / "fit/report.html").read_text(encoding="utf-8")
    assert np.corrcoef(pd.read_csv(tmp_path / "new/predictions.csv")["y_mean"], effects[week])[0, 1] > 0.95


def test_the_engine_names_no_parameter_of_a_term_or_a_family():
    files = list(Path(engine.__file__).parent.rglob("*.py"))
    nodes = [node for path in files for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))]
    names = {getattr(node, kind) for node in nodes for kind in ("id", "attr", "arg") if getattr(node, kind, None)}
    texts = {node.value for node in nodes if isinstance(node, ast.Constant)}
    owned = {"anisotropy", "stretch", "persistence", "dispersion", "nugget", "attenuation", "range_", "ranges", "sd"}
    assert "whiteners" in names
    assert not owned & names
    assert not (owned | {"range", "field", "site"}) & texts
