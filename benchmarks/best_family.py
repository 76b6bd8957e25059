"""The default family beside `best`, on two real fish surveys: `[yelloweye] [cod]`.

Each fit's checks are printed, and its bias over four random folds of previews. Cod also has its yearly totals.
`--preview` makes every fit a preview, and `--best` skips the default family.
"""

import sys
import warnings
from dataclasses import replace

import geobayes as gb
from benchmarks.over_time import COD, cod_totals
from benchmarks.surveys import SURVEYS

MODELS = {"yelloweye": SURVEYS["yelloweye"].model(), "cod": COD}


def main(name):
    points = SURVEYS[name].points()
    for model in [MODELS[name], replace(MODELS[name], family="best")]["--best" in sys.argv :]:
        sampler = "laplace" if "--preview" in sys.argv else "auto"
        fit = model.fit(points, seed=1, sampler=sampler, jobs=1, progress=False)
        print(f"{name}, {fit.record['settings']['family']}; converged: {fit.converged}")
        if model.family == "best":
            print(fit.families().round(3).to_string())
        print(fit.checks().round(3).to_string())
        scores = fit.validate(folds=4, blocks="random", sampler="laplace", jobs=1, progress=False).scores
        print(scores[["model", "log_score", "bias", "bias_se"]].round(3).to_string(), flush=True)
        if name == "cod":
            print(cod_totals(fit, gb.datasets.path("cod", "qcs_grid.csv")).round().to_string(), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", gb.GeoBayesWarning)
    for name in [word for word in sys.argv[1:] if word[0] != "-"] or MODELS:
        main(name)
