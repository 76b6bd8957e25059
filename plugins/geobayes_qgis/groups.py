"""Parameters and outputs that several algorithms share. Their names are a promise: saved models use them."""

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
    Polygons,
    Raster,
    Switch,
    Text,
    Words,
)
from .outputs import Doubts, Layer, Map, Maps, Output, Page

SURVEY = Features("INPUT", "Survey points", flag=POSITIONAL, required=True)
SAVED_FIT = File("FIT", "Saved fit (fit.nc)", flag=POSITIONAL, required=True, fileFilter="Saved fits (*.nc)")
TRIALS = Field("TRIALS", "Number examined, for counts of cases", numeric=True)
EXPOSURE = Field("EXPOSURE", "Population, area or time at risk", numeric=True)
COVARIATES = Field("COVARIATES", "Covariate fields", flag=UNSENT, allowMultiple=True)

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
    Doubts("DOUBTS", "First style for uncertainty or exceedance", "*.tif"),
    Map("MAP", "Map", "*.tif"),
    Maps("MAPS", "All maps", "*.tif"),
)
RECORD = Output("RECORD", "Record of the run", "run.json")
REPORT = Page("REPORT", "Report", "report*.html")
EFFECTS = Output("EFFECTS", "Curves and group effects", "effects.csv")
FIT_FILES = (
    Output("FIT", "Saved fit", "fit.nc"),
    Output("SUMMARY", "Parameter summary", "summary.csv"),
    REPORT,
    RECORD,
)
