"""Choosing a family from a response's values."""

import numpy as np
import pandas as pd

from geobayes.core.arrays import Floats
from geobayes.core.likelihood.families import Support
from geobayes.core.likelihood.values import Values
from geobayes.errors import GeoBayesError, notify
from geobayes.formula.syntax import Parsed, transformation
from geobayes.messages import Message, tr
from geobayes.models.map.estimates import choose_for_estimates
from geobayes.models.map.lookalikes import as_share, doubt_cases, doubt_classes, doubt_shares
from geobayes.survey.censoring import Bounded
from geobayes.survey.classes import is_ordered
from geobayes.survey.responses import Response
from geobayes.survey.shares import ceiling_of
from geobayes.survey.variables import lookup

_LARGEST_LEAST_COUNT = 5
"""Whole numbers that are all above this, with no exposure, are more likely rounded amounts than counts."""

_SKEWED, _FEWEST_FOR_A_PART = 0.5, 5


def at_the_ceiling(name: str) -> Message:
    """Give the reason for the beta family where it has no rival."""
    return tr(
        "'{name}' looks like shares, of which some are the whole, and no other family gives that a chance", name=name
    )


def choose_family(
    table: pd.DataFrame, response: Response, formula: Parsed, *, best: bool = False
) -> tuple[str, Message]:
    """Return a family's name, and the reason as the end of a sentence about the response.

    Where the `best` is to be found, that family only has to read the values as its rivals would.
    """
    name = response.expression
    if response.trials is not None:
        doubt_cases(response.expression)
        return "binomial", tr("'{name}' counts cases out of trials", name=name)
    if response.counts_cases:
        return "binomial", tr("'{name}' is the result of a test", name=name)
    if formula.classes or is_ordered(table.get(lookup(table.columns, response.expression.strip("`")))):
        return "ordinal", tr("'{name}' holds ordered classes", name=name)
    if response.se is not None:
        return choose_for_estimates(name, response.read(table)[0])
    values, exposed = response.written(table), response.exposure is not None
    if isinstance(values, Bounded):
        return _with_limits(name, values, exposed=exposed or has_log_offset(formula))
    if not pd.api.types.is_float_dtype(values):
        numbers = pd.to_numeric(values.astype(object), errors="coerce")
        if numbers.isna().all() or numbers.count() < values.count():
            return "binomial", tr("'{name}' holds words, such as yes and no", name=name)
        if isinstance(values.dtype, pd.CategoricalDtype) and not numbers.dropna().isin((0, 1)).all():
            raise GeoBayesError(
                f"'{response.expression}' is a column of categories, which are neither counts nor measurements. "
                f"{as_share(response.expression, numbers.dropna().to_numpy(float))} If they are numbers after all, "
                "name their --family (family= in Python)."
            )
        values = numbers
    y = values.dropna().to_numpy(float)
    family, reason = _from_numbers(name, y, exposed=exposed)
    if family == "gaussian" and has_log_offset(formula):
        family, reason = _from_numbers(name, y, exposed=True)
    elif not exposed and not has_log_offset(formula) and family != "binomial":
        if best and (ceiling := ceiling_of(response.expression, y)):
            return "beta", at_the_ceiling(name) if y.max() == ceiling else tr("'{name}' looks like shares", name=name)
        classes = doubt_classes(response.expression, y, counted=family == "negative-binomial")
        if not classes:
            doubt_shares(response.expression, y, family)
    return family, reason


def suitable_families(response: Response, formula: Parsed, values: Values) -> list[str]:
    """List the families that take what a response's own takes, and whose scores can be compared with its."""
    y, support, limits = values.y[np.isfinite(values.y)], response.family.support, values.sides is not None
    hurdle = int(min((y == 0).sum(), (y > 0).sum())) >= _FEWEST_FOR_A_PART and not limits
    if support in (Support.CASES, Support.CLASSES) or values.errors is not None or y.max() == support.ceiling:
        return []
    if support is Support.COUNTS:
        return ["negative-binomial", "poisson", *["hurdle-negative-binomial"] * hurdle]
    per_unit = response.exposure is not None or has_log_offset(formula)
    shares = ["beta"] * bool(support.ceiling or (y.min() >= 0 and y.max() < 1 and not per_unit and not limits))
    if support is Support.NON_NEGATIVE or (shares and (y == 0).any()):
        return [*shares, "tweedie", *["hurdle-gamma", "hurdle-lognormal"] * hurdle]
    positive = ["lognormal", "gamma"] * bool((y > 0).all())
    plain = ["gaussian", "student-t"] * (not per_unit)
    return [name for name in shares + positive + plain if not limits or name in ("lognormal", "gaussian")]


def has_log_offset(formula: Parsed) -> bool:
    """Say whether a formula has the offset of an exposure, which suits a log link, for a response that is no log."""
    logs = [transformation(call.children[0].text) for call in formula.offsets]
    return any(log and log.calls("log") for log in logs) and transformation(str(formula.response)) is None


def _from_numbers(name: str, y: Floats, *, exposed: bool) -> tuple[str, Message]:
    if np.isin(y, (0, 1)).all() and not exposed:
        return "binomial", tr("'{name}' holds only 0 and 1", name=name)
    if (y < 0).any():
        return "gaussian", tr("'{name}' has negative values", name=name)
    if (y == y.round()).all() and (exposed or y.min() <= _LARGEST_LEAST_COUNT):
        return "negative-binomial", tr("'{name}' holds counts", name=name)
    if (y == 0).any():
        return "tweedie", tr("'{name}' is an amount with zeros", name=name)
    if exposed:
        return "lognormal", tr("'{name}' is a positive amount with an exposure", name=name)
    if _skewness(y) > max(_SKEWED, abs(_skewness(np.log(y)))):
        return "lognormal", tr("'{name}' is positive and skewed", name=name)
    return "gaussian", tr("'{name}' is a measurement with little skew to the right", name=name)


def _with_limits(response: str, bounded: Bounded, *, exposed: bool) -> tuple[str, Message]:
    y, name = bounded.values.dropna().to_numpy(), bounded.values.name
    whole, below = (y == y.round()).all(), bounded.values[bounded.sides < 0]
    if (y < 0).any() or (below == 0).any():
        return "gaussian", tr("'{name}' has limits and values below zero", name=response)
    if (y > 0).all():
        if whole and exposed:
            notify(
                tr(
                    "If '{name}' holds counts, of which the small ones are hidden, give --family negative-binomial.",
                    name=name,
                )
            )
        return "lognormal", tr("'{name}' is positive, and has limits", name=response)
    if whole:
        return "negative-binomial", tr("'{name}' holds counts, some of which are known only by a limit", name=response)
    if len(below):
        return "lognormal", tr("'{name}' is an amount with limits", name=response)
    notify(
        tr(
            "'{name}' has zeros and upper limits. Only the gaussian family takes both, and its map may go below zero. "
            "If the zeros are below a limit of detection, give that with --limit (limit= in Python).",
            name=name,
        )
    )
    return "gaussian", tr("'{name}' has limits", name=response)


def _skewness(values: Floats) -> float:
    gaps = values - values.mean()
    return float(np.mean(gaps**3) / np.mean(gaps**2) ** 1.5) if gaps.any() else 0.0
