"""Parameters and outputs that several algorithms share. Their names are a promise: saved models use them."""

from .joining import joined
from .model import CovariateTable, Formula, Rasters
from .options import (
    POSITIONAL,
    UNSENT,
    Choice,
    Codes,
    Count,
    Crs,
    Extra,
    Features,
    Field,
    File,
    Labels,
    Lines,
    Number,
    OutputFolder,
    Pair,
    Polygons,
    Raster,
    Switch,
    Text,
    Words,
)
from .outputs import ChangeMap, Doubts, Layer, Map, Maps, Output, Page, Simulations, Slopes, Zones

SURVEY = Features("INPUT", "Survey points", flag=POSITIONAL, required=True)
JOINED_SURVEY = joined("Survey points, or a table of rows for them", "The points, if that is a table")
SAVED_FIT = File("FIT", "Saved fit (fit.nc)", flag=POSITIONAL, required=True, fileFilter="Saved fits (*.nc)")
TRIALS = Field("TRIALS", "Number examined, for counts of cases", numeric=True)
EXPOSURE = Field("EXPOSURE", "Population, area or time at risk", numeric=True)
COVARIATES = Field("COVARIATES", "Covariate fields", flag=UNSENT, allowMultiple=True)
SE = Field("SE", "Standard error, for an estimate", numeric=True)
DESIGN = (
    Field("SURVEY_WEIGHT", "Sampling weight", numeric=True, tip="Such as hv005. Its unit does not matter."),
    Field("STRATA", "Sampling strata", tip="Such as hv022. They enter the standard errors of direct estimates."),
)
ACCURACY = tuple(
    Text(name, label, advanced=True, tip="A share such as 0.85; or 85/100, as a validation study found it.")
    for name, label in (
        ("SENSITIVITY", "Test's sensitivity: the share of cases that it finds"),
        ("SPECIFICITY", "Test's specificity: the share of the rest that it clears"),
    )
)
DISPLACEMENT = Text(
    "DISPLACEMENT",
    "Points were moved by up to: metres, or a field's name",
    advanced=True,
    tip="The field has metres, or says urban or rural, as URBAN_RURA does in the DHS. Each covariate raster is then "
    "read as its mean around the point.",
)
CENSORING = (
    Field(
        "CENSORED",
        "Flags of values below a limit",
        advanced=True,
        tip="A field with marks such as <, ND or true. Cells such as <0.5 need no flag.",
    ),
    Text("LIMIT", "That limit: a number, or a field's name", advanced=True, tip="For cells such as ND."),
)
SLOPES = Field(
    "SLOPES",
    "Fields whose slope may vary over the map",
    flag=UNSENT,
    numeric=True,
    allowMultiple=True,
    tip="Such as the year, to see where it is rising. Each adds field(NAME) to the formula. A map needs a "
    "raster or a fixed value for it, as for any covariate.",
)

COVARIATE_SOURCES = (
    Rasters(
        "RASTERS",
        "Covariate rasters",
        flag=UNSENT,
        tip="Each stands for the variable that has its layer's name, unless the table below gives it another.",
    ),
    CovariateTable(
        "COVARIATE_TABLE",
        "Covariate names, bands and fixed values",
        flag="--covariate",
        tip="A map needs a raster or a fixed value for every covariate. For example: rain | climate | 2, or age | 5.",
    ),
)
EXCEEDANCE = Words(
    "EXCEEDANCE",
    "Give the probability of exceeding (such as 0.2, or 20%)",
    tip="Thresholds, separated by spaces: 0.2 50%",
)
GRID = (
    Number(
        "RESOLUTION",
        "Map: cell size in metres (such as 1000)",
        tip="With no cell size and no grid to copy, no map is made.",
    ),
    Polygons(
        "MASK", "Map: area to cover", tip="Cuts the grid of a cell size or a raster. Default: a box around the survey."
    ),
    Raster("LIKE", "Map: or copy the grid of this raster"),
)
MAPPING = (*COVARIATE_SOURCES, *GRID, EXCEEDANCE)
OVER_TIME = (
    Field("TIME", "Time: a field of years, other numbers or dates", tip="Lets the map change over time."),
    Text(
        "TIME_STEP",
        "Time: step (such as 5, year or month)",
        tip="Such as 5, year or month. Dates need one. Default: each distinct number.",
    ),
    Choice(
        "DYNAMICS",
        "Time: how changes carry over",
        options=["ar1", "independent", "walk"],
        advanced=True,
        tip="ar1: they fade. independent: each time starts afresh. walk: they add up.",
    ),
)
AT_TIME = Words(
    "AT_TIME",
    "Times to predict (such as 2010 2015, or all)",
    tip="Separated by spaces: 2010 2015. Or all. Default: the latest.",
)
CHANGE = Pair("CHANGE", "Change between two times (such as 2010 2020)", tip="Separated by a space: 2010 2020")
SIMULATIONS = Count(
    "SIMULATIONS",
    "Number of simulated maps",
    advanced=True,
    minValue=1,
    maxValue=1000,
    tip="Whole maps that could each be the truth, as the bands of one raster. Run your own analysis on each to see how "
    "sure its result is.",
)
AVERAGE_OVER = Field(
    "AVERAGE_OVER",
    "Average over these fields (such as age or sex)",
    allowMultiple=True,
    tip="For what differs among the people at one place, and so has no raster. The map is then for the survey's own "
    "mix of them. They join the covariates, unless you write a formula.",
)
# A limit is text, which can be "none", and keeps more decimals than a dialog's box for numbers.
SHARES = tuple(
    Text(
        f"SHARE_{side.upper()}",
        label,
        tip=f"In place of the average, gives the share of single people or samples whose value is {side} the limit, "
        "which may be zero or negative. For measurements, amounts and counts. Give one limit only.",
    )
    for side, label in (("below", "Give the share with a value below (such as -2)"), ("above", "Or the share above"))
)
POPULATION = Raster(
    "POPULATION",
    "Population raster",
    tip="People per cell, or a density, on any grid. It changes no cell of the map: the report's average is then over "
    "people instead of land, and the colours suit the places where they live.",
)
POPULATION_PER = Choice(
    "POPULATION_PER",
    "The population counts people per",
    options=["(as the file states or else cell)", "cell", "km2", "hectare"],
)
PEOPLE = (POPULATION, POPULATION_PER)
LATER_QUESTION = (
    Labels(
        AVERAGE_OVER.name,
        "Average over these variables (such as age; sex)",
        tip="Variables of the fit that differ among the people at one place, separated by semicolons. Default: as in "
        "the fit's own run. Type none to do without.",
    ),
    *(
        Text(share.name, share.label, tip=f"{share.tip} Default: as in the fit's own run. Type none for the average.")
        for share in SHARES
    ),
)
NO_POPULATION = Switch(
    "NO_POPULATION", "Average over land, even if the fit had a population", flag="--population=none", advanced=True
)
ROADS = (
    Lines("ROADS", "Roads"),
    File(
        "ROADS_FILE",
        "Or an OpenStreetMap file",
        flag="--roads",
        fileFilter="OpenStreetMap or GraphML (*.pbf *.osm *.bz2 *.gz *.xml *.json *.graphml);;All files (*)",
    ),
    Choice("MODE", "Way of travelling", options=["walk", "bike", "drive"]),
    Choice("COST", "Measure routes by length (metres) or time (minutes)", options=["length", "time"]),
    Number("JOIN_TOLERANCE", "Close gaps between roads up to (metres)", advanced=True, tip="Default: 0.01."),
    Switch("JOIN_CROSSINGS", "Join roads wherever they cross", advanced=True),
    Number("MAX_SNAP", "Farthest that a point may be from a road (metres)", advanced=True, tip="Default: 1000."),
)
PATHS = (
    Lines("ROADS", "Measure distance along these roads", tip="For what spreads by road. Default: straight lines."),
    Polygons(
        "WITHIN",
        "Or by paths that stay inside these polygons",
        tip="Such as a lake or a sea, so that nothing crosses the land. They are also the area to map.",
    ),
    *(option.as_advanced() for option in ROADS[1:]),
)
ANISOTROPY = Switch(
    "ANISOTROPY", "Look for a direction in the pattern", tip="It may reach farther along a coast than across it."
)
PREVIEW = Switch(
    "PREVIEW",
    "Quick preview",
    flag="--sampler=laplace",
    tip="An approximation that takes seconds, for trying models out. Untick it for final figures.",
)
KERNELS = ("exponential", "matern[:SHAPE]", "power[:SHAPE]", "spherical", "gaussian")
NO_REPORT = Switch("NO_REPORT", "Leave out the report, to save time", advanced=True)
REPORTING = (
    Text("TITLE", "Report: title", tip="Such as Child stunting in Benin, 2018."),
    Labels("LABEL", "Report: name of what is mapped (such as Stunting)", tip="Separate several by semicolons."),
    Polygons("BOUNDARIES", "Report: boundaries to draw", tip="Default: the area to cover, or the areas."),
    Choice(
        "LANGUAGE",
        "Report: language",
        options=["default", "en", "fr", "es", "pt"],
        tip="English, French, Spanish or Portuguese. The default is that of a saved fit's report, or else English.",
    ),
    Text("SOURCE", "Report: source of the data", advanced=True),
    Text("DATES", "Report: dates of the survey", advanced=True),
    Text("SUBJECTS", "Report: who is examined or at risk (such as children)", advanced=True),
    Labels("UNIT", "Report: units of fields", advanced=True, tip="Such as zinc=ppm; elev=m."),
    Number("PER", "Report: write rates for so many (such as 100000)", advanced=True),
    Pair("SCALE", "Colours: low and high end", advanced=True, tip="In the unit of the files, such as 0.1 0.5."),
    Text("PALETTE", "Colours: ramp", advanced=True, tip="Such as viridis or Blues. Default: YlOrRd."),
    Switch("LOW_IS_BAD", "Colours: low values are bad", advanced=True),
)
FORMULA = Formula(
    "FORMULA",
    "Formula, in place of the chosen fields",
    advanced=True,
    tip="Such as cases ~ age + log(rain). Begin with ~ to keep the chosen response. Put names with spaces in "
    "backticks.",
)
FORMULA_WITH_TERMS = Formula(
    FORMULA.name,
    FORMULA.label,
    advanced=True,
    tip=f"{FORMULA.tip} s(x) is a smooth curve in x, and (1 | group) an effect for each group.",
)
FITTING = (
    Words("KERNEL", "Kernel", advanced=True, tip=f"{', '.join(KERNELS)}. Default: exponential."),
    Text("APPROXIMATION", "Approximation", advanced=True, tip="auto (default), exact or vecchia:M."),
    Words("PRIORS", "Priors", flag="--prior", advanced=True, tip="Separated by spaces: range=uniform:10,50000"),
    Count("CHAINS", "Chains", advanced=True, minValue=1),
    Count("DRAWS", "Draws per chain", advanced=True, minValue=1, tip="Default: until the fit has converged."),
    Count("WARMUP", "Warm-up iterations per chain", advanced=True),
    Count("SEED", "Random seed", advanced=True, tip="The same seed gives the same numbers."),
    NO_REPORT,
)
JOBS = Count("JOBS", "Processes to use", advanced=True, minValue=1, tip="Default: every core, for long work.")
MISSING_CRS = (
    Crs("CRS", "Coordinate system of layers that have none", advanced=True),
    Switch("LOCAL", "Layers with no coordinate system are on a local plane", flag="--crs=local", advanced=True),
)
MISSING = Codes(
    "MISSING",
    "Values that mean missing",
    advanced=True,
    tip="Separated by spaces: -9999 applies everywhere, and age=999 to one field or covariate. The raster of people "
    'is called weights. Put quotes round one with a space: "river dist=999".',
)
EXTRA = Extra("EXTRA", "Further options for the engine", flag=UNSENT, advanced=True, tip="As on the command line.")
RUNNING = (
    EXTRA,
    Switch("OVERWRITE", "Replace the files of an earlier run"),
    Switch("LOAD", "Add the results to the project", flag=UNSENT, defaultValue=True),
)
RESULTS = OutputFolder("OUTPUT", "Results folder", flag="--out", required=True)
FOLDER = (JOBS, MISSING, *MISSING_CRS, *RUNNING, RESULTS)

SITES = Layer("SITES", "Sites", "sites")
ROAD_PIECES = Layer("ROAD_PIECES", "Roads", "road_pieces")
MAPS = (
    Layer("BORDERS", "Boundaries", "boundaries"),
    Simulations("SIMULATION_MAPS", "Simulated maps", "*.tif"),
    Zones("ZONES", "Zones above and below the thresholds", "zones"),
    Doubts("DOUBTS", "First style for uncertainty or exceedance", "*.tif"),
    Map("MAP", "Map", "*.tif"),
    Maps("MAPS", "All maps", "*.tif"),
)
MAPS_OVER_TIME = (MAPS[0], ChangeMap("CHANGE_MAP", "Map of the change", "*.tif"), *MAPS[1:])
SLOPE_MAPS = Slopes("SLOPE_MAPS", "Maps of slopes", "*.tif")
RECORD = Output("RECORD", "Record of the run", "run.json")
REPORT = Page("REPORT", "Report", "report*.html")
EFFECTS = Output("EFFECTS", "Curves and group effects", "effects.csv")
FIT_FILES = (
    Output("FIT", "Saved fit", "fit.nc"),
    Output("SUMMARY", "Parameter summary", "summary.csv"),
    REPORT,
    RECORD,
)
