"""The algorithms that fit a model to points, and the list of all. A docstring is the help that the dialog shows."""

from .area_algorithms import Areas
from .event_algorithms import Events
from .groups import (
    ACCURACY,
    ANISOTROPY,
    AT_TIME,
    AVERAGE_OVER,
    CENSORING,
    CHANGE,
    COVARIATES,
    DESIGN,
    DISPLACEMENT,
    EFFECTS,
    EXPOSURE,
    FIT_FILES,
    FITTING,
    FOLDER,
    FORMULA,
    FORMULA_WITH_TERMS,
    JOINED_SURVEY,
    MAPPING,
    MAPS,
    MAPS_OVER_TIME,
    OVER_TIME,
    PATHS,
    PEOPLE,
    PREVIEW,
    REPORTING,
    ROAD_PIECES,
    ROADS,
    SE,
    SHARES,
    SIMULATIONS,
    SITES,
    SLOPE_MAPS,
    SLOPES,
    SURVEY,
    TRIALS,
)
from .later_algorithms import Aggregate, Compare, Distances, Plan, Predict, Validate
from .model import Responses
from .noise import NOISE_CHOICES, NOISE_SWITCH
from .options import (
    UNSENT,
    Choice,
    Features,
    Field,
    Number,
    Response,
    Switch,
    Text,
    Words,
)
from .outputs import Layer, Table
from .verb import Verb


class Map(Verb):
    """Maps one response of any kind: measurements, amounts, counts, yes/no results or cases.

    Choose the survey and its response. If a row counts the cases in a group, also choose the number examined. If it
    comes from a population, an area or a time, choose that. The family is chosen from the values unless you pick one,
    and the log gives the choice and the reason.

    If the results are in a table, such as one of children, choose that table first. Then choose the points below it,
    and the field that joins them. If the survey has sampling weights, choose them, or the map leans to where it
    sampled most.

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
        *JOINED_SURVEY,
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
                "best",  # New ones go last, as a script may give a choice by its number.
                "beta",
                "ordinal",
            ],
            tip="Measurements: gaussian, or student-t with outliers. Amounts above zero: lognormal or gamma. Yes/no "
            "results or cases: binomial. Counts: poisson or negative-binomial. Amounts with zeros: tweedie. A hurdle "
            "models the zeros apart from the rest. Shares with no denominator, such as cover: beta. Ordered classes: "
            "ordinal. best tries each that suits the values, and keeps the one that predicts best.",
        ),
        TRIALS,
        EXPOSURE,
        *DESIGN,
        SE.as_advanced(),
        *ACCURACY,
        DISPLACEMENT,
        *CENSORING,
        COVARIATES,
        SLOPES,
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
        *JOINED_SURVEY,
        Response("Result: yes/no, or number of cases"),
        TRIALS,
        DISPLACEMENT,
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


VERBS = (Map, Areas, Events, Prevalence, Rates, Joint, Radii, Distances, Predict, Aggregate, Plan, Validate, Compare)
