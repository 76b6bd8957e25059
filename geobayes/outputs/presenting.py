"""Checking what is asked of a report's words and colours. This needs no draws, so it can come before sampling."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

import geopandas as gpd
import shapely

from geobayes.errors import GeoBayesError, notify
from geobayes.geo.inputs import LayerLike
from geobayes.geo.looks import Limits, Look
from geobayes.geo.space import align, check_overlap
from geobayes.geo.tables.columns import find_column
from geobayes.geo.vectors.layers import read_layer
from geobayes.geo.vectors.seams import outlines
from geobayes.messages import ENGLISH, tr
from geobayes.outputs.folder import Folder
from geobayes.prediction.overview import Scales
from geobayes.prediction.question import Question
from geobayes.prediction.readings import Beyond
from geobayes.report.presentation import Presentation, Wording
from geobayes.report.quantities import Quantity, is_rate, subject
from geobayes.survey.survey import Survey

_OF_THE_QUANTITY = ("label", "per", "scale", "low_is_bad")
_LEAST_USED = 0.05


@dataclass(frozen=True)
class Asked:
    """The options, as a user gives them. None is not stated."""

    label: str | Sequence[str] | None = None
    language: str | None = None
    source: str | None = None
    dates: str | None = None
    subjects: str | None = None
    unit: Mapping[str, str] | None = None
    per: float | None = None
    scale: Sequence[float] | None = None
    palette: str | None = None
    low_is_bad: bool | None = None

    def after(self, earlier: Mapping[str, Any], *, same: bool) -> "Asked":
        """Fill in what is not stated as it was `earlier`. Some of that holds only for the `same` quantities."""
        names = [own.name for own in fields(self) if same or own.name not in _OF_THE_QUANTITY]
        return replace(self, **{name: earlier.get(name) for name in names if getattr(self, name) is None})


def as_asked(presentation: Presentation) -> dict[str, Any]:
    """Return the options that give a presentation, as plain data."""
    wording = asdict(presentation.wording)
    renamed = {"label": list(wording.pop("labels")), "unit": dict(wording.pop("units")), "scale": presentation.scale}
    return wording | renamed | asdict(presentation.look)


def present(question: Question, title: str | None, asked: Asked, boundaries: gpd.GeoDataFrame | None) -> Presentation:
    """Check the options against what is to be shown."""
    labels, names = [asked.label] if isinstance(asked.label, str) else list(asked.label or ()), question.quantities
    if labels and len(labels) != len(names):
        raise GeoBayesError(
            f"Give one --label for each quantity, in this order: {', '.join(names)} (label= in Python)."
        )
    for name in ("source", "dates", "subjects", "language", "palette"):
        if not isinstance(getattr(asked, name), str | None):
            raise GeoBayesError(f"--{name} takes text; got {getattr(asked, name)!r}.")
    beyond = question.reading if isinstance(question.reading, Beyond) else None
    pairs = list(zip(names, question.responses, strict=False))
    shares = [Quantity.of(name, response, None, beyond) for name, response in pairs]
    if asked.per is not None:
        _check_per(
            asked.per,
            any(own.share or is_rate(*pair, question.survey) for own, pair in zip(shares, pairs, strict=True)),
        )
    tops = [1 / own.per if own.share else math.inf for own in shares]
    if asked.scale is not None and len(set(tops)) + (math.inf in tops) * (len(tops) > 1) > 1:
        raise GeoBayesError("One --scale cannot serve several responses that each have their own unit. Leave it out.")
    wording = Wording(labels, asked.source, asked.dates, asked.subjects, _units(question, asked.unit), asked.per)
    look = Look(asked.palette, bool(asked.low_is_bad), (asked.language or ENGLISH).lower())
    return Presentation(title, wording, boundaries, look, _scale(asked.scale, max(tops, default=math.inf)))


def _check_per(per: object, suits: bool) -> None:
    if not isinstance(per, int | float) or not 0 < per < math.inf:
        raise GeoBayesError(f"--per must be a positive number, such as 100000; got {per!r}.")
    if not suits:
        raise GeoBayesError("--per writes a rate or a share for so many, and this quantity is neither. Leave it out.")


def _units(question: Question, units: Mapping[str, str] | None) -> dict[str, str]:
    if not isinstance(units, Mapping | None):
        raise GeoBayesError("unit= takes each column's unit by its name, such as {'zinc': 'ppm'}.")
    columns = [name for own in question.responses for name in (subject(own), own.exposure) if name]
    columns += [name for formula in question.formulas for name in formula.variables]
    return {find_column(columns, name, role="--unit"): str(text) for name, text in (units or {}).items()}


def _scale(ends: Sequence[float] | None, top: float) -> Limits | None:
    if ends is None:
        return None
    try:
        low, high = map(float, ends)
    except (TypeError, ValueError):
        low = high = math.nan
    if not -math.inf < low < high < math.inf:
        raise GeoBayesError(f"--scale takes two numbers, the low end and then the high; got {ends!r}.")
    if high > top:
        raise GeoBayesError(
            f"--scale is in the unit of the files, where this share runs from 0 to {top:g}. For {low:g}% to {high:g}%, "
            f"give {low * top / 100:g} and {high * top / 100:g}."
        )
    return low, high


def read_boundaries(survey: Survey, boundaries: LayerLike | None, layer: str | None = None) -> gpd.GeoDataFrame | None:
    """Read any borders that are to be drawn."""
    if boundaries is None:
        return None
    shapes = read_layer(boundaries, layer=layer, crs=survey.crs_for_others, what="boundaries")
    shapes = shapes[shapely.get_dimensions(shapes.geometry.to_numpy()) > 0]
    if not len(shapes):
        raise GeoBayesError("The boundaries must be polygons or lines, such as districts or a coast.")
    check_overlap(
        survey.places.geometry, align(outlines(shapes.geometry), survey.crs, what="boundaries"), what="boundaries"
    )
    return shapes


def dress(folder: Folder, presentation: Presentation, names: Sequence[str], scales: Scales) -> None:
    """Give a folder's styles their colours. The quantities have their own `scales`, unless one was stated."""
    folder.look, folder.scales = presentation.look, scales
    if (stated := presentation.scale) is None:
        return
    folder.scales = dict.fromkeys(names, stated)
    for name, (low, high) in scales.items():
        if min(high, stated[1]) - max(low, stated[0]) < _LEAST_USED * (stated[1] - stated[0]):
            notify(
                tr(
                    "The map of {name} has hardly more than one colour. --scale is in the unit of the files, where "
                    "its values lie between about {low} and {high}.",
                    name=name,
                    low=f"{low:g}",
                    high=f"{high:g}",
                )
            )
