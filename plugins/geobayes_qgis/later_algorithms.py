"""The algorithms that use a saved fit, and distances. A docstring is the help that the dialog shows."""

from .groups import (
    AT_TIME,
    CHANGE,
    COVARIATE_SOURCES,
    EXCEEDANCE,
    FOLDER,
    GRID,
    JOBS,
    LATER_QUESTION,
    MAPPING,
    MAPS_OVER_TIME,
    MISSING,
    MISSING_CRS,
    NO_POPULATION,
    NO_REPORT,
    PEOPLE,
    POPULATION_PER,
    PREVIEW,
    RECORD,
    REPORT,
    REPORTING,
    RESULTS,
    ROAD_PIECES,
    ROADS,
    RUNNING,
    SAVED_FIT,
    SIMULATIONS,
    SLOPE_MAPS,
)
from .options import (
    POSITIONAL,
    Choice,
    Count,
    Features,
    Field,
    Files,
    Number,
    OutputFile,
    Polygons,
    Raster,
    Switch,
    Text,
)
from .outputs import Layer, Layers, Output, Table
from .verb import Verb


class Distances(Verb):
    """Finds the distance or travel time by road from every origin to every destination.

    Give the roads as a layer of lines or as an OpenStreetMap file. A route goes straight to the nearest road, along
    the roads, and straight off again.

    You get a table with a row for each pair. Its cost is in metres or minutes, and is empty if there is no route.
    Choose id fields to join it to your layers; without them, features are numbered from 0.
    """

    title = "Distances by road"
    section = "roads"
    options = (
        Features("ORIGINS", "Origins", flag=POSITIONAL, required=True),
        Field("ORIGIN_ID", "Origins' id field", parent="ORIGINS"),
        Features("DESTINATIONS", "Destinations", flag=POSITIONAL, required=True),
        Field("DESTINATION_ID", "Destinations' id field", parent="DESTINATIONS"),
        *ROADS,
        Number("CUTOFF", "Keep only the pairs within (metres or minutes)"),
        MISSING,
        *MISSING_CRS,
        *RUNNING,
        OutputFile("OUTPUT", "Table of routes", flag="--out", required=True, fileFilter="CSV files (*.csv)"),
    )
    outputs = (Table("ROUTES", "Routes", "*.[cC][sS][vV]"),)


class Predict(Verb):
    """Predicts from a saved fit, at new points or over a map, without fitting again.

    Choose the fit.nc in an earlier results folder. Then choose points, or give a cell size or a grid to copy. With
    neither, the fit's own map is made again.

    Each covariate needs a field of the points, a raster or a fixed value, unless the fit's own is still there. A raster
    stands for the variable with its layer's name, and the table sets other names, bands and fixed values.

    The fit's own share, averaging and population are used again, unless you give others. The log says what the figures
    are of.
    """

    title = "Predict from a saved fit"
    section = "use"
    options = (
        SAVED_FIT,
        Features("POINTS", "Points to predict at", flag="--at"),
        Switch(
            "SINGLE_SITE",
            "Predict for a single site at each point",
            tip="Includes the fit's site noise, so intervals are wider. Otherwise a point gets the average over sites "
            "there, as a map's cell always does.",
        ),
        Switch(
            "NEW_OBSERVATION",
            "Predict one new measurement at each point",
            tip="The interval is then for the value that you would measure there, and not for the average. For points "
            "only, with no map.",
        ),
        *MAPPING,
        *LATER_QUESTION,
        *PEOPLE,
        NO_POPULATION,
        AT_TIME,
        CHANGE,
        SIMULATIONS,
        *REPORTING,
        NO_REPORT,
        *FOLDER,
    )
    outputs = (
        Layer("PREDICTIONS", "Predictions", "predictions"),
        ROAD_PIECES,
        SLOPE_MAPS,
        *MAPS_OVER_TIME,
        Output("TABLE", "Table of predictions", "predictions.csv"),
        REPORT,
        RECORD,
    )


# The dialog shows the name that saved models use, since the model builder drops a hidden value when a step is edited.
_WEIGHTS = Raster(
    "WEIGHTS",
    "Population raster",
    flag="--population",
    tip="People per cell, or a density, on any grid. Default: the fit's own, or else weigh by area.",
)


class Aggregate(Verb):
    """Gives each district, or any other polygon, its average from a saved fit, with a 95% interval.

    Choose the fit.nc in an earlier results folder, and the areas. The cells, covariates, share, averaging and
    population of the fit's map are used again. If it made none, each covariate needs a raster or a fixed value, or
    to be averaged over.

    With a raster of population, the average is over people instead of land, and you also get each area's
    population and expected cases. With a threshold, you get the probability that the area's average is above it.

    Check the column 'covered': below 1, part of the area could not be mapped and is taken to be like the rest. Do not
    add up the intervals of several areas: group them by a field, and each group gets figures of its own.

    With no areas, the whole map is the one area. For a fit over time, you can also get each area's change between two
    times, with the probability that it fell.
    """

    title = "Figures for areas"
    section = "use"
    options = (
        SAVED_FIT,
        Polygons("AREAS", "Areas", tip="Default: the whole map."),
        Field("GROUP_BY", "Also give figures by these fields", parent="AREAS", allowMultiple=True),
        _WEIGHTS,
        _WEIGHTS.alias("POPULATION"),
        POPULATION_PER,
        NO_POPULATION,
        Choice(
            "TOTAL_PER",
            "Or total a density that is per",
            options=["(no total)", "km2", "hectare", "m2"],
            tip="For a map of an amount per unit of ground, such as kilograms of fish per km2.",
        ),
        *LATER_QUESTION,
        AT_TIME,
        CHANGE,
        *COVARIATE_SOURCES,
        Number(
            "RESOLUTION",
            "Cell size in metres (such as 1000)",
            tip="Default: the fit's own, or about 40,000 cells over all the areas.",
        ),
        Polygons("MASK", "Use only the cells within", tip="Needs a cell size, or a raster's cells."),
        Raster("LIKE", "Or use the cells of this raster"),
        EXCEEDANCE,
        *REPORTING,
        NO_REPORT,
        *FOLDER,
    )
    outputs = (
        Layer("CHANGES", "Change", "change"),
        Layer("FIGURES", "Areas", "areas"),
        Layers("GROUPS", "Groups of areas", "areas_*.csv"),
        Output("TABLE", "Table of areas", "areas.csv"),
        REPORT,
        RECORD,
    )


class Plan(Verb):
    """Chooses where to survey next, from a saved fit.

    Choose the fit.nc in an earlier results folder, and the number of sites. They are chosen among the cells of the
    fit's map, or among your own candidates, such as villages. The fit's covariates, averaging and population are used
    again.

    By default the sites make the whole map as precise as they can. With a threshold, they go where it is unclear on
    which side of it the truth lies.

    You get the sites in order, a GPX file for a GPS receiver, and a report of what each further site gains. Such sites
    serve the map, and are not a probability sample.
    """

    title = "Plan where to survey next"
    section = "use"
    options = (
        SAVED_FIT,
        Count("SITES", "Number of new sites", required=True, minValue=1, maxValue=1000, defaultValue=30),
        Features("CANDIDATES", "Points to choose from", tip="Default: the map's cells."),
        Number("MIN_DISTANCE", "Least distance between new sites (metres)"),
        Count("TRIALS", "Number to examine at each", minValue=1, tip="Default: the survey's median."),
        Text("EXCEEDANCE", "Plan for this threshold (such as 0.2, or 20%)", tip="Default: for precision everywhere."),
        *COVARIATE_SOURCES,
        *GRID,
        *LATER_QUESTION,
        *PEOPLE,
        NO_POPULATION,
        Text("AT_TIME", "Time of the map (such as 2015)", tip="Default: the latest."),
        *REPORTING,
        NO_REPORT,
        *FOLDER[1:],
    )
    outputs = (
        Layer("PLAN", "Planned sites", "plan"),
        Output("TABLE", "Table of sites", "plan.csv"),
        Output("WAYPOINTS", "Waypoints for a GPS receiver", "plan.gpx"),
        REPORT,
        RECORD,
    )


class Validate(Verb):
    """Tests how well a saved fit's model predicts places that it has not seen.

    Choose the fit.nc in an earlier results folder. The sites are split into groups, and each group is predicted by a
    model fitted to the others. Hide spatial blocks to test prediction into gaps, or random sites to test it near
    your data.

    You get scores for the model and for the same model with no map. The log says which predicts better, and whether
    the gap could be chance. The model's pit_coverage should be near 0.95; much less means that its intervals
    are too narrow. The layer shows where predictions were poor, and the report puts it all on one page.
    """

    title = "Validate a fit"
    section = "use"
    options = (
        SAVED_FIT,
        Choice(
            "BLOCKS",
            "Hide blocks of sites (spatial), single sites (random), or the last times",
            options=["spatial", "random", "time", "merge", "thinning"],
            tip="merge is for a fit of areas. It joins neighbours, and tests whether the fine map splits them again. "
            "thinning is for events. It hides a random share of them.",
        ),
        Count("FOLDS", "Number of groups", minValue=2, tip="Default: 5."),
        PREVIEW,
        Count("DRAWS", "Draws in each of a group's two chains", advanced=True, minValue=1, tip="Default: 500."),
        Count("WARMUP", "Warm-up iterations per chain", advanced=True),
        Count("SEED", "Random seed", advanced=True, tip="Decides the groups and the draws. Default: 0."),
        *REPORTING,
        NO_REPORT,
        JOBS,
        *RUNNING,
        RESULTS,
    )
    outputs = (
        Layer("VALIDATION", "Validation", "validation"),
        Table("SCORES", "Scores", "validation.csv"),
        REPORT,
        RECORD,
    )


class Compare(Verb):
    """Ranks several fits of the same survey by how well they predict each site from the others.

    Use it to see whether a covariate or another family helps. Add the fit.nc of two or more results folders. Nothing is
    fitted again.

    You get a table with the best fit first, and the log says whether its lead could be chance. 'elpd' is the score,
    and higher is better. 'difference' is the gap to the best: one under twice 'difference_se' is no evidence, so
    prefer the simpler fit.
    """

    title = "Compare fits"
    section = "use"
    options = (Files("FITS", "Saved fits (two or more fit.nc)", flag=POSITIONAL, required=True), *RUNNING, RESULTS)
    outputs = (Table("RANKING", "Ranking of fits", "compare.csv"),)
