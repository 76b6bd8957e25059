"""An answer's rasters, written to a folder or held in memory: the maps, and any slopes, change and simulations."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import xarray as xr

from geobayes.analysis.answer import Answer
from geobayes.core.arrays import Floats
from geobayes.geo.looks import SHIFT
from geobayes.geo.rasters.changing import values_of
from geobayes.geo.rasters.geotiff import to_dataset
from geobayes.geo.rasters.grid import Grid, Tile
from geobayes.geo.rasters.grid import tiles as tiles_of
from geobayes.geo.styles import ClassStyle, RasterStyle
from geobayes.messages import tr
from geobayes.outputs.folder import Folder
from geobayes.parallel.executor import Resources
from geobayes.prediction import joint_maps, zones
from geobayes.prediction.classes import Classes, most_likely
from geobayes.prediction.maps import MapPlan, gathered, predict_tiles, raster_names
from geobayes.prediction.people import people_by_cell
from geobayes.prediction.question import Question
from geobayes.prediction.slopes import SIGN, Slopes, slope_names
from geobayes.prediction.statistics import statistic_names

_LIKELIEST, _SIDE = ("class", "probability"), 512
"""The bands of the map of the likeliest class, and the side of its tiles."""


def raster_files(question: Question) -> list[str]:
    """Name every raster that a question's map has, and its style."""
    names = raster_names(question.quantities, question.moments)
    names += raster_names([every.column], question.moments) if (every := Classes.every(question.reading)) else []
    names += joint_maps.change_names(question.quantities) * bool(question.change)
    names += joint_maps.simulation_names(question.quantities, question.moments) * bool(question.simulations)
    names += [f"{name}.tif" for hurdle in (False, True) for name in slope_names(question.formulas[0], hurdle=hurdle)]
    return [name for raster in names for name in (raster, f"{raster.removesuffix('.tif')}.qml")]


@dataclass(frozen=True)
class _Rasters:
    """The tiles of each kind of raster. Nothing is worked out until they are read."""

    answer: Answer

    @property
    def plans(self) -> Sequence[MapPlan]:
        return self.answer.shown

    @property
    def slope_plan(self) -> MapPlan:
        """A slope is the same at every time."""
        return replace(self.plans[-1], thresholds=SIGN)

    def change(self) -> Iterator[tuple[Tile, Floats]]:
        answer = self.answer
        before, after = (next(own for own in answer.plans if own.moment == end) for end in answer.question.change or ())
        return joint_maps.change_tiles(answer.with_draws(joint_maps.CHANGE_DRAWS), before, after)

    def simulations(self) -> Iterator[tuple[Tile, Floats]]:
        count = self.answer.question.simulations
        return joint_maps.simulation_tiles(
            self.answer.with_draws(max(count, joint_maps.FEWEST_DRAWS)), self.plans, count
        )


def write_maps(folder: Folder, answer: Answer, resources: Resources) -> dict[str, gpd.GeoDataFrame]:
    """Write a GeoTIFF for each quantity and time, and the others that are asked for. Return any layer of zones."""
    question, rasters, names = answer.question, _Rasters(answer), answer.question.quantities
    plans, grid = rasters.plans, answer.plans[0].grid
    periods, files = [plan.moment.period for plan in plans if plan.moment], raster_names(names, question.moments)
    look = folder.look
    styles = [
        RasterStyle(folder.scales.get(name), 1 + statistic_names().index(own), look=look)
        for name, own in answer.centres.items()
    ]
    folder.write_rasters(files, grid, plans[0].bands, predict_tiles(answer.surface, plans, resources), styles, periods)
    if every := Classes.every(question.reading):
        tiles = _likeliest_tiles([folder.path / file for file in files], len(names), grid)
        likeliest = raster_names([every.column], question.moments)
        folder.write_rasters(likeliest, grid, _LIKELIEST, tiles, [ClassStyle(every.response.classes, look)], periods)
    if (slopes := Slopes(answer.surface)).names:
        signed, shifts = rasters.slope_plan, [RasterStyle(ramp=SHIFT, look=look, centred=True) for _ in slopes.names]
        tiles = predict_tiles(slopes, [signed], resources)
        folder.write_rasters([f"{name}.tif" for name in slopes.names], grid, signed.bands, tiles, shifts)
    if question.change:
        styles = [RasterStyle(None, own.band, look.shift, look, centred=True) for own in styles]
        folder.write_rasters(joint_maps.change_names(names), grid, joint_maps.CHANGE_BANDS, rasters.change(), styles)
    if question.simulations:
        bands = [f"simulation_{number + 1}" for number in range(question.simulations)]
        styles = [RasterStyle(folder.scales.get(name), look=look) for _ in plans for name in names]
        folder.write_rasters(
            joint_maps.simulation_names(names, question.moments), grid, bands, rasters.simulations(), styles
        )
    if not question.thresholds:
        return {}
    pairs = [(name, time) for time in values_of(question.moments) for name in names]
    classed = (own for file, pair in zip(files, pairs, strict=True) for own in zones.in_file(folder.path / file, *pair))
    level = None if question.survey.window is None else question.level
    return {"zones": zones.with_multiples(zones.zones(classed, grid.transform, grid.crs), level)}


def _likeliest_tiles(paths: Sequence[Path], classes: int, grid: Grid) -> Iterator[tuple[Tile, Floats]]:
    """Read the written maps of each class at each time, and yield the likeliest at each time."""
    import rasterio

    for tile in tiles_of(grid, _SIDE):
        means = []
        for path in paths:
            with warnings.catch_warnings(action="ignore"), rasterio.open(path) as file:
                means.append(file.read(1, window=tuple((part.start, part.stop) for part in tile.slices)))
        yield tile, np.array([most_likely(means[start : start + classes]) for start in range(0, len(means), classes)])


def maps_in_memory(answer: Answer, resources: Resources) -> xr.Dataset:
    """Return a variable named QUANTITY_BAND for each band of each raster, with an axis for any times."""
    question, rasters, names = answer.question, _Rasters(answer), answer.question.quantities
    plans, grid, q = rasters.plans, answer.plans[0].grid, len(names)
    bands, times = plans[0].bands, [plan.moment.value for plan in plans if plan.moment is not None]
    whole = gathered(predict_tiles(answer.surface, plans, resources), grid, len(plans) * q, len(bands))
    table = whole[:, : len(statistic_names())].reshape(len(plans), q, len(statistic_names()), -1)
    answer.check_figures(
        table[..., :: 1 + table.shape[-1] // 100_000].transpose(0, 3, 1, 2).reshape(-1, *table.shape[1:3]),
        tr("map's cells"),
    )
    layers = {
        f"{name}_{band}": whole[i::q, j] if times else whole[i, j]
        for i, name in enumerate(names)
        for j, band in enumerate(bands)
    }
    if every := Classes.every(question.reading):
        classed = most_likely([layers[f"{name}_mean"] for name in names]).astype(np.float32)
        layers |= {f"{every.column}_{band}": own for band, own in zip(_LIKELIEST, classed, strict=True)}
    if question.population is not None:
        people = [people_by_cell(grid, raster) for plan in plans if (raster := question.people_at(plan.moment))]
        layers["population"] = np.array(people, np.float32) if times else people[0].astype(np.float32)
    dataset, first = to_dataset(grid, layers, times), f"{names[0]}_mean"

    def add(name: str, axes: Sequence[str], values: Floats) -> None:
        dataset[name] = xr.Variable((*axes, "y", "x"), values, dataset[first].attrs, dict(dataset[first].encoding))

    if (slopes := Slopes(answer.surface)).names:
        signed = rasters.slope_plan
        images = gathered(predict_tiles(slopes, [signed], resources), grid, len(slopes.names), len(signed.bands))
        for name, image in zip(slopes.names, images, strict=True):
            for band, values in zip(signed.bands[:-1], image, strict=False):
                add(f"{name}_{band}", (), values)
    if question.change:
        for name, image in zip(names, gathered(rasters.change(), grid, q, len(joint_maps.CHANGE_BANDS)), strict=True):
            for band, values in zip(joint_maps.CHANGE_BANDS, image, strict=True):
                add(f"{name}_change_{band}", (), values)
    if question.simulations:
        drawn = gathered(rasters.simulations(), grid, len(plans) * q, question.simulations)
        for i, name in enumerate(names):
            add(f"{name}_simulations", ["time"] * bool(times) + ["simulation"], drawn[i::q] if times else drawn[i])
    for quantity in answer.described:
        marks = {"long_name": str(quantity.label), "shown": quantity.centre, "share": int(quantity.share)}
        marks |= {"per": quantity.per} if quantity.share and quantity.per != 1 else {}
        dataset[f"{quantity.name}_mean"].attrs.update(marks)
    return answer.signed(dataset)
