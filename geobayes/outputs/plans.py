"""What `geobayes plan` writes."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from geobayes.analysis.answer import Answer
from geobayes.errors import assume
from geobayes.geo.vectors.gpx import write_waypoints
from geobayes.messages import tr
from geobayes.outputs.fits import write_layers, write_page
from geobayes.outputs.folder import Folder
from geobayes.outputs.predictions import write_points
from geobayes.parallel.pools import one_thread
from geobayes.prediction.planning import Plan
from geobayes.progress import timed
from geobayes.report.presentation import Presentation
from geobayes.survey.survey import Survey

_TABLE, _WAYPOINTS = "plan.csv", "plan.gpx"


def plan_files(survey: Survey) -> list[str]:
    """Name a plan's files, but for its report and its record."""
    return ["results.gpkg", _TABLE, *[_WAYPOINTS] * (survey.crs is not None)]


def write_plan(folder: Folder, answer: Answer, plan: Plan) -> None:
    """Write the sites as a layer, as a table, and for a GPS receiver."""
    write_layers(folder, answer, {"plan": plan.sites})
    write_points(folder, plan.sites, _TABLE)
    if plan.sites.crs is None:
        assume(tr("The coordinates are local, so there is no {waypoints}.", waypoints=_WAYPOINTS))
    else:
        folder.write_file(_WAYPOINTS, partial(write_waypoints, plan.sites.geometry, plan.names))


def as_data(plan: Plan) -> dict[str, Any]:
    """Return what `run.json` says of a plan."""
    gains = {"gain": float(plan.sites["gain"].iloc[-1]), "random_gain": float(plan.random[-1])}
    return {
        "sites": len(plan.sites),
        "candidates": plan.candidates,
        "trials": plan.trials,
        "threshold": plan.threshold,
    } | gains


def report_plan(
    folder: Folder, name: str, answer: Answer, plan: Plan, looks: Presentation, notices: Sequence[str]
) -> None:
    """Write the report."""
    with timed(folder.seconds, "reporting"), one_thread():
        from geobayes.report.plan_page import plan_report

        write_page(
            folder,
            name,
            partial(
                plan_report, answer.findings, plan, answer.surface, answer.plans[0], replace(looks, scales={}), notices
            ),
        )
