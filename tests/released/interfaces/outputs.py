"""What the verbs write and the methods return, found by running them.

A snapshot holds the results of these very calls, so add cases and leave the old ones as they are.
"""

import contextlib
import io
import json
import shlex
from functools import partial
from pathlib import Path

import pandas as pd

import geobayes as gb
from geobayes.cli.main import app
from tests.released import inputs
from tests.released.interfaces import contents

SHORT = {"chains": 2, "draws": 20, "warmup": 20, "seed": 1, "jobs": 1}
SHORTLY = " ".join(f"--{name} {value}" for name, value in SHORT.items())
MAP = "--resolution 5000 --covariate rain=elevation.tif --exceedance 0.5 --exceedance"
ROADS = "--roads roads.gpkg --join-crossings --max-snap 10000"
MODELS = {
    "prevalence": "--formula 'cases ~ rain' --trials tested",
    "rates": "--formula 'count ~ rain' --family poisson --exposure hours --nugget 0.1 --range 5000",
    "joint": "--formula '~ rain' --response level:gaussian --response cases:binomial --trials cases=tested "
    "--holdout new.gpkg",
    "radii": f"--formula 'level ~ rain' --family gaussian --sources sources.gpkg --max-radius 15000 {ROADS}",
}


def _run(command, code=0):
    """Run a verb in this process, and return the events that it printed."""
    printed, said, ended = io.StringIO(), io.StringIO(), None
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(said):
        try:
            app([*shlex.split(command), "--progress", "json"], prog_name="geobayes")
        except SystemExit as stop:
            ended = stop.code
    assert ended == code, f"geobayes {command}\n{said.getvalue()}"
    return [json.loads(line) for line in printed.getvalue().splitlines()]


def _event_keys(events):
    return {f"event {event['event']} keys": contents.names(event) for event in events}


def _results(results):
    return {key: items for owner, result in results.items() for key, items in contents.of_result(owner, result).items()}


def _verbs(verb, threshold):
    found = _event_keys(_run(f"{verb} survey.gpkg {MODELS[verb]} {MAP} {threshold} {SHORTLY} --out fit"))
    _run(f"predict fit --at new.gpkg {MAP} {threshold} --jobs 1 --out predict")
    _run(f"aggregate fit --areas districts.gpkg --weights population.tif {MAP} {threshold} --jobs 1 --out aggregate")
    _run("validate fit/fit.nc --folds 2 --draws 10 --warmup 10 --jobs 1 --out validate")
    for folder in ("fit", "predict", "aggregate", "validate"):
        found |= contents.of_folder(folder, Path(folder))
    return found


def _methods(fit, threshold):
    where = {"covariates": {"rain": "elevation.tif"}, "exceedance": [0.5, threshold], "jobs": 1, "progress": False}
    validation = fit.validate(folds=2, draws=10, warmup=10, jobs=1, progress=False)
    results = {
        "summary()": fit.summary(),
        "posterior": fit.posterior,
        "record": fit.record,
        "sites()": fit.sites(),
        "criteria()": fit.criteria(),
        "variogram()": fit.variogram(),
        "score()": fit.score("new.gpkg"),
        "predict()": fit.predict("new.gpkg", exceedance=[0.5, threshold]),
        "predict_raster()": fit.predict_raster(gb.Grid.like("elevation.tif"), **where),
        "aggregate()": fit.aggregate("districts.gpkg", weights="population.tif", resolution=5000, **where),
        "validate().scores": validation.scores,
        "validate().rows": validation.rows,
        "validate().sites": validation.sites,
        "compare(fits)": gb.compare({"one": fit, "other": fit}),
        "compare(validations)": gb.compare({"one": validation, "other": validation}),
    }
    if isinstance(fit.model, gb.FlexibleLink):
        results |= {"models()": fit.models(), "bayes_factors()": fit.bayes_factors()}
    return _results(results)


def _model(verb):
    threshold = 0.2 if verb == "prevalence" else 2
    return _verbs(verb, threshold) | _methods(gb.load("fit"), threshold)


def _distances():
    _run(f"distances survey.gpkg sources.gpkg {ROADS} --out routes.csv")
    refusal = _run(f"distances survey.gpkg sources.gpkg {ROADS} --out routes.csv", code=2)
    edges = gb.RoadNetwork.read("roads.gpkg").edges()
    return contents.of_file("routes.csv", Path("routes.csv")) | _event_keys(refusal) | _results({"edges()": edges})


def _variants():
    """The settings that bring parameters or columns of their own."""
    sources, rates = gb.read_points("sources.gpkg"), partial(gb.FlexibleLink, nugget=0.1, range=5000)
    radii = partial(gb.BufferRadii, max_radius=15_000)
    costs = pd.DataFrame({i: gb.read_points("survey.gpkg").distance(point) for i, point in sources.geometry.items()})
    variants = {
        "gaussian process": (gb.BridgeLogistic("cases ~ scale(rain) + cover", trials="tested", process="gaussian"), {}),
        "estimated field": (gb.FlexibleLink("count ~ 1", family="poisson", exposure="hours", link="log"), {}),
        "gamma rates": (rates("amount ~ 1", family="gamma", link="log"), {}),
        "ensemble": (rates("cases ~ 1", family="binomial", trials="tested", link=["logit", "probit"]), {}),
        "dispersions": (gb.MixedType({"count": "negative-binomial", "amount": "gamma"}, separate=True), {}),
        "shared radius": (radii("count ~ 1", family="negative-binomial", radius="shared"), {"distances": costs.values}),
        "modifiers": (
            radii("count ~ 1", family="poisson", radius_formula="~ rain", effect_formula="~ age"),
            {"sources": sources},
        ),
    }
    results = {}
    for name, (model, own) in variants.items():
        fit = model.fit("survey.gpkg", progress=False, **SHORT, **own)
        results |= {f"{name} summary()": fit.summary(), f"{name} posterior": fit.posterior}
        results[f"{name} sites()"] = fit.sites()
    return _results(results)


CASES = {**{verb: partial(_model, verb) for verb in MODELS}, "distances": _distances, "variants": _variants}


def describe(case, folder):
    inputs.write(folder)
    with contextlib.chdir(folder):
        return CASES[case]()
