"""The model that a call fits when it leaves the choices to geobayes: the family, the settings and the priors.

A snapshot holds the results of these very calls, so add cases and leave the old ones as they are.
"""

import json
import re

import numpy as np

import geobayes as gb
from tests import simulate
from tests.released import inputs

BRIEFLY = {"chains": 1, "draws": 10, "warmup": 0, "seed": 1, "jobs": 1, "progress": False}
MODELS = {
    "cases out of trials": gb.SpatialGLM("cases ~ rain", trials="tested"),
    "0 and 1": gb.SpatialGLM("present ~ rain"),
    "a comparison": gb.SpatialGLM("I(level > 1.5) ~ rain"),
    "yes and no": gb.SpatialGLM("answer ~ rain"),
    "counts": gb.SpatialGLM("cases ~ rain"),
    "large counts with an exposure": gb.SpatialGLM("deaths ~ rain", exposure="hours"),
    "large whole numbers": gb.SpatialGLM("price ~ rain"),
    "amounts with zeros": gb.SpatialGLM("catch ~ rain"),
    "amounts with an exposure": gb.SpatialGLM("amount ~ rain", exposure="hours"),
    "skewed amounts": gb.SpatialGLM("concentration ~ rain"),
    "even measurements": gb.SpatialGLM("age ~ rain"),
    "negative measurements": gb.SpatialGLM("anomaly ~ rain"),
    "proportions": gb.SpatialGLM("share ~ rain"),
    "a detection limit": gb.SpatialGLM("reading ~ rain"),
    "a limit among negative measurements": gb.SpatialGLM("signal ~ rain"),
    "a smooth and a group": gb.SpatialGLM("anomaly ~ s(age, k=4) + (1 | cover)"),
    "time": gb.SpatialGLM("cases ~ rain", trials="tested", time="year"),
    "a direction": gb.SpatialGLM("anomaly ~ rain", anisotropy=True),
    "a hurdle": gb.SpatialGLM("catch ~ rain", family="hurdle-gamma"),
    "prevalence": gb.BridgeLogistic("cases ~ rain", trials="tested"),
    "rates": gb.FlexibleLink("count ~ rain", family="poisson", exposure="hours", link="log", range=5000, nugget=0),
    "joint": gb.MixedType({"level": "gaussian", "count": "poisson"}, "~ rain"),
    "radii": gb.BufferRadii("level ~ rain", family="gaussian", max_radius=15_000),
}


def _survey():
    """One row at each site, with responses of the ordinary kinds."""
    survey = inputs.visits(simulate.survey(sites=24, rows=1))
    return survey.assign(
        present=(survey["cases"] > 2).astype(int),
        answer=np.where(survey["cases"] > 2, "yes", "no"),
        deaths=20 + 7 * survey["count"],
        price=(100 * np.exp(survey["level"])).round(),
        concentration=np.exp(survey["level"]),
        anomaly=survey["level"] - 2,
        signal=[f"{value:.2f}" if value > -1 else "<-1" for value in survey["level"] - 2],
        share=(survey["cases"] + 0.5) / (survey["tested"] + 1),
    )


def _prior(text):
    """Keep a prior's mathematics and not its wording. Numbers that come from the data are rounded."""
    numbers = [float(f"{float(number):.4g}") for number in re.findall(r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?", text)]
    return {"distribution": re.match(r"\w+", text)[0], "numbers": numbers, "on the root": "root" in text}


def describe():
    """A setting may be added. A prior may not, because it would belong to a parameter that the old model lacked."""
    survey, found = _survey(), {}
    for name, model in MODELS.items():
        own = {"sources": simulate.sources(4)} if isinstance(model, gb.BufferRadii) else {}
        record = json.loads(json.dumps(model.fit(survey, **BRIEFLY, **own).record))
        found[f"{name}, settings"] = {key: {"value": value} for key, value in record["settings"].items()}
        found[f"{name}, priors"] = {key: _prior(text) | {"required": True} for key, text in record["priors"].items()}
    return found
