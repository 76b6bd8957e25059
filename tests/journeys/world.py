"""A journey's simulated world: its files, and the true answer to any question about it.

The fields and the site noise are drawn from the model that is fitted, so the posterior's sd is a fair yardstick.
"""

import zlib

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from scipy import special

from tests.journeys.distances import CELL, DISTANCES, SIDE, WIDTH
from tests.journeys.families import FAMILIES
from tests.journeys.plan import name_of
from tests.journeys.questions import QUESTIONS
from tests.journeys.terms import TERMS
from tests.journeys.times import TIMES

CRS, CORNER = "EPSG:32633", np.array([497_000, 1_000_000])
SITES, ROWS, UNSURVEYED, EXCLAVES = 40, 960, 4, 4
"""The survey's sites and rows, the cells with no site, and the cells in each half of the last district."""
RANGE, FIELD_SD, DYNAMIC_SD, PERSISTENCE, SITE_SD = 8000, 0.6, 0.15, 0.6, 0.1
FLAT = 0.4
"""A field with less spread than this is drawn again. Scaled up to its sd, it would be too rough to map."""
PRESENCE, PRESENCE_EFFECTS = 1.5, 0.6
"""The log odds of passing a hurdle, and how strong the effects on those are beside the effects on the amount."""

_NODES, _WEIGHTS = special.roots_hermitenorm(7)


class World:
    """A table of rows has a `place`, a `bin`, a `when` and the terms' variables. The first places are the cells."""

    def __init__(self, journey):
        self.rng = rng = np.random.default_rng(zlib.crc32(name_of(journey).encode()))
        self.family, self.time = FAMILIES[journey.family], rng.choice(TIMES[journey.time])
        self.distance, self.question = DISTANCES[journey.distance], QUESTIONS[journey.question]
        self.terms = [TERMS[journey.term]]
        if self.question.mixed and self.terms[0].raster:  # which leaves nothing to average over
            self.terms.append(TERMS["factor"])

        row, column = np.divmod(np.arange(SIDE**2), SIDE)
        middles = CELL * np.column_stack([column + 0.5, SIDE - row - 0.5])
        self.cells = np.flatnonzero(self.distance.mapped(middles))
        # A fit with no time estimates its site noise, and only sites side by side tell that from the field.
        count = SITES if self.time.column else 2 * SITES
        homes = np.resize(rng.permutation(self.cells)[UNSURVEYED:], count)
        sites = middles[homes] + np.round(rng.uniform(-1, 1, (count, 2)) * self.distance.scatter, 1)
        self.places = np.vstack([middles[self.cells], sites])
        self.cell_of = np.concatenate([self.cells, homes])
        self.rasters = {term.variable: term.draw(rng, SIDE**2) for term in self.terms if term.raster}
        self.fields = self._fields()
        self.slopes = self._fields()[:, 0] / FIELD_SD if self.terms[0].varies else np.zeros_like(self.fields[:, 0])

        visits = self._visits(np.arange(len(self.cells), len(self.places)))
        self.survey = self._with_variables(visits.loc[visits.index.repeat(ROWS // len(visits))])
        noise = rng.normal(0, SITE_SD, (len(self.fields), len(self.places)))
        self.survey["value"] = self.observe(self.survey, noise[:, self.survey.place])
        self.points = self._with_variables(self._visits(np.arange(len(self.cells))))
        self.district, self.people = self._districts()
        self.side = rng.choice(["below", "above"])
        self.limit = self._limit()

    def _fields(self):
        """Return the lasting field plus the dynamic one, by part, bin and place."""
        values, vectors = np.linalg.eigh(np.exp(-self.distance.between(self.places) / RANGE))
        root = vectors * np.sqrt(values.clip(0)) @ vectors.T
        shape = 1 + self.family.hurdle, 1 + len(self.time.bins), len(self.places)
        lasting, *changes = (self.rng.normal(size=shape) @ root).swapaxes(0, 1)
        if lasting[0].std() < FLAT:
            return self._fields()
        lasting = (lasting - lasting.mean(axis=1, keepdims=True)) / lasting.std(axis=1, keepdims=True)
        for k in range(1, len(changes)):
            changes[k] = PERSISTENCE * changes[k - 1] + np.sqrt(1 - PERSISTENCE**2) * changes[k]
        return FIELD_SD * lasting[:, None] + DYNAMIC_SD * bool(self.time.column) * np.stack(changes, axis=1)

    def _visits(self, places):
        bins = enumerate(self.time.bins.values())
        visits = [
            pd.DataFrame({"place": places, "bin": k, "when": self.rng.permutation(np.resize(times, len(places)))})
            for k, times in bins
        ]
        return pd.concat(visits, ignore_index=True)

    def _with_variables(self, rows):
        drawn = {term.variable: term.draw(self.rng, len(rows)) for term in self.terms if not term.raster}
        return rows.reset_index(drop=True).assign(**drawn, effort=self.rng.choice(self.family.sizes, len(rows)))

    def _districts(self):
        """Return each cell's district and people.

        The last district has the lowest cells, and the highest, where few live. So its people are not like its ground.
        """
        row, column = np.divmod(np.arange(SIDE**2), SIDE)
        district = 2 * (row >= SIDE // 2) + (column >= SIDE // 2)
        first = pd.DataFrame({"place": np.arange(len(self.cells)), "bin": 0, "when": self.survey.when[0]})
        order = self.cells[np.argsort(self.mean(first))]
        district[order[:EXCLAVES]] = district[order[-EXCLAVES:]] = 4
        people = 4.0 * self.rng.integers(20, 60, SIDE**2)
        people[order[-EXCLAVES:]] = 4
        return district, people

    def _limit(self):
        """Return a limit that about a third of the rows are below. Counts can equal it, so that strictness shows."""
        values = self.survey.value / self.survey.effort
        limit = values[values != 0].quantile(0.3)
        return float(np.ceil(limit) if self.family.whole else np.round(limit, 2))

    def _predictor(self, rows, part):
        """Return a part's predictor, and the sd of what the rows leave open: site noise, and groups they lack."""
        z = self.fields[part, rows.bin, rows.place] + np.asarray(self.time.effect(rows.when))
        variance = SITE_SD**2
        for term in self.terms:
            if term.raster:
                z = z + term.effect(self.rasters[term.variable][self.cell_of[rows.place]], part)
            elif term.variable in rows:
                local = 1 + term.varies * self.slopes[part, rows.place]
                z = z + local * np.asarray(term.effect(rows[term.variable], part))
            else:
                variance += term.sd**2
        level, strength = (PRESENCE, PRESENCE_EFFECTS) if part else (self.family.level, 1)
        return level + strength * z, strength * np.sqrt(variance)

    def observe(self, rows, noise):
        """Draw an observation of each row, given its site's `noise` in each part."""
        law = self.family.law(self._predictor(rows, 0)[0] + noise[0], rows.effort.to_numpy())
        values = law.rvs(random_state=self.rng)
        if self.family.hurdle:
            chance = special.expit(self._predictor(rows, 1)[0] + PRESENCE_EFFECTS * noise[1])
            values = values * (self.rng.random(len(rows)) < chance)
        return values

    def _expected(self, rows, read):
        def averaged(function, part):
            z, sd = self._predictor(rows, part)
            return function(z[:, None] + sd * _NODES) @ _WEIGHTS / _WEIGHTS.sum()

        return averaged(read, 0) * (averaged(special.expit, 1) if self.family.hurdle else 1)

    def mean(self, rows):
        return self._expected(rows, lambda z: self.family.law(z, 1).mean())

    def share(self, rows, side):
        """Return the share strictly on one side of the limit, for an observation with the median exposure."""
        size = self.survey.effort.median()
        limit = self.limit * size - 1e-6 * (side == "below")
        above = self._expected(rows, lambda z: self.family.law(z, size).sf(limit))
        return above if side == "above" else 1 - above

    @property
    def averaged(self):
        return [term.variable for term in self.terms if self.question.mixed and not term.raster]

    @property
    def held(self):
        return {term.variable: term.held for term in self.terms if term.held is not None and not self.question.mixed}

    def whom(self):
        """Return the variables' values of which a map is, with their weights."""
        if not self.averaged:
            return pd.DataFrame([{**self.held, "weight": 1.0}])
        return self.survey.groupby(self.averaged).effort.sum().reset_index(name="weight")

    def instants(self, number):
        """Return the times for which a bin stands, with their weights."""
        return self.survey[self.survey.bin == number].groupby("when").effort.sum().reset_index(name="duration")

    def map(self, number, side=None):
        """Return the true map in a bin: of the mean, or of the share on a `side`. It is NaN where there is none."""
        rows = pd.DataFrame({"place": np.arange(len(self.cells)), "bin": number})
        rows = rows.merge(self.whom(), how="cross").merge(self.instants(number), how="cross")
        values, weights = self.share(rows, side) if side else self.mean(rows), rows.weight * rows.duration
        cells = np.full(SIDE**2, np.nan)
        cells[self.cells] = np.bincount(rows.place, values * weights) / np.bincount(rows.place, weights)
        return cells

    def weights(self):
        """Return what each cell counts for in its district."""
        return self.people if self.question.people else np.ones(SIDE**2)

    def in_districts(self, values):
        """Add up the cells that are on the map: in each district, and last in the whole country."""
        sums = np.bincount(self.district[self.cells], values[self.cells])
        return np.append(sums, sums.sum())

    def district_means(self, cells):
        return self.in_districts(cells * self.weights()) / self.in_districts(self.weights())

    def new_observations(self, count):
        """Draw (points, count) observations, each at a site of its own, per trial or unit of exposure."""
        rows = self.points.loc[self.points.index.repeat(count)]
        values = self.observe(rows, self.rng.normal(0, SITE_SD, (2, len(rows))))
        return (values / rows.effort.to_numpy()).reshape(-1, count)

    @property
    def formula(self):
        return "value ~ " + " + ".join(filter(None, [*(term.formula for term in self.terms), self.time.formula]))

    def write(self, folder):
        self._write_table(self.survey, folder / "survey.csv")
        self._write_table(self.points, folder / "points.csv")
        for name, values in {"grid": np.ones(SIDE**2), **self.rasters}.items():
            _write_raster(values.reshape(SIDE, SIDE), folder / f"{name}.tif")
        _write_raster(np.kron(self.people.reshape(SIDE, SIDE), np.full((2, 2), 0.25)), folder / "people.tif")
        row, column = np.divmod(np.arange(SIDE**2), SIDE)
        squares = shapely.box(CELL * column, WIDTH - CELL * (row + 1), CELL * (column + 1), WIDTH - CELL * row)
        districts = [shapely.union_all(squares[self.district == k]) for k in range(self.district.max() + 1)]
        _write_shapes(districts, folder / "districts.gpkg", country="all")
        if self.distance.shapes:
            _write_shapes(self.distance.shapes, folder / "paths.gpkg")

    def _write_table(self, rows, path):
        table = rows.drop(columns=["place", "bin", "when", *["effort"] * (not self.family.size_option)])
        table[["x", "y"]] = self.places[rows.place] + CORNER
        if self.time.column:
            table[self.time.column] = rows.when
        if self.time.labels:
            table["wave"] = np.array(self.time.labels)[rows.bin]
        table.to_csv(path, index=False)


def _write_raster(values, path):
    side = len(values)
    transform = rasterio.Affine(WIDTH / side, 0, CORNER[0], 0, -WIDTH / side, CORNER[1] + WIDTH)
    with rasterio.open(path, "w", "GTiff", side, side, 1, CRS, transform, "float32") as file:
        file.write(values.astype("float32"), 1)


def _write_shapes(shapes, path, **columns):
    gpd.GeoDataFrame(geometry=gpd.GeoSeries(list(shapes), crs=CRS).translate(*CORNER)).assign(**columns).to_file(path)
