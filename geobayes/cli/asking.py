"""From the command line's options, and what a fit's folder remembers, to a question."""

from collections.abc import Collection
from typing import Any

from geobayes.analysis.analysis import Analysis
from geobayes.cli.options import MapOptions, pairs
from geobayes.errors import assume
from geobayes.formula.levels import label
from geobayes.messages import joined, listing, tr
from geobayes.outputs.reuse import Memory
from geobayes.survey.variables import lookup, variables_of

NONE = "none"
"""The value that turns off what a later verb would take from the fit's own run."""


def as_given(mapping: MapOptions) -> dict[str, Any]:
    """Return the options under the names that `ask` has for them."""
    names = ("share_below", "share_above", "population", "population_per")
    return {
        **{name: None if str(own := getattr(mapping, name)).casefold() == NONE else own for name in names},
        "covariates": pairs(mapping.covariate, "--covariate"),
        "average_over": [name for name in mapping.average_over or () if name.casefold() != NONE],
        "times": mapping.at_time or None,
        "exceedance": mapping.exceedance,
        "change": mapping.change,
    }


def as_in_fit(
    analysis: Analysis,
    memory: Memory,
    mapping: MapOptions,
    columns: Collection[str] = (),
    *,
    shares: bool = True,
    people: bool = True,
) -> dict[str, Any]:
    """Return the options, with the fit's own for whatever neither they nor the points' `columns` settle.

    Those of `shares` and `people` are taken only if they are wanted.
    """
    options, asked, taken = as_given(mapping), memory.notes.get("question", {}), []
    if mapping.average_over is None:
        settled = [*options["covariates"], *columns]
        options["average_over"] = [name for name in asked.get("average_over", ()) if not lookup(settled, name)]
        taken += [f"--average-over {name}" for name in options["average_over"]]
        for name in (name for name in asked.get("average_over", ()) if lookup(columns, name)):
            assume(
                tr(
                    "Each point has its own {name}. For the survey's mix, as in the map, give --average-over {name}.",
                    name=name,
                )
            )
    if shares and mapping.share_below is None and mapping.share_above is None and asked.get("limit") is not None:
        options[asked["of"]] = asked["limit"]
        taken.append(f"--{asked['of'].replace('_', '-')} {label(asked['limit'])}")
    if people and mapping.population is None and (found := memory.population(analysis.survey, mapping.population_per)):
        options["population"], options["population_per"] = found
        taken.append(joined(" ", ["--population", found[0].describe()]))
    if taken:
        assume(
            tr(
                "As in the fit's own run, this has {options}. To do without one, give it the value none.",
                options=listing(taken),
            )
        )
    needed, present = (
        variables_of(analysis.method.formulas, groups=True),
        [*options["covariates"], *options["average_over"], *columns],
    )
    options["covariates"] = {**memory.covariates(analysis.survey, needed, present), **options["covariates"]}
    return options
