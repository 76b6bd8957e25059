"""The model to beat: ordinary regression on the same covariates, with no field and no sources."""

from collections.abc import Sequence

import numpy as np

from geobayes.core.arrays import Floats
from geobayes.core.likelihood.families import Family
from geobayes.core.likelihood.regression import Regression
from geobayes.formula.design import Design
from geobayes.prediction.surface import Member, Surface
from geobayes.survey.responses import Response
from geobayes.survey.survey import Survey

_DRAWS, _SCALE = 1000, 10.0


def baseline(survey: Survey, design: Design, responses: Sequence[Response], rng: np.random.Generator) -> Surface:
    """Fit each response alone, with its family's usual link and a normal approximation to the posterior."""
    to_user, families = design.standardiser(), [type(response.family)() for response in responses]
    fits = []
    for family, y, size in zip(families, survey.y.T, survey.size.T, strict=True):
        seen = np.isfinite(y)
        fits.append(
            _fit(family, y[seen], size[seen], design.offset[seen], design.matrix[seen] @ to_user, design.intercept, rng)
        )
    coefficients = np.stack([to_user @ draws for draws, _ in fits], axis=1)
    dispersions = np.array([np.full(_DRAWS, dispersion) for _, dispersion in fits])
    return Surface(
        [response.expression for response in responses], design, [Member(families, coefficients, None, dispersions)]
    )


def _fit(
    family: Family, y: Floats, size: Floats, offset: Floats, matrix: Floats, intercept: bool, rng: np.random.Generator
) -> tuple[Floats, float]:
    centre, spread = family.scale(y, size, offset)
    precision = np.eye(matrix.shape[1]) / (_SCALE * spread) ** 2
    mean = centre * (np.arange(matrix.shape[1]) < intercept)
    regression, dispersion = Regression(family, y, size, offset, precision, precision @ mean), spread**2
    mode = regression.mode(matrix, dispersion)
    for width in (8.0, 1.0) if family.dispersed else ():
        trials = dispersion * np.exp(np.linspace(-width, width, 81))
        dispersion = trials[np.argmax([family.log_density(y, size, mode.linear, trial).sum() for trial in trials])]
        mode = regression.mode(matrix, dispersion)
    return np.column_stack([mode.draw(rng) for _ in range(_DRAWS)]), dispersion
