"""The general model as scikit-learn estimators. They need the extra `sklearn`."""

from importlib.util import find_spec

if find_spec("sklearn") is None:
    raise ModuleNotFoundError(
        "geobayes.sklearn needs the extra 'sklearn'. Install it: pip install scikit-learn, or "
        'pip install ".[sklearn]" in geobayes\'s repository.',
        name="sklearn",
    )

from geobayes.sklearn.estimators import SpatialClassifier, SpatialRegressor

__all__ = ["SpatialClassifier", "SpatialRegressor"]
