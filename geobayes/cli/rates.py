"""`geobayes rates`."""

from typing import Annotated

from geobayes.cli.options import (
    KERNEL_NAMES,
    Approximation,
    Data,
    Exposure,
    Fitting,
    Formula,
    Priors,
    Trials,
    either,
    option,
    pairs,
)
from geobayes.cli.paths import PathOptions
from geobayes.cli.session import speaking
from geobayes.core.likelihood.families import families_for

_SETTING = "estimate|VALUE"
_FAMILIES = families_for("rates")
_LINKS = either(name for kind in _FAMILIES.values() for name in kind.links(shaped=True))


def rates(
    data: Data,
    formula: Formula,
    family: Annotated[str, option("Model", "NAME", f"{either(_FAMILIES)}.")],
    options: Fitting,
    paths: PathOptions,
    exposure: Exposure = None,
    trials: Trials = None,
    link: Annotated[
        list[str] | None,
        option("Model", "NAME[:SHAPE]", f"{_LINKS}. Default: modified-box-cox, or robit. Repeat for an ensemble."),
    ] = None,
    kernel: Annotated[
        list[str] | None, option("Model", "K", f"{KERNEL_NAMES}. Default: exponential. Repeat for an ensemble.")
    ] = None,
    nugget: Annotated[str, option("Model", _SETTING, "Site-to-site noise, relative to the variance.")] = "estimate",
    range_: Annotated[str, option("Model", _SETTING, "The kernel's range.", "--range")] = "estimate",
    dispersion: Annotated[str, option("Model", _SETTING, "The gamma family's dispersion.")] = "estimate",
    transformation: Annotated[str, option("Sampling", "auto|none|link|working", "For importance sampling.")] = "auto",
    approximation: Approximation = "auto",
    prior: Priors = None,
) -> None:
    """Map a rate, with the link estimated from the data; several links or kernels make an ensemble."""
    with speaking(options.voice, options.reading, options.source.crs) as speaker:
        from geobayes.cli.fitting import fit_and_write
        from geobayes.models.rates import FlexibleLink

        model = FlexibleLink(
            formula,
            family=family,
            exposure=exposure,
            trials=trials,
            link=link,
            kernel=kernel or "exponential",
            nugget=nugget,
            range=range_,
            dispersion=dispersion,
            transformation=transformation,
            approximation=approximation,
            priors=pairs(prior, "--prior"),
        )
        fit_and_write(model, data, options, speaker, **paths.open(options.source.crs))
