"""`geobayes map`."""

from typing import Annotated

from geobayes.cli.options import (
    NUGGET,
    Anisotropy,
    Approximation,
    Censored,
    Data,
    Displacement,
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
    either,
    option,
    pairs,
)
from geobayes.cli.paths import PathOptions
from geobayes.cli.session import speaking
from geobayes.core.likelihood.families import families_for

_FAMILIES = either(families_for("map"))


def map_(
    data: Data,
    options: Fitting,
    over_time: OverTime,
    paths: PathOptions,
    joining: Joining,
    design: SamplingDesign,
    formula: Formula = "",
    family: Annotated[
        str | None, option("Model", "NAME", f"{_FAMILIES}; or best, to try several. Default: by the values.")
    ] = None,
    trials: Trials = None,
    exposure: Exposure = None,
    se: Se = None,
    sensitivity: Annotated[
        str | None, option("Survey", "S", "The share of cases that the test finds: 0.85, or 85/100.")
    ] = None,
    specificity: Annotated[
        str | None, option("Survey", "S", "The share of the rest that it clears: 0.95, or 95/100.")
    ] = None,
    displacement: Displacement = None,
    censored: Censored = None,
    limit: Limit = None,
    nugget: Annotated[str, option("Model", "auto|estimate|VALUE", f"{NUGGET} Default: auto.")] = "auto",
    anisotropy: Anisotropy = False,
    kernel: Kernel = "exponential",
    approximation: Approximation = "auto",
    prior: Priors = None,
) -> None:
    """Map one response of any kind, with the best defaults that we know. Start here."""
    with speaking(options.voice, options.reading, options.source.crs) as speaker:
        from geobayes.cli.fitting import fit_and_write
        from geobayes.errors import GeoBayesError
        from geobayes.formula.syntax import NO_RESPONSE
        from geobayes.models.map import SpatialGLM

        if not formula:
            raise GeoBayesError(f'Say what to map with --formula, as in "cases ~ 1".{NO_RESPONSE}')
        model = SpatialGLM(
            formula,
            family=family,
            trials=trials,
            exposure=exposure,
            se=se,
            **vars(design),
            sensitivity=sensitivity,
            specificity=specificity,
            displacement=displacement,
            censored=censored,
            limit=limit,
            nugget=nugget,
            **vars(over_time),
            anisotropy=anisotropy,
            kernel=kernel,
            approximation=approximation,
            priors=pairs(prior, "--prior"),
        )
        inputs = joining.inputs() | options.mapping.people(wanted=displacement)
        fit_and_write(model, data, options, speaker, **paths.open(options.source.crs), **inputs)
