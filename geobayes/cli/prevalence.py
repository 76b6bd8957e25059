"""`geobayes prevalence`."""

from typing import Annotated

from geobayes.cli.options import (
    Anisotropy,
    Approximation,
    Data,
    Displacement,
    Fitting,
    Formula,
    Joining,
    Kernel,
    Nugget,
    OverTime,
    Priors,
    Trials,
    option,
    pairs,
)
from geobayes.cli.paths import PathOptions
from geobayes.cli.session import speaking


def prevalence(
    data: Data,
    formula: Formula,
    options: Fitting,
    over_time: OverTime,
    paths: PathOptions,
    joining: Joining,
    trials: Trials = None,
    displacement: Displacement = None,
    process: Annotated[str, option("Model", "bridge|gaussian", "bridge adds population-averaged effects.")] = "bridge",
    attenuation: Annotated[str, option("Model", "bayes|pairwise|VALUE", "How the bridge's is found.")] = "bayes",
    nugget: Nugget = "0",
    anisotropy: Anisotropy = False,
    kernel: Kernel = "exponential",
    approximation: Approximation = "auto",
    prior: Priors = None,
) -> None:
    """Map prevalence from yes/no results, or from cases out of people examined."""
    with speaking(options.voice, options.reading, options.source.crs) as speaker:
        from geobayes.cli.fitting import fit_and_write
        from geobayes.models.prevalence import BridgeLogistic

        model = BridgeLogistic(
            formula,
            trials=trials,
            displacement=displacement,
            process=process,
            attenuation=attenuation,
            nugget=nugget,
            **vars(over_time),
            anisotropy=anisotropy,
            kernel=kernel,
            approximation=approximation,
            priors=pairs(prior, "--prior"),
        )
        inputs = joining.inputs() | options.mapping.people(wanted=displacement)
        fit_and_write(model, data, options, speaker, **paths.open(options.source.crs), **inputs)
