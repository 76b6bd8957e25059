import doctest
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn import preprocessing as scale
from sklearn.base import clone, is_classifier
from sklearn.compose import make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.metrics import get_scorer
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

import geobayes as gb
from geobayes.sklearn import SpatialClassifier, SpatialRegressor, estimators
from geobayes.sklearn.features import Layout, as_table
from tests import simulate
from tests.tiers import slow

QUICK = {"sampler": "laplace", "random_state": 1}
DATA = simulate.survey(sites=24, rows=1).set_axis(np.arange(24)[::-1] * 3)
LAYER, Y = DATA[["rain", "geometry"]], DATA["level"]
TABLE = DATA.get_coordinates().assign(rain=DATA["rain"])
ARRAY, PLACED = TABLE.to_numpy(), {"coordinates": (0, 1), "crs": 32628}


def regressor(formula=None, **settings):
    return SpatialRegressor(formula, family="gaussian", **QUICK, **settings)


@pytest.fixture(scope="module")
def expected():
    fit = gb.SpatialGLM("level ~ rain", family="gaussian").fit(DATA, seed=1, sampler="laplace")
    return fit.predict(DATA)["level_mean"].to_numpy()


@pytest.mark.parametrize(
    ("model", "features"),
    [(regressor(), LAYER), (regressor("~ rain"), DATA), (regressor(crs=32628), TABLE), (regressor(**PLACED), ARRAY)],
    ids=["layer", "formula", "table", "array"],
)
def test_each_kind_of_x_gives_the_model_s_own_prediction(model, features, expected):
    fitted = pickle.loads(pickle.dumps(clone(model).fit(features, Y)))
    np.testing.assert_allclose(fitted.predict(features), expected)


@slow
def test_coordinates_survive_a_pipeline_that_scales_the_rest():
    scaled = LAYER.assign(rain=scale.StandardScaler().fit_transform(LAYER[["rain"]])[:, 0])
    expected = regressor().fit(scaled, Y).predict(scaled)
    for features, kept, settings in ((TABLE, ["x", "y"], PLACED), (LAYER, ["geometry"], {"crs": 32628})):
        rest = make_column_transformer(("passthrough", kept), remainder=scale.StandardScaler())
        found = make_pipeline(rest, regressor(**settings)).fit(features, Y).predict(features)
        np.testing.assert_allclose(found, expected)


SCALERS = [
    *(scale.StandardScaler(), scale.StandardScaler(with_mean=False), scale.RobustScaler(with_centering=False)),
    *(scale.MinMaxScaler(), scale.MinMaxScaler((0, 50)), scale.MaxAbsScaler(), scale.RobustScaler()),
    *(scale.Normalizer(), scale.QuantileTransformer(n_quantiles=10, output_distribution="normal")),
]


@pytest.mark.parametrize("scaler", SCALERS, ids=str)
@pytest.mark.parametrize("crs", [32628, 4326])
def test_scaled_coordinates_are_refused(scaler, crs):
    features = DATA.to_crs(crs).get_coordinates().assign(rain=DATA["rain"])
    with pytest.raises(gb.GeoBayesError, match="look scaled.*make_column_transformer"):
        make_pipeline(scaler, regressor(coordinates=(0, 1), crs=crs)).fit(features, Y)


def test_scaled_local_coordinates_are_fitted_with_a_warning():
    pipeline = make_pipeline(scale.StandardScaler(), regressor(coordinates=(0, 1), crs="local"))
    with pytest.warns(gb.GeoBayesWarning, match="look scaled"):
        assert cross_val_score(pipeline, ARRAY, Y, cv=2).mean() > 0


def test_true_coordinates_near_the_origin_or_on_a_square_grid_are_taken():
    benin = np.random.default_rng(0).uniform([0.8, 6.2], [3.8, 12.4], (50, 2))
    for xy in (benin, np.indices((10, 10)).reshape(2, -1).T + 10.0):
        assert Layout.of(as_table(xy), (0, 1), 4326).axes == ("x0", "x1")


def test_a_count_is_predicted_for_its_exposure():
    features = DATA[["rain", "hours", "geometry"]]
    model = SpatialRegressor(family="poisson", exposure="hours", **QUICK).fit(features, DATA["count"])
    assert model.fit_.model.formula == "count ~ rain"
    np.testing.assert_allclose(model.predict(features), model.fit_.predict(features)["expected_mean"], rtol=1e-6)


def test_the_classifier_gives_the_chance_of_each_label():
    labels, model = np.where(Y.median() < Y, "high", "low"), SpatialClassifier(**QUICK)
    assert is_classifier(model)
    low = model.fit(LAYER, labels).fit_.predict(LAYER)["prevalence_mean"]
    assert get_scorer("roc_auc")(model, LAYER, labels) > 0.5
    np.testing.assert_allclose(model.predict_proba(LAYER), np.column_stack([1 - low, low]))
    assert list(model.predict(LAYER)) == list(np.where(low > 0.5, "low", "high"))
    with pytest.raises(gb.GeoBayesError, match="lacks a location or a covariate"):
        model.predict(LAYER.assign(rain=LAYER["rain"].shift()))
    with pytest.raises(ValueError, match="feature names"):
        model.predict(DATA)


@pytest.mark.parametrize(
    ("model", "features", "y", "words"),
    [
        (regressor(), ARRAY, Y, r"coordinates=\(0, 1\)"),
        (regressor(), TABLE, Y, "crs= in Python"),
        (regressor(), DATA, Y, "'level', which is y"),
        (regressor(), ARRAY[:, 0], Y, "rows and columns"),
        (regressor("level ~ rain"), LAYER, Y, "Write '~ rain'"),
        (regressor(coordinates=(0, 3)), ARRAY, Y, "beyond the 3 columns"),
        (regressor(coordinates="x"), TABLE, Y, "two columns"),
        (regressor(**PLACED), LAYER, Y, "Leave out coordinates="),
        (SpatialClassifier(), LAYER, DATA["cover"], "OneVsRestClassifier"),
        (SpatialClassifier(), LAYER, pd.Series([0, 1, None, 1] * 6), "y has no class"),
    ],
)
def test_bad_input_is_told_its_mend(model, features, y, words):
    with pytest.raises(gb.GeoBayesError, match=words):
        model.fit(features, y)
    with pytest.raises(NotFittedError):
        model.predict(features)


@slow
def test_the_examples_run():
    failed, tried = doctest.testmod(estimators)
    assert (failed, tried > 0) == (0, True)


def test_scikit_learn_is_an_extra():
    program = "import sys; sys.modules['sklearn'] = None; import geobayes; import geobayes.sklearn"
    last = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stderr.splitlines()[-1]
    assert "sklearn" not in gb.__all__
    assert last.startswith("ModuleNotFoundError: geobayes.sklearn needs the extra 'sklearn'")
