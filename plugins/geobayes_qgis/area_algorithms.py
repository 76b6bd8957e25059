"""The algorithm for polygons. Its docstring is the help that the dialog shows."""

from .groups import (
    ANISOTROPY,
    AT_TIME,
    AVERAGE_OVER,
    CENSORING,
    CHANGE,
    COVARIATES,
    DESIGN,
    EFFECTS,
    EXPOSURE,
    FIT_FILES,
    FITTING,
    FOLDER,
    FORMULA_WITH_TERMS,
    MAPPING,
    MAPS_OVER_TIME,
    OVER_TIME,
    POPULATION_PER,
    PREVIEW,
    REPORTING,
    SE,
    SIMULATIONS,
    SLOPE_MAPS,
    SLOPES,
    TRIALS,
)
from .joining import joined
from .options import (
    Choice,
    Field,
    File,
    Raster,
    Response,
)
from .outputs import Layer, Output
from .verb import Verb


class Areas(Verb):
    """Smooths counts, shares or estimates for polygons such as districts, and maps them finely.

    Choose the polygons and their count, with the population or expected count that it comes from. Or choose cases with
    the number examined, or an estimate with its standard error.

    If the figures are in a table, with any number of rows to a polygon, choose that table first. Then choose the
    polygons below it, and the field that joins them. If its rows are a survey's respondents, choose their sampling
    weight, strata and cluster: each polygon's direct estimate is then smoothed.

    You get the polygons with their smoothed figures and 95% intervals, and a report that sets them beside the raw ones.

    For a fine map, leave the field on distance and give a cell size or a raster whose grid to copy. Its cells add up to
    each polygon's figure. The detail within a polygon comes from the rasters and the polygons around it, and has not
    been observed: validate the fit with merge to see whether it beats an even rate.
    """

    title = "Map counts for areas"
    section = "fit"
    options = (
        *joined("Polygons, or a table of rows for them", "The polygons, if that is a table"),
        Response("Count, cases or estimate"),
        EXPOSURE,
        TRIALS,
        SE,
        *DESIGN,
        Field("CLUSTER", "Sampling cluster, for respondents", tip="Such as the village. Default: each row on its own."),
        Field(
            "STANDARDISE",
            "Give relative risks, allowing for these fields (such as age group)",
            allowMultiple=True,
            tip="Each row is then of one group in one area, with its own population.",
        ),
        Choice(
            "FIELD",
            "What makes areas alike: distance (gives a fine map) or neighbours",
            options=["distance", "neighbours"],
        ),
        File("NEIGHBOURS", "Your own pairs of neighbours", advanced=True, tip="A CSV of two keys, or a GAL file."),
        Choice(
            "FAMILY",
            "Family: the kind of response",
            options=["chosen from the values", "poisson", "negative-binomial", "binomial", "gaussian", "best"],
            advanced=True,
        ),
        *CENSORING,
        COVARIATES,
        SLOPES,
        Raster("POPULATION", "Population raster", tip="Where people live within each polygon. Default: evenly."),
        POPULATION_PER,
        *OVER_TIME,
        *MAPPING,
        AVERAGE_OVER,
        AT_TIME,
        CHANGE,
        SIMULATIONS,
        ANISOTROPY.as_advanced(),
        PREVIEW,
        *REPORTING,
        FORMULA_WITH_TERMS,
        *FITTING,
        *FOLDER,
    )
    outputs = (
        Layer("CHANGES", "Change", "change"),
        Layer("FIGURES", "Areas", "areas"),
        Output("TABLE", "Table of areas", "areas.csv"),
        SLOPE_MAPS,
        *MAPS_OVER_TIME,
        *FIT_FILES,
        EFFECTS,
    )
