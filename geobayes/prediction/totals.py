"""Which quantities can be added up. A sum of logs or of roots is no total of anything."""

import re
from collections.abc import Mapping

from geobayes.errors import GeoBayesError, notify
from geobayes.formula.syntax import transformation
from geobayes.messages import tr
from geobayes.survey.responses import Response

_LOGGED = re.compile(r"^(?:log(?:2|10|1p)?|ln|sqrt)[_. (]|[_. ](?:log(?:2|10|1p)?|ln|sqrt)$", re.IGNORECASE)


def without_totals(responses: Mapping[str, Response], *, refuse: bool) -> list[str]:
    """List the quantities whose responses the formula transforms. If totals are all that is asked for, `refuse`."""
    found = []
    for name, response in responses.items():
        if response.counts_cases:
            continue
        if node := transformation(response.expression):
            found.append(name)
            if refuse and len(responses) == 1:
                raise GeoBayesError(
                    f"The response is {response.expression}, which cannot be added up to a total of "
                    f"{node.variables[0]}. Fit the amount itself with geobayes map --family lognormal, or --family "
                    "hurdle-gamma if it has zeros (family= in Python)."
                )
            notify(
                tr(
                    "The response is {response}, which cannot be added up to a total of {column}, so its totals are "
                    "left empty. Fit the amount itself with geobayes map --family lognormal, or --family hurdle-gamma "
                    "if it has zeros.",
                    response=response.expression,
                    column=node.variables[0],
                )
            )
        elif _LOGGED.search(column := response.expression.strip("`")):
            notify(
                tr(
                    "The name '{column}' suggests logs or roots, whose totals mean nothing. If they are, fit the "
                    "amount itself with geobayes map --family lognormal.",
                    column=column,
                )
            )
    return found
