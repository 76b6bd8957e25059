"""What `predict` and `aggregate` write beside their layers."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import geopandas as gpd
import numpy as np

from geobayes.analysis.answer import Answer
from geobayes.geo.vectors.layers import attributes
from geobayes.outputs.fits import write_page, written_maps
from geobayes.outputs.folder import Folder
from geobayes.parallel.pools import one_thread
from geobayes.prediction import overview
from geobayes.progress import timed
from geobayes.report.presentation import Presentation
from geobayes.survey.variables import lookup

_MOST_CLIPPED = 0.25


def scales_for(answer: Answer, fitted: overview.Scales) -> overview.Scales:
    """Keep the fit's colour scales, unless a new map reaches well beyond them."""
    own = answer.scales()
    fitted = {name: limits for name, limits in fitted.items() if name in answer.question.quantities}
    for name, (low, high) in fitted.items():
        slack, (least, most) = _MOST_CLIPPED * (high - low), own.get(name, (low, high)) if answer.plans else (low, high)
        own[name] = (low, high) if low - slack <= least and most <= high + slack else (least, most)
    return own


def write_points(folder: Folder, predictions: gpd.GeoDataFrame, name: str = "predictions.csv") -> None:
    """Write a table of points, with their coordinates unless it has columns that are called x and y."""
    table = attributes(predictions)
    if not (lookup(table.columns, "x") or lookup(table.columns, "y")):
        table.insert(0, "y", np.asarray(predictions.geometry.y))
        table.insert(0, "x", np.asarray(predictions.geometry.x))
    folder.write_table(name, table)


def report_predictions(
    folder: Folder,
    name: str,
    answer: Answer,
    points: gpd.GeoDataFrame | None,
    looks: Presentation,
    notices: Sequence[str],
) -> None:
    """Write the report on the maps and points that this run has predicted."""
    with timed(folder.seconds, "reporting"), one_thread():
        from geobayes.report.prediction_page import prediction_report

        mapped, looks = written_maps(folder, answer) if answer.plans else None, replace(looks, scales=folder.scales)
        write_page(folder, name, partial(prediction_report, answer.findings, mapped, points, looks, notices))
