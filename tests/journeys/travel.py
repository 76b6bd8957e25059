"""Running a journey's verbs, as a user would, and reading what they write."""

import json

import pandas as pd
import rasterio

from tests.journeys.world import CRS

OTHER_SIDE = {"below": "above", "above": "below"}

KNOWN = ["--nugget", 0.015, "--prior", "range=lognormal:9,0.3", "--prior", "persistence=uniform:0.4,0.8"]
"""What a fit over time is told, as a small survey says little of these and exploring them takes most of its time."""


def map_arguments(journey, world, folder):
    family, distance, question, bins = world.family, world.distance, world.question, list(world.time.bins)
    words = ["map", folder / "survey.csv", "--crs", CRS, "--formula", world.formula, "--family", journey.family]
    words += ["--like", folder / "grid.tif", "--sampler", "laplace", "--seed", 1, *world.time.options]
    words += [family.size_option, "effort"] * bool(family.size_option)
    words += [distance.option] * bool(distance.option) + [folder / "paths.gpkg"] * bool(distance.shapes)
    for name, value in ({name: folder / f"{name}.tif" for name in world.rasters} | world.held).items():
        words += ["--covariate", f"{name}={value}"]
    for name in world.averaged:
        words += ["--average-over", name]
    words += ["--population", folder / "people.tif"] * question.people
    words += [f"--share-{world.side}", world.limit] * question.share
    words += KNOWN * bool(world.time.column)
    return words + _when(world, bins)


def _when(world, bins):
    change = ["--change", bins[0] or 2001, bins[-1] or 2005] * world.question.change
    return ["--at-time", "all"] * bool(world.time.column) + change


class Trip:
    """The results of a journey. The later verbs get their question from what the fit's folder remembers."""

    def __init__(self, journey, world, cli, folder, *, report=False):
        self.cli, self.folder, self.report, self.outs = cli, folder, report, []
        world.write(folder)
        self._run("fit", *map_arguments(journey, world, folder))
        areas = ["aggregate", folder / "fit", "--areas", folder / "districts.gpkg", *_when(world, [*world.time.bins])]
        areas += ["--group-by", "country"]
        self._run("areas", *areas)
        if world.question.share:
            self._run("other_side", *areas, f"--share-{OTHER_SIDE[world.side]}", world.limit)
        if world.question.new_observation:
            points = ["predict", folder / "fit", "--at", folder / "points.csv", "--crs", CRS]
            self._run("means", *points)
            self._run("observations", *points, "--new-observation")

    def _run(self, out, *arguments):
        options = ["--jobs", 1, "--out", self.folder / out, *["--no-report"] * (not self.report)]
        code, *said = self.cli(*arguments, *options)
        assert code == 0, "\n".join(said)
        self.outs.append(out)

    def record(self, out):
        return json.loads((self.folder / out / "run.json").read_text())

    def failed_checks(self):
        checks = [(out, check) for out in self.outs for check in self.record(out).get("checks", ())]
        assert {"gives_back_survey", "predicts_unseen_sites"} <= {check["name"] for _, check in checks}
        return [f"{out}: {check}" for out, check in checks if not check["passed"]]

    def cells(self, name):
        """Return a map as a row for each cell and a column for each band."""
        with rasterio.open(self.folder / "fit" / f"{name}.tif") as file:
            return pd.DataFrame(file.read().reshape(file.count, -1).T.astype(float), columns=file.descriptions)

    def districts(self, name, prefix, time=None):
        """Return a table of the districts, with the whole country as its last row."""
        return pd.concat([self.table(f"{name}{end}.csv", prefix, time) for end in ("", "_country")], ignore_index=True)

    def table(self, path, prefix, time=None):
        """Return the columns of a table that have a prefix, without it, in the rows of any time."""
        table = pd.read_csv(self.folder / path, dtype={"time": str})
        table = table if time is None else table[table.time == time].reset_index(drop=True)
        return table.filter(regex=f"^{prefix}_").rename(columns=lambda name: name.removeprefix(f"{prefix}_"))
