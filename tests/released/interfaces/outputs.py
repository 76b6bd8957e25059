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
RESPONSES = {
    "binomial": "I(cases > 2)",
    "binomial:probit": "I(cases > 2)",
    "poisson": "count",
    "negative-binomial": "count",
    "tweedie": "catch",
    "lognormal": "amount",
    "gamma": "amount",
    "gaussian": "level",
    "student-t": "level",
    "hurdle-gamma": "catch",
    "hurdle-lognormal": "catch",
    "hurdle-negative-binomial": "cases",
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


def _folders(*names):
    return {key: items for name in names for key, items in contents.of_folder(name, Path(name)).items()}


def _parameters(name, fit):
    """Describe what differs with a fit's settings."""
    results = {"summary()": fit.summary(), "posterior": fit.posterior, "record": fit.record, "sites()": fit.sites()}
    return _results({f"{name} {owner}": result for owner, result in results.items()})


def _fit(model, data="visits.gpkg", **settings):
    return model.fit(data, progress=False, **SHORT | {"chains": 1} | settings)


def _map():
    """The general model with site noise, a smooth and a group effect, and what is asked of it afterwards."""
    model = "--formula 'cases ~ s(rain, k=4) + (1 | cover)' --trials tested"
    page = "--title Fever --label Fever --boundaries regions.gpkg"
    found = _event_keys(_run(f"map survey.gpkg {model} {MAP} 20% {SHORTLY} {page} --out fit"))
    _run("predict fit --at new.gpkg --single-site --exceedance 0.2 --jobs 1 --no-report --out predict")
    areas = "--areas regions.gpkg --group-by side --weights population.tif"
    _run(f"aggregate fit {areas} --exceedance 0.2 --jobs 1 --no-report --out aggregate")
    fit, where = gb.load("fit"), {"covariates": {"rain": 0}, "resolution": 5000, "jobs": 1, "progress": False}
    results = {
        "effects()": fit.effects(),
        "predict(single_site)": fit.predict("new.gpkg", single_site=True),
        "draws(points)": fit.draws("new.gpkg"),
        "draws(areas)": fit.draws("regions.gpkg", weights="population.tif", **where),
        "aggregate(whole map)": fit.aggregate(grid=gb.Grid.like("elevation.tif"), covariates={"rain": 0}, jobs=1),
        "aggregate(group_by)": fit.aggregate("regions.gpkg", group_by="side", **where),
    }
    return found | _folders("fit", "predict", "aggregate") | _methods(fit, 0.2) | _results(results)


def _families():
    """Each family of the general model, censored values, and the terms that the older models gained."""
    models = {family: gb.SpatialGLM(f"{response} ~ rain", family=family) for family, response in RESPONSES.items()}
    models |= {
        "censored": gb.SpatialGLM("reading ~ rain", family="lognormal"),
        "nested groups": gb.SpatialGLM("level ~ (1 | cover/year)", family="gaussian", nugget=0.5),
        "prevalence": gb.BridgeLogistic("cases ~ s(rain, k=4) + (1 | cover)", trials="tested", nugget="estimate"),
        "joint": gb.MixedType({"level": "gaussian", "count": "poisson"}, nugget="estimate"),
    }
    return {key: items for name, model in models.items() for key, items in _parameters(name, _fit(model)).items()}


def _totals():
    """A density with zeros, totalled over ground."""
    model = "--formula 'catch ~ rain' --family hurdle-gamma"
    _run(f"map visits.gpkg {model} {MAP} 2 {SHORTLY} --no-report --out fit")
    _run("aggregate fit --areas regions.gpkg --total-per km2 --group-by side --jobs 1 --no-report --out aggregate")
    fit, where = gb.load("fit"), {"covariates": {"rain": 0}, "resolution": 5000, "jobs": 1, "progress": False}
    results = {
        "aggregate()": fit.aggregate("regions.gpkg", total_per="hectare", **where),
        "draws()": fit.draws("regions.gpkg", total_per="m2", **where),
    }
    return _folders("fit", "aggregate") | _results(results)


def _time():
    model, quietly = "--formula 'cases ~ rain' --trials tested --time year", "--jobs 1 --no-report"
    _run(f"map visits.gpkg {model} {MAP} 0.2 --at-time all {SHORTLY} --no-report --out fit")
    _run(f"predict fit --at new.gpkg --resolution 5000 --at-time 2002 --at-time 2005 {quietly} --out predict")
    areas = "--areas regions.gpkg --group-by side --weights population.tif"
    _run(f"aggregate fit {areas} --at-time all --change 2001 2004 {quietly} --out aggregate")
    _run(f"validate fit --blocks time --folds 2 --draws 10 --warmup 10 {quietly} --out validate")
    fit, where = gb.load("fit"), {"covariates": {"rain": 0}, "jobs": 1, "progress": False}
    results = {
        "predict()": fit.predict("new.gpkg", times="all"),
        "predict_raster()": fit.predict_raster(gb.Grid.like("elevation.tif"), times="all", **where),
        "aggregate(times)": fit.aggregate("regions.gpkg", times="all", resolution=5000, **where),
        "aggregate(change)": fit.aggregate("regions.gpkg", change=(2001, 2004), resolution=5000, **where),
        "draws()": fit.draws("new.gpkg", times="all"),
    }
    found = _folders("fit", "predict", "aggregate", "validate") | _results(results) | _parameters("ar1", fit)
    for name, model in {
        "independent": gb.BridgeLogistic("cases ~ 1", trials="tested", time="year", dynamics="independent"),
        "walk": gb.SpatialGLM("level ~ 1", family="gaussian", time="date", time_step="year", dynamics="walk"),
    }.items():
        found |= _parameters(name, _fit(model))
    return found


def _paths():
    found = {}
    for name, way in {"roads": ROADS, "within": "--within regions.gpkg", "anisotropy": "--anisotropy"}.items():
        model = f"--formula 'level ~ 1' --family gaussian {way}"
        _run(f"map survey.gpkg {model} --resolution 5000 {SHORTLY} --no-report --out {name}")
        found |= _folders(name)
    return found | _results({"predict_roads()": gb.load("roads").predict_roads(exceedance=[2])})


def _preview():
    model, quietly = MODELS["prevalence"], "--jobs 1 --no-report"
    _run(f"map survey.gpkg {model} {MAP} 0.2 --sampler laplace --seed 1 {quietly} --out fit")
    _run(f"validate fit --folds 2 --sampler laplace {quietly} --out validate")
    found = _folders("fit", "validate") | _parameters("map", gb.load("fit"))
    for name, model in {
        "prevalence": gb.BridgeLogistic("cases ~ rain", trials="tested"),
        "joint": gb.MixedType({"level": "gaussian", "count": "poisson"}),
    }.items():
        found |= _parameters(name, model.fit("survey.gpkg", sampler="laplace", seed=1, jobs=1, progress=False))
    return found


CASES = {**{verb: partial(_model, verb) for verb in MODELS}, "distances": _distances, "variants": _variants}
CASES |= {"map": _map, "families": _families, "totals": _totals, "time": _time, "paths": _paths, "preview": _preview}


def describe(case, folder):
    inputs.write(folder)
    with contextlib.chdir(folder):
        return CASES[case]()
