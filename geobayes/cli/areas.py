"""`geobayes areas`."""

from pathlib import Path
from typing import Annotated

import typer

from geobayes.cli.options import (
    Anisotropy,
    Approximation,
    Censored,
    Exposure,
    Fitting,
    Formula,
    Joining,
    Kernel,
    Limit,
    OverTime,
    Priors,
    SamplingDesign,
    Se,
    Trials,
    option,
    pairs,
)
from geobayes.cli.session import speaking


def areas(
    data: Annotated[Path, typer.Argument(metavar="POLYGONS", help="GeoPackage, Shapefile, GeoJSON or GeoParquet.")],
    formula: Formula,
    options: Fitting,
    joining: Joining,
    over_time: OverTime,
    design: SamplingDesign,
    family: Annotated[
        str | None, option("Model", "NAME", "poisson, negative-binomial, binomial or gaussian. Default: by the values.")
    ] = None,
    exposure: Exposure = None,
    trials: Trials = None,
    se: Se = None,
    cluster: Annotated[str | None, option("Survey", "COL", "The column of clusters, if rows are respondents.")] = None,
    standardise: Annotated[
        list[str] | None, option("Model", "COL", "Give relative risks, allowing for this, such as age. Repeatable.")
    ] = None,
    field: Annotated[
        str,
        option("Model", "distance|neighbours", "What makes areas alike. Default: distance, which gives a fine map."),
    ] = "distance",
    neighbours: Annotated[
        Path | None, option("Input", "FILE", "Your own pairs: a CSV of two keys, or a GAL file.")
    ] = None,
    censored: Censored = None,
    limit: Limit = None,
    nugget: Annotated[str, option("Model", "auto|estimate|VALUE", "Each area's own noise. Default: auto.")] = "auto",
    anisotropy: Anisotropy = False,
    kernel: Kernel = "exponential",
    approximation: Approximation = "auto",
    prior: Priors = None,
) -> None:
    """Smooth counts, shares or estimates for polygons such as districts, and map them finely."""
    with speaking(options.voice, options.reading, options.source.crs) as speaker:
        from geobayes.cli.fitting import fit_and_write
        from geobayes.models.areas import AreaGLM

        model = AreaGLM(
            formula,
            family=family,
            exposure=exposure,
            trials=trials,
            se=se,
            **vars(design),
            cluster=cluster,
            standardise=standardise or (),
            field=field,
            censored=censored,
            limit=limit,
            nugget=nugget,
            **vars(over_time),
            anisotropy=anisotropy,
            kernel=kernel,
            approximation=approximation,
            priors=pairs(prior, "--prior"),
        )
        fit_and_write(
            model, data, options, speaker, neighbours=neighbours, **joining.inputs(), **options.mapping.people()
        )
