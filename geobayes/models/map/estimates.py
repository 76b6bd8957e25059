"""The family of estimates whose standard errors are known, for points and areas alike."""

import numpy as np

from geobayes.core.arrays import Floats
from geobayes.core.likelihood.estimates import Estimate, EstimatedShare
from geobayes.errors import GeoBayesError
from geobayes.messages import Message, tr


def estimates_of(family: str) -> Estimate:
    """Return the family of estimates that a user names."""
    if family not in (Estimate.name, EstimatedShare.name):
        raise GeoBayesError("An estimate with --se is gaussian, or binomial if it is a share. Give one of those.")
    return Estimate() if family == Estimate.name else EstimatedShare()


def choose_for_estimates(name: str, y: Floats) -> tuple[str, Message]:
    """Return a family's name, and the reason as the end of a sentence about the response."""
    if len(y) and np.nanmin(y) >= 0 and np.nanmax(y) <= 1:
        return "binomial", tr(
            "'{name}' lies between 0 and 1, so it is smoothed as a share on the logit scale", name=name
        )
    return "gaussian", tr("'{name}' is an estimate with known errors. For a percentage, give binomial", name=name)
