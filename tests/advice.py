"""Running the command line on a simulated case, and taking the mend out of what it says."""

import json
import re
import shlex
from pathlib import Path

import pandas as pd

CASES = Path(__file__).parent / "cases"


class Run:
    """A preview of `geobayes map`, with all that it said as one line."""

    def __init__(self, cli, folder, data, formula, *options):
        self.cli, self.folder, self.data, self.formula, self.options = cli, folder, data, formula, options
        quick = ["--sampler", "laplace", "--seed", 1, "--no-report", "--overwrite", "--out", folder / "fit"]
        self.code, *streams = cli("map", CASES / data, "--formula", formula, *options, *quick)
        self.said = " ".join(" ".join(streams).split())

    @property
    def record(self):
        assert self.code == 0, self.said
        return json.loads((self.folder / "fit/run.json").read_text())

    @property
    def summary(self):
        assert self.code == 0, self.said
        return pd.read_csv(self.folder / "fit/summary.csv", index_col="parameter")

    def mend(self, pattern):
        """Return the words of the advice that match, which must be there."""
        found = re.search(pattern, self.said)
        assert found, self.said
        return found[0]

    def following(self, pattern, **fill):
        """Run again with the option that the advice names. `fill` gives its placeholders, such as VALUE."""
        words = [fill.get(word, word) for word in shlex.split(self.mend(pattern))]
        return Run(self.cli, self.folder, self.data, self.formula, *self.options, *words)

    def again(self, formula, *options):
        return Run(self.cli, self.folder, self.data, formula, *options)

    def aggregate(self, *options):
        """Return the table of areas, by default for the whole map."""
        assert self.code == 0, self.said
        out = ["--resolution", 3000, "--no-report", "--overwrite", "--out", self.folder / "areas"]
        code, *streams = self.cli("aggregate", self.folder / "fit", *options, *out)
        self.said = " ".join(" ".join(streams).split())
        return pd.read_csv(self.folder / "areas/areas.csv") if code == 0 else None


def holds(row, truth, prefix="", *, within):
    """Say whether a 95% interval holds the truth, and its mean is `within` that share of it."""
    low, mean, high = (float(row[f"{prefix}{name}"]) for name in ("q025", "mean", "q975"))
    return low < truth < high and abs(mean - truth) < within * abs(truth)
