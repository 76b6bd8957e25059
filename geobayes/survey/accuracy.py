"""Reading a test's sensitivity and specificity, and holding them against a survey's results."""

import re

import numpy as np
from scipy import special

from geobayes.core.likelihood.families import Binomial, Family
from geobayes.core.likelihood.imperfect import Tested
from geobayes.core.likelihood.values import Values
from geobayes.core.priors import Prior
from geobayes.core.specs import to_number
from geobayes.errors import GeoBayesError, notify
from geobayes.messages import sentences, tr

Accuracy = str | float | None
"""A share such as 0.85, or the results of a validation study such as "85/100"."""

_STUDY, _USELESS = re.compile(r"(\d+) */ *(\d+)"), 0.01


def read_accuracy(value: Accuracy, flag: str) -> Accuracy:
    """Check a sensitivity or a specificity, and return it as a number or as "RIGHT/TESTED"."""
    if value is None:
        return None
    text, forms = str(value).strip(), "Write 0.85 or 85%; or 85/100, if a validation study got 85 of 100 right."
    if study := _STUDY.fullmatch(text):
        if not 0 < int(study[1]) <= int(study[2]):
            raise GeoBayesError(f"{flag} cannot be {text}. {forms}")
        return f"{int(study[1])}/{int(study[2])}"
    try:
        share = to_number(text.removesuffix("%"), flag) / (100 if text.endswith("%") else 1)
    except GeoBayesError:
        share = 0
    if not 0 < share <= 1:
        raise GeoBayesError(f"{flag} must be above 0 and at most 1; got {text}. {forms}")
    return share


def tested(family: Family, sensitivity: Accuracy, specificity: Accuracy) -> Family:
    """Return a family as a test of this accuracy sees it. A study's results update a flat prior."""
    if sensitivity is None and specificity is None:
        return family
    if type(family) is not Binomial:
        raise GeoBayesError(
            f"--sensitivity and --specificity are for a test's yes or no, and the family is {family.name}. Leave them "
            "out, or give the cases with --family binomial."
        )
    means, priors, variance = {}, {}, 0.0
    for name, given in {"sensitivity": sensitivity, "specificity": specificity}.items():
        if isinstance(given, str):
            right, count = map(int, given.split("/"))
            priors[name], means[name] = Prior("beta", (right + 1.0, count - right + 1.0)), (right + 1) / (count + 2)
            variance += means[name] * (1 - means[name]) / (count + 3)
        else:
            means[name] = given or 1.0
    if (total := sum(means.values())) <= 1 - special.ndtri(_USELESS) * variance**0.5 + 1e-9:
        raise GeoBayesError(
            f"The sensitivity and the specificity add up to {total:.3g}. Unless that is surely above 1, the test says "
            "no more than a coin does. The specificity is the share of those without the condition who test negative."
        )
    return Tested(family.link, means["sensitivity"], means["specificity"], tuple(priors.items()))


def doubt_accuracy(family: Tested, values: Values) -> None:
    """Warn if the share of positive results is one that no prevalence would give."""
    if values.sides is not None:
        raise GeoBayesError(
            "Hidden counts such as <5 cannot go with --sensitivity or --specificity. Empty those cells."
        )
    weights = np.ones(values.y.shape) if values.weights is None else values.weights
    share = float((values.y * weights).sum() / (values.size * weights).sum())
    if share < 1 - family.specificity:
        flag, shares = "--specificity", {"share": share, "expected": 1 - family.specificity}
        finding = tr(
            "{share:.1%} of the results are positive, but false positives alone would give {expected:.1%}.", **shares
        )
        fault = tr(
            "{share:.1%} of the results are positive, but false positives alone would give {expected:.1%}, so the "
            "figures say more of the test's stated accuracy than of the survey.",
            **shares,
        )
    elif share > family.sensitivity:
        flag, shares = "--sensitivity", {"share": share, "expected": family.sensitivity}
        finding = tr(
            "{share:.1%} of the results are positive, but the test would find {expected:.1%} if all were cases.",
            **shares,
        )
        fault = tr(
            "{share:.1%} of the results are positive, but the test would find {expected:.1%} if all were cases, so the "
            "figures say more of the test's stated accuracy than of the survey.",
            **shares,
        )
    else:
        return
    mend = tr(
        "The test is probably better than {flag} says. If that comes from a study, give its counts, as in {flag} "
        "95/100, so that the survey can correct it.",
        flag=flag,
    )
    notify(sentences(finding, mend), fault=fault)
