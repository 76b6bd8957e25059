from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import geobayes as gb
from geobayes.storage.netcdf import FORMAT_VERSION
from tests.saved.make import FITS, points

HERE = Path(__file__).parent


def test_every_model_has_a_fit_in_the_current_format():
    assert {path.parent.name for path in HERE.glob(f"format{FORMAT_VERSION}/*/fit.nc")} == set(FITS)


@pytest.mark.parametrize("folder", sorted(HERE.glob("format*/*")), ids=lambda path: f"{path.parent.name}-{path.name}")
def test_released_fits_open_whole(folder, tmp_path):
    fit = gb.load(folder)
    pd.testing.assert_frame_equal(fit.summary(), pd.read_csv(folder / "summary.csv", index_col=0))
    for name, layer in (("sites", fit.sites()), ("predictions", fit.predict(points()))):
        expected = pd.read_csv(folder / f"{name}.csv")
        np.testing.assert_allclose(layer[expected.columns], expected, rtol=1e-4, atol=1e-6)
    assert all(path.stat().st_size for path in fit.export(tmp_path))
