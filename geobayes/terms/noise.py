"""Site noise: what differs from one site to the next, however near."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geobayes.core.arrays import Booleans, Floats, Integers
from geobayes.core.latent.blocks import Block
from geobayes.core.likelihood.families import Family, Support
from geobayes.core.likelihood.values import Values
from geobayes.core.priors import Parameter
from geobayes.core.specs import choose, to_number
from geobayes.errors import GeoBayesError
from geobayes.messages import tr
from geobayes.prediction.effects import Effect, Levels
from geobayes.storage.draws import Selection
from geobayes.survey.survey import Rows, Survey
from geobayes.terms.base import Term
from geobayes.terms.priors import Priors

Nugget = str | float
""""auto", "estimate", or the noise's variance over the field's. 0 is no noise."""

_FEWEST_REPEATED = 0.1
"""The share of sites that must have several observations for those to tell noise from the family's own."""


class SiteNoise(Term):
    """An independent effect for each site. A map averages over it. Its variance may be a `ratio` of the field's.

    Under sampling weights a site's variance is divided by its weight (Savitsky and Williams, 2022). Its noise would
    otherwise take the weight back out of its rows.
    """

    name, key = "site", "noise"
    axis = "site"

    def __init__(self, survey: Survey, ratio: float | None = None) -> None:
        self._site, self._places, self._ratio = survey.site, survey.coordinates, ratio
        self._widths = survey.widths(survey.site)
        self.sampled = None if self._widths is None else survey.site

    def block(self) -> Block:
        weights = None if self._widths is None else self._widths[self._site][None]
        return Block(len(self._places), self._site[None], weights=weights, local=True)

    def variance(self, priors: Priors) -> Parameter | float:
        if self._ratio is None:
            return priors.variance(self.name, noise=True)
        priors.used["sd:site"] = tr("fixed, at a variance {ratio:g} times the field's", ratio=self._ratio)
        return self._ratio

    def effect(self, draws: Selection, variance: Floats, seed: int) -> Effect:
        values = draws[self.key].reshape(len(self._places), *variance.shape)
        values = values if self._widths is None else values * self._widths[:, None, None].astype(values.dtype)
        return Levels(values, variance, self._find, seed, local=True, widths=self._widths)

    def _find(self, rows: Rows, single: bool) -> Integers:
        """Give the survey's rows their sites, and likewise a single site at the very place of one."""
        if rows.site is not None:
            return rows.site
        if not single:
            return np.full(len(rows.frame), len(self._places))
        tree = KDTree(self._places)
        gap, site = tree.query(np.nan_to_num(rows.coordinates))
        return np.where(gap <= 1e-8 * np.max(tree.maxes - tree.mins), site, len(self._places) + rows.places())


def read_nugget(value: Nugget) -> Nugget:
    """Check a user's choice of site noise."""
    if isinstance(value, str) and value.strip()[:1].isalpha():
        return choose(value, ("auto", "estimate"), "--nugget")
    if isinstance(value, bool) or (number := to_number(value, "--nugget, unless it is auto or estimate,")) < 0:
        raise GeoBayesError(f"--nugget must be auto, estimate, or a number from 0; got {value}.")
    return number


def tells_noise(family: Family, site: Integers, size: Floats, seen: Booleans) -> bool:
    """Say whether a response can tell site noise from its family's own variation."""
    if family.support is not Support.CASES and not family.priors:
        return True
    counts = np.bincount(site[seen], size[seen] if family.support is Support.CASES else None)
    return bool(np.mean(counts[counts > 0] > 1) >= _FEWEST_REPEATED)


def copies(family: Family, site: Integers, values: Values) -> Booleans:
    """Mark the rows that repeat a measurement at its site, if no site has two that differ.

    Such data say that the family's own variation is exactly zero, and the posterior is improper.
    """
    y, marked = values.y[:, 0] / np.where(values.size[:, 0] > 0, values.size[:, 0], 1), np.zeros(len(site), bool)
    if family.support in (Support.CASES, Support.COUNTS, Support.CLASSES) or values.errors is not None:
        return marked
    exact = np.isfinite(y) if family.support is Support.REAL else (y > 0) & (y < (family.support.ceiling or np.inf))
    rows = pd.DataFrame({"site": site, "y": y})[exact if values.sides is None else exact & (values.sides[:, 0] == 0)]
    if (repeated := rows.duplicated("site")).equals(rows.duplicated()):
        marked[rows.index[repeated]] = True
    return marked
