"""What `predict` and `aggregate` write beside their layers."""

from collections.abc import Sequence
from dataclasses import replace

import geopandas as gpd
import numpy as np

from geobayes.geo.vectors.layers import attributes
from geobayes.models.analysis import Analysis
from geobayes.models.outputs import written_maps
from geobayes.parallel.pools import one_thread
from geobayes.prediction import overview
from geobayes.prediction.maps import MapPlan
from geobayes.progress import timed
from geobayes.report.findings import Presentation
from geobayes.report.folder import Folder
from geobayes.survey.variables import lookup

_MOST_CLIPPED = 0.25


def scales_for(analysis: Analysis, plans: Sequence[MapPlan], fitted: overview.Scales) -> overview.Scales:
    """Keep the fit's colour scales, unless a new map reaches well beyond them."""
    with one_thread():
        own = overview.scales(analysis.predictor, analysis.sites, plans) if plans else {}
    for name, (low, high) in fitted.items():
        slack, (least, most) = _MOST_CLIPPED * (high - low), own.get(name, (low, high))
        own[name] = (low, high) if low - slack <= least and most <= high + slack else (least, most)
    return own


def write_points(folder: Folder, predictions: gpd.GeoDataFrame) -> None:
    """Write `predictions.csv`, with the points' coordinates unless it has columns that are called x and y."""
    table = attributes(predictions)
    if not (lookup(table.columns, "x") or lookup(table.columns, "y")):
        table.insert(0, "y", np.asarray(predictions.geometry.y))
        table.insert(0, "x", np.asarray(predictions.geometry.x))
    folder.write_table("predictions.csv", table)


def report_predictions(
    folder: Folder,
    name: str,
    analysis: Analysis,
    plans: Sequence[MapPlan],
    points: gpd.GeoDataFrame | None,
    looks: Presentation,
    notices: Sequence[str],
) -> None:
    """Write the report on the maps and points that this run has predicted."""
    with timed(folder.seconds, "reporting"), one_thread():
        from geobayes.report.prediction_page import prediction_report

        overall = overview.overall(analysis.predictor, analysis.survey, plans) if plans else None
        maps, looks = written_maps(folder, analysis, plans), replace(looks, scales=folder.scales)
        sheet = prediction_report(analysis.findings, maps, overall, points, looks, notices)
        folder.write_report(name, sheet.html, sheet.pictures)
