"""Giving a survey the metric that the user asks for."""

from collections.abc import Sequence
from dataclasses import replace

from geobayes.core.covariance.kernels import Kernel
from geobayes.errors import GeoBayesError, notify
from geobayes.geo.inputs import LayerLike
from geobayes.geo.metrics.along import AlongRoads
from geobayes.geo.metrics.straight import Metric, Tangent
from geobayes.geo.metrics.within import WithinPolygons
from geobayes.geo.roads.network import RoadNetwork, graph_of
from geobayes.geo.vectors.layers import read_layer
from geobayes.messages import tr
from geobayes.parallel.pools import one_thread
from geobayes.survey.survey import Survey

_FLAT = 3e6
"""Over more metres than this, north turns too much across a survey for one bearing to describe it."""


def check_paths(kernels: Sequence[Kernel], *, roads: bool, within: bool = False, anisotropy: bool) -> None:
    """Refuse more than one way to measure distance, and a kernel that does not suit paths."""
    asked = {"--roads": roads, "--within": within, "--anisotropy": anisotropy}
    if sum(asked.values()) > 1:
        both = " and ".join(flag for flag, given in asked.items() if given)
        raise GeoBayesError(f"{both} are different ways to measure distance. Give one of them.")
    for kernel in kernels if roads or within else ():
        if kernel.compact:
            raise GeoBayesError(
                f"The {kernel.name} kernel is no valid covariance along paths. Use --kernel exponential or matern."
            )


def measured(
    survey: Survey,
    kernels: Sequence[Kernel],
    *,
    roads: RoadNetwork | LayerLike | None = None,
    within: LayerLike | None = None,
    anisotropy: bool = False,
) -> Survey:
    """Return the survey with its distances along roads, inside polygons, or on a tangent plane."""
    check_paths(kernels, roads=roads is not None, within=within is not None, anisotropy=anisotropy)
    if anisotropy:
        if survey.crs is not None and survey.extent > _FLAT:
            notify(
                tr(
                    "The survey spans a large part of the globe. The bearing holds at its centre, and turns away from "
                    "it."
                )
            )
        return replace(survey, metric=Tangent(tuple(survey.ground.mean(axis=0).tolist())))
    if roads is None and within is None:
        return survey
    crs, points = survey.crs_for_others, survey.places.geometry.iloc[survey.site].set_axis(survey.frame.index)
    with one_thread():
        metric: Metric
        if within is not None:
            metric = WithinPolygons.of(read_layer(within, crs=crs, what="--within polygons").geometry, points)
        elif roads is not None:
            network = roads if isinstance(roads, RoadNetwork) else RoadNetwork.read(roads, crs=crs)
            metric = AlongRoads.of(graph_of(network), points)
    return replace(survey, metric=metric)
