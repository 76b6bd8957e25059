"""`map` on held-out sites, beside GPBoost with and without site noise (extra `bench`). Arguments pick surveys by name.

All get the same covariates, an exponential kernel and the same five random folds of sites. GPBoost's predictive density
is its normal distribution of the linear predictor, integrated through the same family. Scores are log densities a site.
"""

import os
import sys
import warnings

import numpy as np
import pandas as pd
from scipy import special, stats

import geobayes as gb
from benchmarks.surveys import SURVEYS
from geobayes.models.fit import analysis_of

NAMES = ("benin", "loaloa", "rhizoctonia", "tokyo", "rongelap", "frogs", "wildfire-ca", "meuse", "aral")
LIKELIHOODS = {"binomial": "binomial_logit", "negative-binomial": "poisson"}
NODES = np.linspace(-7, 7, 2001)


def gpboost_scores(survey, family, matrix, held, *, noise):
    """Return each held-out row's log density. GPBoost fits counts as Poisson, and a lognormal on the log scale."""
    import gpboost

    y, size, xy = survey.y[:, 0].astype(float), survey.size[:, 0].astype(float), survey.coordinates[survey.site]
    xy, likelihood = (xy - xy.mean(axis=0)) / xy.std(axis=0).max(), LIKELIHOODS.get(family, "gaussian")
    response = {"binomial": y / size, "lognormal": np.log(np.maximum(y, 1e-300))}.get(family, y)
    offset = np.log(size) if likelihood == "poisson" else np.zeros(len(y))
    model = gpboost.GPModel(
        gp_coords=xy[~held],
        cov_function="exponential",
        likelihood=likelihood,
        group_data=survey.site[~held] if noise else None,
        weights=size[~held] if family == "binomial" else None,
    )
    model.fit(y=response[~held], X=matrix[~held], offset=offset[~held])
    found = model.predict(
        gp_coords_pred=xy[held],
        group_data_pred=survey.site[held] if noise else None,
        X_pred=matrix[held],
        offset=offset[~held],
        offset_pred=offset[held],
        predict_var=True,
        predict_response=likelihood == "gaussian",
    )
    mean, sd = found["mu"], np.sqrt(found["var"])
    if likelihood == "gaussian":
        return stats.norm.logpdf(response[held], mean, sd) - (response[held] if family == "lognormal" else 0)
    z = mean + sd * NODES[:, None]
    counts = stats.binom(size[held].astype(int), special.expit(z)) if family == "binomial" else stats.poisson(np.exp(z))
    return special.logsumexp(counts.logpmf(y[held]) + special.log_softmax(-(NODES**2) / 2)[:, None], axis=0)


def by_site(model, points):
    """Return the quick fit that validation starts from, and each site's fold and held-out score."""
    fit = model.fit(points, seed=1, draws=10, warmup=0, jobs=1, progress=False)
    check = fit.validate(blocks="random", jobs=1, progress=False)
    scores = check.rows.pivot_table("log_score", "site", "model", aggfunc="sum")
    return fit, check.sites["fold"].to_numpy(), scores


def compare(name):
    points = SURVEYS[name].points()
    fit, fold, scores = by_site(SURVEYS[name].model(), points)
    analysis, table = analysis_of(fit), pd.DataFrame({"map": scores["spatial"], "no field": scores["baseline"]})
    survey, design = analysis.survey, analysis.predictor.design
    for label, noise in (("GPBoost", False), ("GPBoost with noise", True)):
        rows = np.empty(len(survey.site))
        for held in (fold[survey.site] == number for number in np.unique(fold)):
            rows[held] = gpboost_scores(
                survey, fit.model.family, design.matrix @ design.standardiser(), held, noise=noise
            )
        table[label] = np.bincount(survey.site, rows)
    if name == "benin":
        table["prevalence"] = by_site(gb.BridgeLogistic(fit.model.formula, trials="samplesize"), points)[2]["spatial"]
    gaps = table.drop(columns="map").rsub(table["map"], axis=0)
    leads = "; ".join(f"{other} {gap.mean():+.3f} ({gap.sem():.3f})" for other, gap in gaps.items())
    print(f"{name}, {fit.model.family}: {table['map'].mean():.3f}. Lead (standard error) over: {leads}", flush=True)


if __name__ == "__main__":
    os.environ["OMP_NUM_THREADS"] = "1"
    warnings.simplefilter("ignore", gb.GeoBayesWarning)
    for name in sys.argv[1:] or NAMES:
        compare(name)
