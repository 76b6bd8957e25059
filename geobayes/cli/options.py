"""Options that several verbs share, in groups."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from geobayes.core.covariance.dynamic.dynamics import DYNAMICS
from geobayes.core.covariance.kernels import KERNELS
from geobayes.core.registry import spellings
from geobayes.core.specs import read_threshold
from geobayes.errors import GeoBayesError
from geobayes.messages import languages


def option(
    panel: str, metavar: str | None, text: str, *names: str, parser: Callable[[str], float] | None = None
) -> Any:
    """Declare an option under a heading of the help."""
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel, show_default=False, parser=parser)


def either(names: Iterable[str]) -> str:
    """List choices for a help text."""
    *others, last = dict.fromkeys(names)
    return f"{', '.join(others)} or {last}" if others else last


def _threshold(text: str) -> float:
    try:
        return read_threshold(text)
    except GeoBayesError as error:
        raise typer.BadParameter(str(error)) from None


KERNEL_NAMES = either(spellings(KERNELS))

Data = Annotated[
    Path,
    typer.Argument(
        metavar="DATA", help="Points: GeoPackage, Shapefile, GeoJSON, GeoParquet, CSV, Excel, Stata or SPSS."
    ),
]
SavedFit = Annotated[Path, typer.Argument(metavar="FIT", help="A fit.nc, or the folder that holds it.")]
Formula = Annotated[str, option("Model", "F", "The response and its covariates, as in 'cases ~ age + rain'.")]
Trials = Annotated[str | None, option("Model", "COL", "The column with the number examined, for counts of cases.")]
Exposure = Annotated[str | None, option("Model", "COL", "The column with the time, area or population at risk.")]
Kernel = Annotated[str, option("Model", "K", f"{KERNEL_NAMES}. Default: exponential.")]
Approximation = Annotated[str, option("Model", "A", "auto (default), exact, vecchia:M, or knots:Q for prevalence.")]
NUGGET = "Noise from site to site. A value is its variance over the field's."
Nugget = Annotated[str, option("Model", "estimate|auto|VALUE", f"{NUGGET} Default: 0, as in the paper.")]
Anisotropy = Annotated[bool, option("Model", None, "Estimate a direction of longer range.", "--anisotropy")]
Priors = Annotated[list[str] | None, option("Model", "NAME=PRIOR", "Such as range=uniform:10,50000. Repeatable.")]
Censored = Annotated[str | None, option("Model", "COL", "The column that flags values beyond a limit.")]
Limit = Annotated[str | None, option("Model", "VALUE|COL", "The limit, for cells such as ND that give none.")]
Se = Annotated[str | None, option("Model", "COL", "The column with an estimate's standard error.", "--se")]
Displacement = Annotated[
    str | None, option("Survey", "METRES|COL", "How far points were moved for privacy, or the DHS's URBAN_RURA.")
]
Crs = Annotated[
    str | None, option("Input", "CRS", "For every input that has none: EPSG:32628, or local for planar.", "--crs")
]
Simulations = Annotated[int | None, option("Map", "N", "Also write a raster with N joint draws as its bands.")]
NoReport = Annotated[bool, option("Output", None, "Leave out report.html, to save time.", "--no-report")]
Overwrite = Annotated[bool, option("Output", None, "Replace files of an earlier run.", "--overwrite")]


@dataclass(frozen=True)
class Source:
    """How to read the points."""

    layer: Annotated[str | None, option("Input", "NAME", "The layer or sheet, if the file has several.")] = None
    x: Annotated[str | None, option("Input", "COL", "The easting or longitude column; else found by name.")] = None
    y: Annotated[str | None, option("Input", "COL", "The northing or latitude column; else found by name.")] = None
    crs: Crs = None


@dataclass(frozen=True)
class Joining:
    """A table whose rows name their place in the layer."""

    table: Annotated[Path | None, option("Input", "FILE", "Rows that name their place. There may be many to one.")] = (
        None
    )
    key: Annotated[
        list[str] | None, option("Input", "COL", "The column that joins them, or TABLE_COL=LAYER_COL. Repeatable.")
    ] = None
    table_layer: Annotated[str | None, option("Input", "NAME", "The table's sheet, if the file has several.")] = None

    def inputs(self) -> dict[str, Any]:
        """Return the arguments of a fit."""
        return {
            "table": (self.table, self.table_layer) if self.table and self.table_layer else self.table,
            "key": self.key,
        }


@dataclass(frozen=True)
class SamplingDesign:
    """How the survey's rows were drawn."""

    survey_weight: Annotated[str | None, option("Survey", "COL", "The column of sampling weights, in any unit.")] = None
    strata: Annotated[str | None, option("Survey", "COL", "The column of strata, for direct standard errors.")] = None


@dataclass(frozen=True)
class OverTime:
    """The model's time, if it has one."""

    time: Annotated[str | None, option("Time", "COL", "The column of numbers or dates. Adds a field that changes.")] = (
        None
    )
    time_step: Annotated[str | None, option("Time", "STEP", "Bin the times: a number, or year, month, week, day.")] = (
        None
    )
    dynamics: Annotated[str, option("Time", "|".join(DYNAMICS), "How that field carries over. Default: ar1.")] = "ar1"


@dataclass(frozen=True)
class ReadingOptions:
    """What holds for every file that is read."""

    missing: Annotated[
        list[str] | None, option("Input", "[NAME=]VALUE", "A code that means missing, such as -999. Repeatable.")
    ] = None
    encoding: Annotated[str | None, option("Input", "NAME", "The encoding of tables, such as windows-1251.")] = None


@dataclass(frozen=True)
class Output:
    """Where results go."""

    out: Annotated[Path, option("Output", "DIR", "The folder for the results.")]
    overwrite: Overwrite = False


@dataclass(frozen=True)
class Reporting:
    """Whether to write the report, and how it looks."""

    no_report: NoReport = False
    title: Annotated[str | None, option("Report", "TEXT", "The report's heading.")] = None
    label: Annotated[
        list[str] | None, option("Report", "TEXT", "The quantity's name, such as Stunting. Repeatable.")
    ] = None
    boundaries: Annotated[Path | None, option("Report", "FILE", "Borders to draw. Default: the mask or areas.")] = None
    boundaries_layer: Annotated[str | None, option("Report", "NAME", "Their layer, if the file has several.")] = None
    language: Annotated[
        str | None, option("Report", "|".join(languages()), "The language of the page and legends.")
    ] = None
    source: Annotated[str | None, option("Report", "TEXT", "Whose data it is.")] = None
    dates: Annotated[str | None, option("Report", "TEXT", "When the data were collected.")] = None
    subjects: Annotated[str | None, option("Report", "TEXT", "Who is examined or at risk, such as children.")] = None
    unit: Annotated[
        list[str] | None, option("Report", "NAME=TEXT", "A column's unit, such as zinc=ppm. Repeatable.")
    ] = None
    per: Annotated[float | None, option("Report", "N", "Write a rate or a share for so many, such as 100000.")] = None
    scale: Annotated[
        tuple[float, float] | None, option("Report", "LOW HIGH", "The ends of the colours, in the files' unit.")
    ] = None
    palette: Annotated[str | None, option("Report", "NAME", "A ramp of colours, such as viridis. Default: YlOrRd.")] = (
        None
    )
    low_is_bad: Annotated[
        bool | None, option("Report", None, "Which side gets the alarm colours.", "--low-is-bad/--high-is-bad")
    ] = None

    @property
    def wanted(self) -> bool:
        """Whether a report is to be written."""
        return not self.no_report


@dataclass(frozen=True)
class Voice:
    """How the run speaks."""

    quiet: Annotated[bool, option("Output", None, "Print errors only.", "--quiet")] = False
    progress: Annotated[str, option("Output", "bar|json", "json prints one JSON object a line, for programs.")] = "bar"


@dataclass(frozen=True)
class Compute:
    """Where the work runs."""

    jobs: Annotated[int | None, option("Sampling", "N", "Processes to use. Default: every core, for long work.")] = None
    scheduler: Annotated[str | None, option("Sampling", "ADDRESS", "Run on this Dask cluster instead.")] = None


@dataclass(frozen=True)
class Chains:
    """How to sample."""

    chains: Annotated[int | None, option("Sampling", "N", "The number of chains.")] = None
    draws: Annotated[int | None, option("Sampling", "N", "Draws per chain. Default: until converged.")] = None
    warmup: Annotated[int | None, option("Sampling", "N", "Tuning iterations per chain.")] = None
    seed: Annotated[int | None, option("Sampling", "N", "The same seed gives the same numbers.")] = None
    sampler: Annotated[str, option("Sampling", "auto|laplace|published", "laplace is a quick preview.")] = "auto"


@dataclass(frozen=True)
class MapOptions:
    """Which map to make, and of what."""

    resolution: Annotated[float | None, option("Map", "METRES", "Make a map with cells of this size.")] = None
    mask: Annotated[Path | None, option("Map", "FILE", "Polygons to map. Default: a box around the points.")] = None
    mask_layer: Annotated[str | None, option("Map", "NAME", "The mask's layer, if its file has several.")] = None
    like: Annotated[Path | None, option("Map", "RASTER[:BAND]", "Make a map on this raster's grid.")] = None
    covariate: Annotated[
        list[str] | None, option("Map", "NAME=FILE[:BAND]|VALUE", "A formula variable's raster or value. Repeatable.")
    ] = None
    exceedance: Annotated[
        list[float] | None,
        option("Map", "T", "Add the probability of exceeding T, as in 0.3 or 30%. Repeatable.", parser=_threshold),
    ] = None
    at_time: Annotated[
        list[str] | None,
        option("Map", "T|all", "For a fit over time: when to predict. Default: the latest. Repeatable."),
    ] = None
    change: Annotated[tuple[str, str] | None, option("Map", "T1 T2", "Also give the change between two times.")] = None
    average_over: Annotated[
        list[str] | None,
        option("Question", "COL", "Average over the survey's own mix of this, such as age. Repeatable."),
    ] = None
    share_below: Annotated[str | None, option("Question", "T", "Give the share of single observations below T.")] = None
    share_above: Annotated[str | None, option("Question", "T", "Give the share of single observations above T.")] = None
    population: Annotated[
        str | None, option("Question", "RASTER[:BAND]", "Where people live. Default: all ground counts alike.")
    ] = None
    population_per: Annotated[
        str | None, option("Question", "cell|km2|hectare", "What it counts people in. Default: as it states, or cell.")
    ] = None

    def people(self, *, wanted: object = True) -> dict[str, Any]:
        """Return the population as the arguments of a fit, if that has a use for it."""
        return {"population": self.population, "population_per": self.population_per} if wanted else {}


@dataclass(frozen=True)
class Fitting:
    """The options of every fitting verb."""

    source: Source
    reading: ReadingOptions
    mapping: MapOptions
    output: Output
    reporting: Reporting
    voice: Voice
    sampling: Chains
    compute: Compute
    simulations: Simulations = None
    resume: Annotated[
        bool, option("Output", None, "Go on with an interrupted fit from its checkpoint.", "--resume")
    ] = False


def pairs(items: list[str] | None, flag: str) -> dict[str, str]:
    """Read repeated NAME=VALUE options."""
    result: dict[str, str] = {}
    for item in items or ():
        # The name may be an expression that holds a comparison, so the sign is the first outside brackets.
        at = next(
            (i for i, mark in enumerate(item) if mark == "=" and item.count("(", 0, i) <= item.count(")", 0, i)), 0
        )
        name, value = item[:at].strip(), item[at + 1 :].strip()
        if not (name and value):
            raise GeoBayesError(f"{flag} takes NAME=VALUE; got '{item}'.")
        if name in result:
            raise GeoBayesError(f"{flag} names '{name}' twice. Give it once.")
        result[name] = value
    return result


def _is_group(parameter: inspect.Parameter) -> bool:
    return isinstance(parameter.annotation, type) and dataclasses.is_dataclass(parameter.annotation)


def _expand(function: Callable[..., Any]) -> list[inspect.Parameter]:
    parameters = []
    for parameter in inspect.signature(function).parameters.values():
        if _is_group(parameter):
            parameters += _expand(parameter.annotation)
        else:
            parameters.append(parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY))
    return parameters


def _call(function: Callable[..., Any], values: dict[str, Any]) -> Any:
    arguments = {
        name: _call(parameter.annotation, values) if _is_group(parameter) else values[name]
        for name, parameter in inspect.signature(function).parameters.items()
    }
    return function(**arguments)


def with_groups(verb: Callable[..., None]) -> Callable[..., None]:
    """Let a verb take groups: Typer sees their options one by one, and the verb gets them back together."""

    @functools.wraps(verb)
    def command(**values: Any) -> None:
        _call(verb, values)

    parameters = _expand(verb)
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command
