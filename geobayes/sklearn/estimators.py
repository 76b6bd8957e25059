"""A regressor and a classifier around `SpatialGLM`."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils import Tags, check_consistent_length, check_random_state, column_or_1d
from sklearn.utils.validation import check_is_fitted, validate_data

from geobayes.core.arrays import Floats
from geobayes.errors import GeoBayesError
from geobayes.formula.grammar import column, read
from geobayes.geo.inputs import CrsLike
from geobayes.geo.tables.columns import find_column, name_rows, numeric
from geobayes.models.base import method_of
from geobayes.models.map import SpatialGLM
from geobayes.sklearn.features import Features, Layout, as_table
from geobayes.survey.variables import lookup


class _Spatial(BaseEstimator):
    """The settings that both share. scikit-learn reads them from each `__init__`, and checks none before `fit`."""

    def __init__(
        self,
        formula: str | None = None,
        *,
        coordinates: Sequence[str | int] | None = None,
        crs: CrsLike | None = None,
        nugget: str | float = "auto",
        kernel: str = "exponential",
        anisotropy: bool = False,
        priors: Mapping[str, str] | None = None,
        sampler: str = "auto",
        draws: int | None = None,
        random_state: int | np.random.RandomState | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.formula, self.coordinates, self.crs = formula, coordinates, crs
        self.nugget, self.kernel, self.anisotropy, self.priors = nugget, kernel, anisotropy, priors
        self.sampler, self.draws, self.random_state, self.n_jobs = sampler, draws, random_state, n_jobs

    def _fit(self, features: Features, y: NDArray[Any], name: object, **response: Any) -> Self:
        """Fit to a response, whose `name` is kept if it can be. The rest are its settings in `SpatialGLM`."""
        table = as_table(features)
        check_consistent_length(table, y)
        layout = Layout.of(table, self.coordinates, self.crs)
        sizes = [lookup(layout.columns, own) for own in map(response.get, ("trials", "exposure")) if own]
        terms, points = self._terms([own for own in layout.covariates if own not in sizes], name), layout.points(table)
        target = name if isinstance(name, str) and name.isidentifier() else "target"
        while lookup(points.columns, target):
            target += "_"
        shared = {own: getattr(self, own) for own in ("nugget", "kernel", "anisotropy", "priors")}
        model = SpatialGLM(f"{column(target).text} ~ {terms}", **shared, **response)
        seed = self.random_state
        seed = seed if isinstance(seed, int | np.integer) else check_random_state(seed).randint(2**31 - 1)
        jobs = 1 if self.n_jobs is None else None if self.n_jobs == -1 else self.n_jobs
        options: dict[str, Any] = {"sampler": self.sampler, "draws": self.draws, "jobs": jobs, "progress": False}
        fit = model.fit(points.assign(**{target: y}), crs=self.crs, seed=int(seed), **options)
        if fit.model.family == "ordinal":
            raise GeoBayesError("Ordered classes have no one mean to predict. Use SpatialGLM, or another family.")
        validate_data(self, features, skip_check_array=True)
        self.fit_, self._layout = fit, layout
        return self

    def _terms(self, covariates: list[str], name: object) -> str:
        """Return the formula's right side."""
        if self.formula is None:
            if name in covariates:
                raise GeoBayesError(f"X has the column {name!r}, which is y. Drop it from X, or give a formula.")
            return " + ".join(column(own).text for own in covariates) or "1"
        left, right = read(self.formula)
        if left is not None:
            raise GeoBayesError(f"The response is y, so the formula has no left side. Write '~ {right.text}'.")
        return self.formula.strip().removeprefix("~").strip()

    def _mean(self, features: Features) -> Floats:
        """Return the posterior mean of each row's expected response, for its own trials or exposure."""
        check_is_fitted(self)
        table, model = as_table(features), self.fit_.model
        validate_data(self, features, reset=False, skip_check_array=True)
        points = self._layout.points(table)
        mean = self.fit_.predict(points)[f"{method_of(model).quantities[0]}_mean"].to_numpy(float)
        size = model.trials or model.exposure
        return mean * (numeric(points[find_column(points.columns, size)]) if size else 1)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags


class SpatialRegressor(RegressorMixin, _Spatial):
    """`SpatialGLM` as a scikit-learn regressor. X is a GeoDataFrame, or a DataFrame or an array with coordinates.

    Random folds flatter a spatial model, as each held-out point has neighbours that were fitted. To test prediction
    into gaps, hold out blocks with `GroupKFold`.

    Parameters
    ----------
    formula
        The right side alone, such as "~ s(dist) + soil". An array's columns are x0, x1 and so on. The default has a
        term for each column but the coordinates, trials and exposure.
    coordinates
        The names or positions of the x and y columns, where X has no geometry and their names do not tell. They must
        not be scaled: those that look so are refused or, if they are "local", warned of.
    crs
        The coordinate system of an X that has none.
    family, trials, exposure, nugget, kernel, anisotropy, priors
        As in `SpatialGLM`. Name the family if each fold is to have the same.
    sampler, draws
        As in its `fit`. "laplace" is quick enough for a search.
    random_state, n_jobs
        The seed, and the number of local processes: one by default, and -1 for all.

    Attributes
    ----------
    fit_
        The `Fit`, for intervals, maps and checks.

    Examples
    --------
    >>> import geobayes as gb
    >>> from geobayes.sklearn import SpatialRegressor
    >>> soil = gb.datasets.load("meuse").head(40)
    >>> model = SpatialRegressor("~ sqrt(dist)", family="lognormal", sampler="laplace", random_state=1)
    >>> model.fit(soil, soil["zinc"]).predict(soil).shape
    (40,)

    """

    def __init__(
        self,
        formula: str | None = None,
        *,
        coordinates: Sequence[str | int] | None = None,
        crs: CrsLike | None = None,
        family: str | None = None,
        trials: str | None = None,
        exposure: str | None = None,
        nugget: str | float = "auto",
        kernel: str = "exponential",
        anisotropy: bool = False,
        priors: Mapping[str, str] | None = None,
        sampler: str = "auto",
        draws: int | None = None,
        random_state: int | np.random.RandomState | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.formula, self.coordinates, self.crs = formula, coordinates, crs
        self.family, self.trials, self.exposure = family, trials, exposure
        self.nugget, self.kernel, self.anisotropy, self.priors = nugget, kernel, anisotropy, priors
        self.sampler, self.draws, self.random_state, self.n_jobs = sampler, draws, random_state, n_jobs

    def fit(self, X: Features, y: ArrayLike) -> Self:
        """Fit the model. Rows that lack a value are dropped, with a warning."""
        response = {"family": self.family, "trials": self.trials, "exposure": self.exposure}
        return self._fit(X, column_or_1d(y, warn=True), getattr(y, "name", None), **response)

    def predict(self, X: Features) -> Floats:
        """Return the posterior mean of y, for each row's trials or exposure. It is NaN where a row lacks a value."""
        return self._mean(X)


class SpatialClassifier(ClassifierMixin, _Spatial):
    """The binomial `SpatialGLM` as a scikit-learn classifier of two classes. For more, use `OneVsRestClassifier`.

    Parameters
    ----------
    formula, coordinates, crs, nugget, kernel, anisotropy, priors, sampler, draws, random_state, n_jobs
        As in `SpatialRegressor`, whose warning about random folds holds here too.

    Attributes
    ----------
    classes_
        The two classes, sorted.
    fit_
        The `Fit`, whose `prevalence` is the chance of the second.

    Examples
    --------
    >>> import geobayes as gb
    >>> from geobayes.sklearn import SpatialClassifier
    >>> soil = gb.datasets.load("meuse").head(40)
    >>> model = SpatialClassifier("~ sqrt(dist)", sampler="laplace", random_state=1)
    >>> model.fit(soil, soil["zinc"] > 500).predict_proba(soil).shape
    (40, 2)

    """

    def fit(self, X: Features, y: ArrayLike) -> Self:
        """Fit the model. Rows that lack a value in X are dropped, with a warning."""
        labels = column_or_1d(y, warn=True)
        if (lacking := pd.isna(labels)).any():
            raise GeoBayesError(f"y has no class in {name_rows(lacking)}. Drop those rows from X and y.")
        classes, second = np.unique(labels, return_inverse=True)
        if len(classes) != 2:
            raise GeoBayesError(
                f"SpatialClassifier takes two classes, and y has {len(classes):,}. For more, wrap it in "
                "OneVsRestClassifier; for amounts, use SpatialRegressor."
            )
        self._fit(X, second, getattr(y, "name", None), family="binomial")
        self.classes_ = classes
        return self

    def predict_proba(self, X: Features) -> Floats:
        """Return the chance of each class, (rows, 2). It is NaN where a row lacks a value."""
        chance = self._mean(X)
        return np.column_stack([1 - chance, chance])

    def predict(self, X: Features) -> NDArray[Any]:
        """Return the likelier class of each row."""
        if (lacking := np.isnan(chance := self._mean(X))).any():
            raise GeoBayesError(f"X lacks a location or a covariate in {name_rows(lacking)}. Fill or drop those rows.")
        return self.classes_[(chance > 0.5).astype(int)]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags
