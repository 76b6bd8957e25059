"""Opening a population raster, for a fit or for a question."""

from dataclasses import replace

from geobayes.core.specs import choose
from geobayes.errors import GeoBayesError
from geobayes.geo.conventions import stated
from geobayes.geo.inputs import CrsLike, RasterLike
from geobayes.geo.rasters.changing import Changing, Moment, at_moment
from geobayes.geo.rasters.covariates import BandRaster, Covariate, Raster
from geobayes.geo.rasters.opening import open_covariates
from geobayes.geo.rasters.population import PER, as_people


def open_people(given: RasterLike, crs: CrsLike | None, *, timed: bool) -> Covariate:
    """Open a population raster as it is, under whichever of its two names --missing calls it by."""
    named = any(name and name.casefold() == "population" for name, _ in stated().missing)
    name = "population" if named else "weights"
    return open_covariates({name: given}, crs=crs, timed=timed)[name]


def open_population(given: RasterLike | None, per: str | None, crs: CrsLike | None, *, timed: bool) -> Covariate | None:
    """Open the population raster, if there is one, as people in each cell. It may change over time."""
    if given is None:
        if per is not None:
            raise GeoBayesError("--population-per says what the raster of --population holds. Give that too.")
        return None
    opened, per = open_people(given, crs, timed=timed), per and choose(per, PER, "unit for --population-per")

    def counted(moment: Moment | None) -> Covariate:
        raster = at_moment(opened, moment)
        return as_people(raster, per) if isinstance(raster, BandRaster) else raster

    return replace(opened, at=counted) if isinstance(opened, Changing) else counted(None)


def one_population(given: RasterLike | None, per: str | None, crs: CrsLike | None, verb: str) -> Raster | None:
    """Open the population that is part of a fit of areas or events, if there is one."""
    if not isinstance(people := open_population(given, per, crs, timed=True), Raster | None):
        growth = "as a covariate, in offset(log(growth)). For the rate per person, then predict with growth=1"
        mend = "with --exposure" if verb == "areas" else growth
        raise GeoBayesError(f"For {verb}, --population is one raster for all times. Give its change over time {mend}.")
    return people
