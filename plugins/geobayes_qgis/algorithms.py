"""One algorithm for each of the engine's verbs. A docstring is the help that the dialog shows."""

from .groups import (
    ANISOTROPY,
    AT_TIME,
    AVERAGE_OVER,
    CHANGE,
    COVARIATE_SOURCES,
    COVARIATES,
    EFFECTS,
    EXCEEDANCE,
    EXPOSURE,
    FIT_FILES,
    FITTING,
    FOLDER,
    FORMULA,
    FORMULA_WITH_TERMS,
    JOBS,
    LATER_QUESTION,
    MAPPING,
    MAPS,
    MAPS_OVER_TIME,
    MISSING,
    MISSING_CRS,
    NO_POPULATION,
    NO_REPORT,
    OVER_TIME,
    PATHS,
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
    SHARES,
    SIMULATIONS,
    SITES,
    SLOPE_MAPS,
    SURVEY,
    TRIALS,
)
from .model import Responses
from .noise import NOISE_CHOICES, NOISE_SWITCH
from .options import (
    POSITIONAL,
    UNSENT,
    Choice,
    Count,
    Features,
    Field,
    Files,
    Number,
    OutputFile,
    Polygons,
    Raster,
    Response,
    Switch,
    Text,
    Words,
)
from .outputs import Layer, Layers, Output, Table
from .verb import Verb


class Map(Verb):
    """Maps one response of any kind: measurements, amounts, counts, yes/no results or cases.

    Choose the survey and its response. If a row counts the cases in a group, also choose the number examined. If it
    comes from a population, an area or a time, choose that. The family is chosen from the values unless you pick one,
    and the log gives the choice and the reason.

    For a map, give a cell size or a raster whose grid to copy. Every covariate then needs a raster or a fixed value:
    a raster stands for the variable with its layer's name, and the table sets other names, bands and fixed values.

    To map the share of people or samples beyond a limit, such as stunted children, give that limit. Average over a
    field such as age, which differs among the people at one place, instead of fixing its value.

    A formula, under Advanced, can add a smooth curve, s(x), and an effect for each group, (1 | group). To see where a
    covariate matters most, or where the response is rising, choose fields whose slope may vary over the map.

    For repeated surveys, choose the time's field. Each time then gets a map, and the temporal controller plays them.

    You get an estimate at each site with a 95% interval: a prevalence for yes/no results and cases, a rate for counts,
    and otherwise the response itself. The map's bands are the estimate, its standard deviation, the 2.5%, 50% and
    97.5% quantiles, and the probability of exceeding each threshold.

    Read the log: it says what the figures are of, gives the covariates' effects, and warns if the fit has not
    converged or fails a check against the survey. Choose a results folder to keep the fit.
    """

    title = "Create a map (start here)"  # The toolbox sorts by title, and this one must come first.
    section = "fit"
    options = (
        SURVEY,
        Response("Response: what to map"),
        Choice(
            "FAMILY",
            "Family: the kind of response",
            options=[
                "chosen from the values",
                "gaussian",
                "student-t",
                "lognormal",
                "gamma",
                "binomial",
                "poisson",
                "negative-binomial",
                "tweedie",
                "hurdle-gamma",
                "hurdle-lognormal",
                "hurdle-negative-binomial",
                "best",  # Last, as a script may give a choice by its number.
            ],
            tip="Measurements: gaussian, or student-t with outliers. Amounts above zero: lognormal or gamma. Yes/no "
            "results or cases: binomial. Counts: poisson or negative-binomial. Amounts with zeros: tweedie. A hurdle "
            "models the zeros apart from the rest. best tries each that suits the values, and keeps the one that "
            "predicts best.",
        ),
        TRIALS,
        EXPOSURE,
        Field(
            "CENSORED",
            "Flags of values below a limit",
            advanced=True,
            tip="A field with marks such as <, ND or true. Cells such as <0.5 need no flag.",
        ),
        Text("LIMIT", "That limit: a number, or a field's name", advanced=True, tip="For cells such as ND."),
        COVARIATES,
        Field(
            "SLOPES",
            "Fields whose slope may vary over the map",
            flag=UNSENT,
            numeric=True,
            allowMultiple=True,
            tip="Such as the year, to see where it is rising. Each adds field(NAME) to the formula. A map needs a "
            "raster or a fixed value for it, as for any covariate.",
        ),
        *NOISE_CHOICES,
        *OVER_TIME,
        *PATHS,
        ANISOTROPY,
        *MAPPING,
        *SHARES,
        AVERAGE_OVER,
        *PEOPLE,
        AT_TIME,
        CHANGE,
        SIMULATIONS,
        PREVIEW,
        *REPORTING,
        FORMULA_WITH_TERMS,
        *FITTING,
        *FOLDER,
    )
    outputs = (
        SITES,
        ROAD_PIECES,
        SLOPE_MAPS,
        *MAPS_OVER_TIME,
        *FIT_FILES,
        EFFECTS,
        Table("FAMILIES", "Families tried", "families.csv"),
    )


class Prevalence(Verb):
    """Maps how common something is, such as an infection, from yes/no results or from cases out of people examined.

    Choose the survey and its result field. If a row counts the cases in a group, also choose the number examined.
    A formula, under Advanced, can add a smooth curve, s(x), and an effect for each group, (1 | group).

    For a map, give a cell size or a raster whose grid to copy. Every covariate then needs a raster or a fixed value:
    a raster stands for the variable with its layer's name, and the table sets other names, bands and fixed values.

    You get the prevalence at each site, from 0 to 1, with a 95% interval. The map's bands are the estimate, its
    standard deviation, the 2.5%, 50% and 97.5% quantiles, and the probability of exceeding each threshold.

    Read the log: it gives the covariates' effects, and warns if the fit has not converged. Choose a results folder
    to keep the fit.
    """

    title = "Map prevalence"
    section = "fit"
    options = (
        SURVEY,
        Response("Result: yes/no, or number of cases"),
        TRIALS,
        COVARIATES,
        NOISE_SWITCH,
        *OVER_TIME,
        *PATHS,
        ANISOTROPY,
        *MAPPING,
        AVERAGE_OVER,
        *PEOPLE,
        AT_TIME,
        CHANGE,
        SIMULATIONS,
        PREVIEW,
        *REPORTING,
        FORMULA_WITH_TERMS,
        *FITTING,
        Choice("PROCESS", "Spatial process", options=["bridge", "gaussian"], advanced=True),
        *FOLDER,
    )
    outputs = (SITES, ROAD_PIECES, *MAPS_OVER_TIME, *FIT_FILES, EFFECTS)


class Rates(Verb):
    """Maps a rate, such as deaths per person or animals per hour of watching.

    Choose poisson for counts, with the population, area or time that each count comes from; binomial for cases out of
    a number examined; or gamma for amounts above zero. The shape of the link between covariates and rate is estimated
    from the data.

    You get the rate at each site with a 95% interval. For a map, give a cell size or a grid to copy, and a raster or
    a fixed value for every covariate. Its first band is the estimate, and its second the standard deviation.
    """

    title = "Map a rate"
    section = "fit"
    options = (
        SURVEY,
        Response("Count or amount", numeric=True),
        Choice("FAMILY", "Kind of response", options=["poisson", "binomial", "gamma"], required=True),
        EXPOSURE,
        TRIALS,
        COVARIATES,
        *PATHS,
        *MAPPING,
        *SHARES,
        AVERAGE_OVER,
        *PEOPLE,
        SIMULATIONS,
        *REPORTING,
        FORMULA,
        *FITTING,
        Words("LINK", "Link", advanced=True, tip="NAME or NAME:SHAPE. Several links or kernels make an ensemble."),
        *FOLDER,
    )
    outputs = (SITES, ROAD_PIECES, *MAPS, *FIT_FILES)


class Joint(Verb):
    """Maps several responses together, so that each informs the others where it was not measured.

    Put each response's field under its kind. The number examined applies to every yes/no response, and the
    population, area or time to every count.

    You get each response at each site with a 95% interval, and the log says how strongly they vary together. For a
    map of each, give a cell size or a grid to copy, and a raster or a fixed value for every covariate.
    """

    title = "Map several responses jointly"
    section = "fit"
    options = (
        SURVEY,
        Responses("GAUSSIAN", "Measurements (Gaussian)", numeric=True),
        Responses("BINOMIAL", "Yes/no results or cases (binomial)", "TRIALS"),
        Responses("POISSON", "Counts (Poisson)", "EXPOSURE", numeric=True),
        Responses("NEGATIVE_BINOMIAL", "Clumped counts (negative binomial)", "EXPOSURE", numeric=True),
        Responses("GAMMA", "Amounts above zero (gamma)", numeric=True),
        Field("TRIALS", TRIALS.label, flag=UNSENT, numeric=True),
        Field("EXPOSURE", EXPOSURE.label, flag=UNSENT, numeric=True),
        COVARIATES,
        NOISE_SWITCH,
        *PATHS,
        *MAPPING,
        *SHARES,
        AVERAGE_OVER,
        *PEOPLE,
        SIMULATIONS,
        PREVIEW,
        *REPORTING,
        FORMULA,
        *FITTING,
        Switch("SEPARATE", "Make the responses independent", advanced=True),
        *FOLDER,
    )
    outputs = (SITES, ROAD_PIECES, *MAPS, *FIT_FILES)


class Radii(Verb):
    """Estimates how far clinics, wells or polluters reach, instead of assuming the radius of a buffer.

    Choose the survey, its outcome and the sources, and give the farthest that a source could plausibly reach.
    Distances are straight lines unless you give roads. The outcome is gaussian for measurements, binomial for yes/no
    results or cases, and poisson or negative-binomial for counts.

    You get each site's radius with a 95% interval, and its buffer. If the log says that the sources have no clear
    effect, the radii tell you nothing.
    """

    title = "Estimate how far sources reach"
    section = "fit"
    options = (
        SURVEY,
        Response("Outcome"),
        Choice(
            "FAMILY", "Kind of outcome", options=["gaussian", "binomial", "poisson", "negative-binomial"], required=True
        ),
        TRIALS,
        EXPOSURE,
        COVARIATES,
        Features("SOURCES", "Sources", required=True),
        Number("MAX_RADIUS", "Largest radius (metres, or minutes of travel)", required=True),
        Choice("RADIUS", "A radius for each site (spatial), or one for all (shared)", options=["spatial", "shared"]),
        Choice(
            "BUFFER",
            "Exposure within the radius",
            options=["count", "spherical", "presence"],
            tip="count: the number of sources. spherical: nearer ones count for more. presence: whether there is any.",
        ),
        *ROADS,
        *MAPPING,
        *PEOPLE,
        SIMULATIONS,
        *REPORTING,
        FORMULA,
        *FITTING,
        Number("MIN_RADIUS", "Smallest radius", advanced=True),
        Text("RADIUS_FORMULA", "Covariates of the radius", advanced=True, tip="Such as ~ rural"),
        Text("EFFECT_FORMULA", "Covariates of the sources' effect", advanced=True, tip="Such as ~ poor"),
        *FOLDER,
    )
    outputs = (SITES, Layer("BUFFERS", "Buffers", "buffers"), *MAPS, *FIT_FILES)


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
            options=["spatial", "random", "time"],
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


VERBS = (Map, Prevalence, Rates, Joint, Radii, Distances, Predict, Aggregate, Validate, Compare)
