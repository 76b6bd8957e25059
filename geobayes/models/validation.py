"""The public result of cross-validation."""

from dataclasses import dataclass

from geobayes.checks.validation import HeldOut
from geobayes.report.displays import validation_results
from geobayes.report.markup import fragment
from geobayes.report.validating import narrate_validation


@dataclass(frozen=True)
class Validation(HeldOut):
    """The result of `Fit.validate`. Print it for the scores and what they say.

    Attributes
    ----------
    scores
        A row for each response, under the spatial model and under the baseline.
    rows
        Each held-out observation under each. `row` is its 0-based position in the input.
    sites
        A layer with a row per site, which shows where predictions were poor.
    folds, blocks, seed
        The settings.

    Examples
    --------
    >>> check = fit.validate(folds=2, draws=20, warmup=20)
    >>> list(check.scores["model"])
    ['spatial', 'baseline']

    """

    def __str__(self) -> str:
        return narrate_validation(self)

    def _repr_html_(self) -> str:
        return fragment(validation_results(self))
