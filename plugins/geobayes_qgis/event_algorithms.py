"""The algorithm for events. Its docstring is the help that the dialog shows."""

from .groups import (
    ANISOTROPY,
    AT_TIME,
    CHANGE,
    COVARIATE_SOURCES,
    EFFECTS,
    FIT_FILES,
    FITTING,
    FOLDER,
    GRID,
    MAPS_OVER_TIME,
    OVER_TIME,
    POPULATION_PER,
    PREVIEW,
    REPORTING,
    ROAD_PIECES,
    ROADS,
    SIMULATIONS,
    SLOPE_MAPS,
)
from .model import Formula
from .options import POSITIONAL, UNSENT, Features, Field, Number, Polygons, Raster, Words
from .verb import Verb


class Events(Verb):
    """Maps where events such as fires, nests, crimes or crashes are dense, from their places alone.

    Choose the events, and say where they could have been seen: inside some polygons, along roads, or among the people
    of a raster. The intensity is then per square kilometre, per kilometre of road, or per person.

    There is no bandwidth to choose. You get a map of the intensity with 95% intervals, and the zones that are likely
    hot spots. Covariates are rasters, or the roads' own fields: the events' own fields are not known elsewhere.

    It is a map of recorded events. Where people look harder, more are recorded, and that looks like a hot spot.
    """

    title = "Map hot spots of events"
    section = "fit"
    options = (
        Features("INPUT", "Events", flag=POSITIONAL, required=True),
        Field("COUNT", "Number of events at each point, if not one", flag=UNSENT, numeric=True),
        Polygons("WINDOW", "Area in which they could have been seen"),
        ROADS[0],
        Field("COVARIATES", "The roads' fields, as covariates", flag=UNSENT, parent="ROADS", allowMultiple=True),
        Raster("POPULATION", "Population raster", tip="Gives an intensity per person."),
        POPULATION_PER,
        *COVARIATE_SOURCES,
        Words("EXCEEDANCE", "Hot spots are above (such as 3x)", tip="Multiples of the overall intensity. Default: 2x."),
        *OVER_TIME,
        AT_TIME,
        CHANGE,
        PREVIEW,
        *REPORTING,
        Number("CELL", "Cells of the field (metres)", advanced=True, tip="Default: as the pattern needs."),
        *(option.as_advanced() for option in (*ROADS[1:], *GRID, ANISOTROPY) if option.name != "COST"),
        SIMULATIONS,
        Formula(
            "FORMULA",
            "Formula, in place of the chosen covariates",
            advanced=True,
            tip="Such as ~ s(height) + C(cover). field(x) is a slope that varies over the map.",
        ),
        *FITTING,
        *FOLDER,
    )
    outputs = (ROAD_PIECES, SLOPE_MAPS, *MAPS_OVER_TIME, *FIT_FILES, EFFECTS)
