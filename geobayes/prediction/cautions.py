"""The parts of a map that should not draw the eye: land where almost nobody lives, and extrapolated land."""

from dataclasses import dataclass

import numpy as np

from geobayes.core.arrays import Booleans, Floats
from geobayes.errors import collecting
from geobayes.geo.rasters.grid import Grid, apply_transform
from geobayes.prediction.extrapolation import RangeCheck
from geobayes.prediction.maps import MapPlan
from geobayes.prediction.people import people_by_cell
from geobayes.prediction.question import Question

EMPTY_SHARE, _THIN = 0.01, 0.1
"""Empty land is the most thinly peopled, up to this share of all people, and under that share of the mean density."""


@dataclass(frozen=True)
class Cautions:
    """Which cells are `empty` and which `extrapolated`, and each one's `people` if those are known. All are images."""

    empty: Booleans
    extrapolated: Booleans
    people: Floats | None = None

    @classmethod
    def of(cls, question: Question, plan: MapPlan, grid: Grid, valued: Booleans) -> "Cautions":
        """Judge the `valued` cells of a grid that shows a map."""
        survey, (row, column) = question.survey, np.nonzero(valued)
        empty, extrapolated, people = np.zeros_like(valued), np.zeros_like(valued), None
        x, y = apply_transform(grid.transform, column + 0.5, row + 0.5)
        with collecting(silent=True):
            if rasters := {name for name, covariate in plan.covariates.items() if not covariate.constant}:
                outside = RangeCheck(survey, survey.design(question.formulas[0])).outside(plan.rows_at(x, y).frame)
                extrapolated[valued] = np.any([marks for name, marks in outside.items() if name in rasters], axis=0)
            if (raster := question.people_at(plan.moment)) is not None and valued.any():
                people = people_by_cell(grid, raster) * valued
                ordered = np.sort(people[valued])
                first_kept = ordered[min(ordered.cumsum().searchsorted(EMPTY_SHARE * ordered.sum()), len(ordered) - 1)]
                empty = valued & (people < min(first_kept, _THIN * ordered.mean()))
                empty[valued] &= raster.reaches(x, y, grid.crs)
        return cls(empty, extrapolated, people)
