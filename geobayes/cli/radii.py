"""`geobayes radii`."""

from pathlib import Path
from typing import Annotated

from geobayes.cli.options import (
    Approximation,
    Data,
    Exposure,
    Fitting,
    Formula,
    Kernel,
    Priors,
    Trials,
    either,
    option,
    pairs,
)
from geobayes.cli.paths import Roads
from geobayes.cli.session import speaking
from geobayes.core.likelihood.families import families_for


def radii(
    data: Data,
    formula: Formula,
    family: Annotated[str, option("Model", "NAME", f"{either(families_for('radii'))}.")],
    options: Fitting,
    network: Roads,
    sources: Annotated[Path | None, option("Input", "FILE", "The sources: clinics, wells, polluters.")] = None,
    sources_layer: Annotated[str | None, option("Input", "NAME", "Their layer, if the file has several.")] = None,
    distances: Annotated[
        Path | None, option("Input", "FILE", "Your own distances, as `geobayes distances` writes them.")
    ] = None,
    max_radius: Annotated[float | None, option("Model", "R", "The farthest that a source could reach.")] = None,
    min_radius: Annotated[float, option("Model", "R", "The least that it could. Default: 0.")] = 0.0,
    radius: Annotated[str, option("Model", "spatial|shared|VALUE", "A radius per site (default), or one.")] = "spatial",
    buffer: Annotated[str, option("Model", "count|spherical|presence", "The exposure. Default: count.")] = "count",
    radius_formula: Annotated[str, option("Model", "F", "Site covariates on the radius: '~ rural'.")] = "~ 1",
    effect_formula: Annotated[str, option("Model", "F", "Covariates on the effect: '~ poor'.")] = "~ 1",
    trials: Trials = None,
    exposure: Exposure = None,
    kernel: Kernel = "exponential",
    approximation: Approximation = "auto",
    prior: Priors = None,
) -> None:
    """Estimate how far sources reach, in a straight line or by road."""
    with speaking(options.voice, options.reading, options.source.crs) as speaker:
        from geobayes.cli.fitting import fit_and_write
        from geobayes.geo.vectors.points import read_points
        from geobayes.models.radii import BufferRadii

        model = BufferRadii(
            formula,
            family=family,
            max_radius=max_radius,
            min_radius=min_radius,
            radius=radius,
            buffer=buffer,
            radius_formula=radius_formula,
            effect_formula=effect_formula,
            trials=trials,
            exposure=exposure,
            kernel=kernel,
            approximation=approximation,
            priors=pairs(prior, "--prior"),
        )
        crs = options.source.crs
        points = None if sources is None else read_points(sources, layer=sources_layer, crs=crs)
        fit_and_write(model, data, options, speaker, sources=points, roads=network.open(crs), distances=distances)
