"""The model to beat: the same covariates, group effects and smooths, with overdispersion, but with no map."""

from collections.abc import Sequence

from geobayes.checks.scores import Outcomes
from geobayes.core.mcmc.chains import Sampling
from geobayes.formula.syntax import Parsed
from geobayes.prediction.surface import PREDICTION_DRAWS
from geobayes.survey.responses import Response
from geobayes.survey.survey import Rows, Survey
from geobayes.terms.regression import TermsRegression


def baseline_outcomes(
    survey: Survey, formula: Parsed, responses: Sequence[Response], sampling: Sampling, rows: Rows
) -> Outcomes:
    """Fit each response alone, under the default priors of `map`, and predict some rows.

    Wherever the data can show site noise, the baseline has it. Without that, any model with a field would win on
    overdispersed data, map or no map.
    """
    predictions = []
    for column, response in enumerate(responses):
        regression = TermsRegression(survey, survey.design(formula), response.family, None, column=column)
        groups = regression.sample({}, sampling).groups
        predictions.append(regression.surface(response.expression, groups, PREDICTION_DRAWS).outcomes(rows))
    for parts in zip(*predictions, strict=True):
        yield parts[0][0], [outcomes[0] for _, outcomes in parts]
