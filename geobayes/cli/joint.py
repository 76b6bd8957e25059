"""`geobayes joint`."""

from pathlib import Path
from typing import Annotated, Any

from geobayes.cli.options import Approximation, Data, Fitting, Kernel, Nugget, Priors, either, option, pairs
from geobayes.cli.paths import PathOptions
from geobayes.cli.session import speaking
from geobayes.core.likelihood.families import families_for
from geobayes.core.likelihood.links import LINKS
from geobayes.errors import GeoBayesError

_FAMILIES = either(families_for("joint"))


def _read_responses(items: list[str]) -> dict[str, str]:
    """Read COL:FAMILY[:LINK] from the right, since a column's name may hold colons."""
    responses = {}
    for item in items:
        linked = item.rpartition(":")[2].strip().lower() in LINKS
        name, *family = item.rsplit(":", 2 if linked else 1)
        if not (name.strip() and family):
            raise GeoBayesError(f"--response takes COL:FAMILY, where the family is {_FAMILIES}; got '{item}'.")
        if name.strip() in responses:
            raise GeoBayesError(f"--response names '{name}' twice. Give it once.")
        responses[name.strip()] = ":".join(family)
    return responses


def joint(
    data: Data,
    response: Annotated[list[str], option("Model", "COL:FAMILY[:LINK]", f"One for each response: {_FAMILIES}.")],
    options: Fitting,
    paths: PathOptions,
    formula: Annotated[str, option("Model", "F", "The covariates, as in '~ depth + slope'.")] = "~ 1",
    separate: Annotated[bool, option("Model", None, "Make the responses independent.", "--separate")] = False,
    trials: Annotated[list[str] | None, option("Model", "COL=COL", "A binomial response's trials.")] = None,
    exposure: Annotated[list[str] | None, option("Model", "COL=COL", "A response's time, area or population.")] = None,
    dispersion: Annotated[list[str] | None, option("Model", "COL=VALUE", "Fix a response's dispersion.")] = None,
    variance: Annotated[
        list[str] | None, option("Model", "COL=VALUE", "Fix the variance of a response's field.")
    ] = None,
    holdout: Annotated[
        Path | None, option("Input", "FILE", "Points with the same columns, to score the fit on.")
    ] = None,
    nugget: Nugget = "0",
    kernel: Kernel = "exponential",
    approximation: Approximation = "auto",
    prior: Priors = None,
) -> None:
    """Map several responses of different types together, so that each informs the others."""
    with speaking(options.voice, options.reading, options.source.crs) as speaker:
        from geobayes.cli.fitting import fit_and_write
        from geobayes.models.joint import MixedType

        given = {"trials": trials, "exposure": exposure, "dispersion": dispersion, "variance": variance}
        settings: dict[str, Any] = {name: pairs(items, f"--{name}") for name, items in given.items()}
        model = MixedType(
            _read_responses(response),
            formula,
            separate=separate,
            nugget=nugget,
            kernel=kernel,
            approximation=approximation,
            priors=pairs(prior, "--prior"),
            **settings,
        )
        fit_and_write(model, data, options, speaker, holdout=holdout, **paths.open(options.source.crs))
