"""Awkward input, through every model. Runs are very short: these tests ask what the sampler is given."""

import dataclasses

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
from pyproj import CRS

import geobayes as gb
from tests import simulate
from tests.agreement import assert_same_draws, assert_same_posterior
from tests.tiers import slow

SHORT = {"seed": 1, "chains": 1, "draws": 20, "warmup": 0, "jobs": 1}
X, Y = simulate.ORIGIN


@dataclasses.dataclass
class Case:
    """One model, with a binomial response `cases` out of `tested` unless told otherwise."""

    name: str

    def fit(
        self,
        data,
        terms="rain",
        *,
        response="cases",
        size="tested",
        family="binomial",
        sources=None,
        kernel="exponential",
        **options,
    ):
        formula, sizes = f"{response} ~ {terms}", {"trials" if family == "binomial" else "exposure": size}
        if self.name == "prevalence":
            model = gb.BridgeLogistic(formula, kernel=kernel, **sizes)
        elif self.name == "rates":
            link = "logit" if family == "binomial" else "log"
            model = gb.FlexibleLink(formula, family=family, link=link, range=5000, nugget=0, kernel=kernel, **sizes)
        elif self.name == "joint":
            model = gb.MixedType(
                {response: family}, f"~ {terms}", kernel=kernel, **{key: {response: size} for key in sizes if size}
            )
        else:
            model = gb.BufferRadii(formula, family=family, max_radius=6000, kernel=kernel, **sizes)
            options["sources"] = simulate.sources() if sources is None else sources
        return model.fit(data, **SHORT, **options)

    @property
    def column(self):
        return {"prevalence": "prevalence_mean", "rates": "rate_mean", "joint": "cases_mean", "radii": "response_mean"}[
            self.name
        ]


@pytest.fixture(params=["prevalence", "rates", "joint", "radii"])
def case(request):
    return Case(request.param)


@pytest.fixture
def survey():
    return simulate.survey(sites=15)


def raster(path, values, transform, crs, **tags):
    with rasterio.open(
        path, "w", "GTiff", values.shape[1], values.shape[0], 1, crs, transform, values.dtype, -99
    ) as file:
        file.write(values, 1)
        file.scales, file.offsets = [tags.get("scale", 1)], [tags.get("offset", 0)]
    return path


@pytest.mark.parametrize("kernel", ["exponential", "gaussian", "matern:9"])
def test_coincident_and_nearly_coincident_points_under_any_kernel(case, survey, kernel):
    survey.loc[0, "geometry"] = gpd.points_from_xy([X + 10_500], [Y + 10_500])[0]  # the centre of a cell
    survey.loc[1, "geometry"] = gpd.points_from_xy([X + 10_500.001], [Y + 10_500])[0]
    fit = case.fit(survey, kernel=kernel)
    assert len(fit.sites()) == 16
    assert np.isfinite(fit.predict_raster(gb.Grid.covering(survey, 1000), covariates={"rain": 0}).to_dataarray()).all()


@slow
def test_the_crs_does_not_matter(case, survey, monkeypatch):
    same = assert_same_draws
    if case.name == "rates":  # its basis has equal eigenvalues, so rounding changes the draws, though not their law
        same = assert_same_posterior
        monkeypatch.setitem(SHORT, "draws", 2000)
        monkeypatch.setitem(SHORT, "warmup", 50)
    plain = case.fit(survey)
    feet = CRS("+proj=tmerc +lon_0=-14 +lat_0=13 +ellps=WGS84 +units=us-ft")
    for crs in (4326, 3857, feet):
        fit = case.fit(survey.to_crs(crs))
        assert fit.sites().crs == crs
        same(plain, fit)

    def across_the_antimeridian(layer):
        degrees = layer.to_crs(4326).geometry
        return layer.set_geometry(gpd.points_from_xy((degrees.x + 14.9) % 360 - 180, degrees.y, crs=4326))

    moved = across_the_antimeridian(survey)
    assert moved.geometry.x.min() < -179 < 179 < moved.geometry.x.max()
    fit = case.fit(moved, sources=across_the_antimeridian(simulate.sources()))
    same(plain, fit)
    assert fit.predict_raster(gb.Grid.covering(moved, 2000), covariates={"rain": 0}).sizes["x"] < 15


def test_coordinates_with_no_crs(case, survey):
    degrees = survey.to_crs(4326).geometry
    table = pd.DataFrame(survey.drop(columns="geometry")).assign(Longitude=degrees.x, LAT=degrees.y)
    assert any("4326" in notice for notice in case.fit(table).record["warnings"])
    with pytest.raises(gb.GeoBayesError, match="--crs"):
        case.fit(table.rename(columns={"Longitude": "x", "LAT": "y"}))
    with pytest.raises(gb.GeoBayesError, match="swapped"):
        case.fit(table.assign(Longitude=degrees.y, LAT=degrees.x - 100))
    table.loc[4, ["Longitude", "LAT"]] = 0
    assert any("row 5" in notice for notice in case.fit(table).record["warnings"])


def test_swapped_coordinates_in_range_are_noticed_against_other_layers(case, survey):
    degrees = survey.to_crs(4326).geometry
    with pytest.warns(gb.GeoBayesWarning, match="swap"):
        case.fit(survey).predict(survey.set_geometry(gpd.points_from_xy(degrees.y, degrees.x, crs=4326)))


def test_rasters_in_another_crs_with_scale_tags_gaps_and_classes(case, survey, tmp_path):
    west, south, east, north = survey.to_crs(3857).total_bounds + np.array([-500, -500, 500, 500])
    transform = rasterio.Affine((east - west) / 8, 0, west, 0, (south - north) / 8, north)
    rows, columns = np.array(rasterio.transform.rowcol(transform, *survey.to_crs(3857).get_coordinates().T.to_numpy()))
    stored = np.random.default_rng(0).integers(0, 100, (8, 8)).astype("int16")
    stored[rows[0], columns[0]] = -99
    covariates = {
        "wet": raster(tmp_path / "wet.tif", stored, transform, 3857, scale=0.1, offset=5),
        "soil": raster(tmp_path / "soil.tif", np.tile(np.int16([10, 30]), (8, 4)), transform, 3857),
    }
    fit = case.fit(survey, "wet + C(soil)", covariates=covariates)
    values = stored[rows, columns]
    assert fit.record["rows"]["reasons"] == {"no value of 'wet' on its raster": (values == -99).sum()}
    assert_same_draws(
        fit,
        case.fit(
            survey.assign(wet=np.where(values == -99, np.nan, values * 0.1 + 5), soil=10 + 20 * (columns % 2)),
            "wet + C(soil)",
        ),
    )
    mask = gpd.GeoSeries([survey.union_all().envelope.buffer(3000)], crs=32628).to_crs(4326)
    cells = fit.predict_raster(gb.Grid.covering(mask, 1500), covariates=covariates).to_dataarray()[0]
    assert 0.3 < cells.notnull().mean() < (1 if case.name == "radii" else 0.7)


def test_factors_and_learnt_transforms_on_few_rows_and_after_loading(case, survey, tmp_path):
    survey["cover"] = pd.Categorical(survey["cover"], ["town", "desert", "crop", "forest"])
    fit = case.fit(survey, "cover + scale(hours) + poly(rain, 2) + bs(age, df=4)")
    fit.save(tmp_path / "fit.nc")
    few = survey[survey["cover"] == "crop"].iloc[:3].astype({"cover": str})
    np.testing.assert_allclose(
        gb.load(tmp_path).predict(few)[case.column], fit.predict(survey).loc[few.index, case.column], rtol=1e-5
    )
    with pytest.raises(gb.GeoBayesError, match="desert"):
        fit.predict(few.assign(cover="desert"))


@pytest.mark.parametrize("name", ["rates", "joint", "radii"])
def test_exposures_and_offsets_are_carried_into_predictions(name, survey):
    case, survey = Case(name), survey.assign(cases=survey["count"])
    doubled = survey.assign(hours=2 * survey["hours"])
    fit = case.fit(survey, size="hours", family="poisson")
    np.testing.assert_allclose(
        fit.predict(doubled)["expected_mean"], 2 * survey["hours"] * fit.predict(survey)[case.column]
    )
    fit = case.fit(survey, "rain + offset(log(hours))", size=None, family="poisson")
    np.testing.assert_allclose(fit.predict(doubled)[case.column], 2 * fit.predict(survey)[case.column], rtol=1e-4)


def test_unusable_rows_are_dropped_with_a_count_and_reason(case, survey):
    gappy = survey.astype({"cases": float})
    gappy.loc[0, "cases"], gappy.loc[3, "rain"], gappy.loc[4, "geometry"] = np.nan, np.nan, None
    gappy.loc[9, ["cases", "tested"]] = 0
    fit = case.fit(gappy)
    assert fit.record["rows"]["dropped"] == 4
    assert sorted(fit.record["rows"]["reasons"].values()) == [1, 1, 2]
    assert_same_draws(fit, case.fit(survey.drop([0, 3, 4, 9])))


@slow
def test_a_joint_model_keeps_the_other_responses(survey):
    survey.loc[:4, "level"] = np.nan
    assert gb.MixedType({"level": "gaussian", "count": "poisson"}).fit(survey, **SHORT).record["rows"]["dropped"] == 0


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("cases", 99, "row 8"),
        ("cases", -1, "row 8"),
        ("cases", 0.5, "row 8"),
        ("rain", "trace", "row 8"),
        ("rain", np.inf, "row 8"),
    ],
)
def test_impossible_values_are_named(case, survey, column, value, message):
    survey[column] = survey[column].astype(object).mask(survey.index == 7, value)
    survey.loc[2, "geometry"] = None  # a dropped row must not shift the numbering
    with pytest.raises(gb.GeoBayesError, match=message):
        case.fit(survey)


def test_constant_collinear_and_separated_data(case, survey):
    with pytest.raises(gb.GeoBayesError, match="cases"):
        case.fit(survey.assign(cases=0))
    with pytest.raises(gb.GeoBayesError, match="twice"):
        case.fit(survey.assign(twice=2 * survey["rain"]), "rain + twice")
    with pytest.warns(gb.GeoBayesWarning, match="separate"):
        fit = case.fit(survey.assign(cases=survey["tested"] * (survey["rain"] > 0)))
    assert fit.summary().filter(regex="^coef.*rain$", axis=0)["mean"].item() > 0


@pytest.mark.parametrize("words", [("no", "Yes"), ("FALSE", "TRUE"), ("Negative", "Positive")])
def test_words_as_a_binary_response(case, survey, words):
    ill = (survey["cases"] > 2).astype(int)
    fit = case.fit(survey.assign(cases=np.array(words)[ill]), size=None)
    assert any(words[1].casefold() in notice.casefold() for notice in fit.record["warnings"])
    assert_same_draws(fit, case.fit(survey.assign(cases=ill), size=None))


@slow
def test_awkward_column_names_are_usable_and_none_is_lost(case, survey, tmp_path):
    names = {
        "cases": "Cas détectés",
        "tested": "No. Tested",
        "rain": "range",
        "age": "C",
        "hours": "I",
        "level": "dist.m",
    }
    awkward = survey.rename(columns=names).assign(fid=99 - survey.index // 2, geom="g", NAME="A", name="b")
    fit = case.fit(awkward, "range + C + I + DIST.M", response="`cas détectés`", size="no. tested")
    assert_same_draws(fit, case.fit(survey, "rain + age + hours + level"))
    fit.export(tmp_path)
    sites = gpd.read_file(tmp_path / "results.gpkg", layer="sites")
    assert list(sites["village"]) == list(survey["village"].unique())
    assert list(sites["fid_1"]) == list(range(99, 84, -1))
    assert list(sites.loc[0, ["geom_1", "NAME_1", "name"]]) == ["g", "A", "b"]
    with pytest.raises(gb.GeoBayesError, match="'dist.m'"):
        case.fit(awkward, "dist_m", response="`cas détectés`", size="no. tested")


@slow
def test_a_group_that_crosses_the_sites_does_not_break_a_dense_factor():
    """It has about one amount to a level, so the dispersion can all but vanish."""
    data = simulate.survey(sites=30)
    data = data.assign(catch=data["amount"] * (data["level"] > 1), team=np.arange(len(data)) % 45)
    fit = gb.SpatialGLM("catch ~ rain + (1 | team)", family="hurdle-gamma").fit(data, seed=1, draws=20, warmup=30)
    assert abs(fit.checks().set_index("name").loc["gives_back_survey", "figure"]) < 0.2
