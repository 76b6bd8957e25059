"""Charts of a fit's parameters and of its checks."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geobayes.checks.convergence import flatten
from geobayes.report.figures.marks import GREY, SERIES, Axis, Band, Chart, Dots, Line, Mark, Panel, shorten
from geobayes.report.narrative import distance_unit

if TYPE_CHECKING:
    from geobayes.models.fit import Fit

_BINS, _TRACE_POINTS = 10, 1000


def rows_under(summary: pd.DataFrame, prefix: str) -> pd.DataFrame:
    """Return the summary's rows whose names have this prefix, without it."""
    return summary[summary.index.str.startswith(prefix)].rename(lambda name: name.removeprefix(prefix))


def coefficients_by_response(fit: "Fit") -> dict[str, pd.DataFrame]:
    """Return each response's rows of the summary, indexed by term."""
    rows, names = rows_under(fit.summary(), "coef:"), fit.model._response_names
    terms = list(fit.posterior["term"].to_numpy())
    # By position, as a name may itself hold a colon.
    return {name: rows.iloc[j * len(terms) : (j + 1) * len(terms)].set_axis(terms) for j, name in enumerate(names)}


def coefficients(fit: "Fit") -> Chart:
    """Chart medians and 95% intervals. An intercept is shown only where it is alone."""
    groups, summary = coefficients_by_response(fit), fit.summary()
    groups = {title: _slopes(rows) for title, rows in groups.items()}
    groups["Population-averaged"] = _slopes(rows_under(summary, "marginal:"))
    groups["Effect of a unit of exposure"] = rows_under(summary, "effect:")
    groups["Radius"] = rows_under(summary, "radius:").drop("Intercept", errors="ignore")
    panels = [_intervals(title, rows) for title, rows in groups.items() if len(rows)]
    return Chart(panels, height=100 + 24 * max(map(len, groups.values())))


def _slopes(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.drop("Intercept", errors="ignore") if len(rows) > 1 else rows


def _intervals(title: str, rows: pd.DataFrame) -> Panel:
    rows, place, gap = rows.iloc[::-1], np.arange(len(rows)), np.full(len(rows), np.nan)
    ends = np.column_stack([rows["q025"], rows["q975"], gap]).ravel()
    y = Axis("", -0.6, len(rows) - 0.4, names=[shorten(name, 28) for name in rows.index])
    marks: list[Mark] = [
        Line([0, 0], [y.low, y.high], GREY, 1, dashed=True),
        Line(ends, np.repeat(place, 3), width=2),
        Dots(rows["q50"].to_numpy(), place),
    ]
    return Panel(title, Axis.around("coefficient, with 95% interval", ends, 0), y, marks)


def traces(fit: "Fit", most: int) -> Chart:
    """Chart thinned chains, for up to `most` parameters: those with the largest R-hat."""
    (names, draws), rhat = flatten(fit.posterior), fit.summary()["rhat"]
    worst = np.argsort(-rhat.to_numpy()[: len(names)], kind="stable")
    chosen = np.sort(worst[np.ptp(draws, axis=(0, 1))[worst] > 0][:most])
    kept = np.arange(0, draws.shape[1], -(-draws.shape[1] // max(_TRACE_POINTS // len(draws), 50)))
    panels = [
        Panel(
            names[i],
            Axis.around(f"draw (R-hat {rhat.iloc[i]:.3f})", kept, margin=0),
            Axis.around("", draws[:, kept, i]),
            [Line(kept, chain, SERIES[c % len(SERIES)], 0.6) for c, chain in enumerate(draws[:, kept, i])],
        )
        for i in chosen
    ]
    return Chart(panels, columns=3, width=300, height=180)


def variogram(fit: "Fit") -> Chart:
    """Chart each response's variogram in its envelope."""
    panels = []
    for name, table in fit.variogram().groupby("response", sort=False):
        x, seen, lower, median, upper = (
            table[["distance", "semivariance", "lower", "median", "upper"]].to_numpy(float).T
        )
        marks: list[Mark] = [Band(x, lower, upper), Line(x, median, GREY, dashed=True), Dots(x, seen)]
        across = Axis.around(f"distance ({distance_unit(fit)})", x, 0)
        panels.append(Panel(f"Variogram: {name}", across, Axis.around("semivariance", seen, upper, 0), marks))
    return Chart(panels)


def calibration(rows: pd.DataFrame) -> Chart:
    """Chart observed against predicted, per trial or unit of exposure. Held-out rows add a histogram of their PIT."""
    panels, held_out = [], "pit" in rows
    for name, table in (rows[rows["model"] == "spatial"] if held_out else rows).groupby("response", sort=False):
        panels.append(_binned(f"{'Held out' if held_out else 'Fitted'}: {name}", table[table["size"] > 0]))
        if held_out:
            panels.append(_histogram(f"PIT: {name}", table["pit"]))
    return Chart(panels)


def _binned(title: str, table: pd.DataFrame) -> Panel:
    level = (table["predicted"] / table["size"]).to_numpy(np.float32)  # so that rounding error splits no tie
    edges = np.quantile(level, np.arange(1, _BINS) / _BINS, method="nearest")
    sums = table[["predicted", "observed", "size"]].groupby(edges.searchsorted(level)).sum()
    x, y = ((sums[name] / sums["size"]).to_numpy() for name in ("predicted", "observed"))
    span = Axis.around("predicted", x, y)
    diagonal = Line([span.low, span.high], [span.low, span.high], GREY, 1, dashed=True)
    return Panel(title, span, Axis("observed", span.low, span.high), [diagonal, Dots(x, y)])


def _histogram(title: str, pit: pd.Series) -> Panel:
    density, edges = np.histogram(pit, _BINS, (0, 1), density=True)
    x, y = np.repeat(edges, 2), np.pad(np.repeat(density, 2), 1)
    marks: list[Mark] = [Band(x, 0 * y, y), Line(x, y), Line([0, 1], [1, 1], GREY, 1, dashed=True)]
    return Panel(title, Axis("place in the predictive distribution", 0, 1), Axis("density", 0, 1.1 * y.max()), marks)


def bayes_factors(fit: "Fit") -> Chart:
    """Chart each estimated parameter's profile, with a line for each model."""
    profiles, panels = fit.bayes_factors(), []
    profiles["model"] = [f"{link}, {kernel}" for link, kernel in zip(profiles["link"], profiles["kernel"], strict=True)]
    colours = {name: SERIES[i % len(SERIES)] for i, name in enumerate(profiles["model"].unique())}
    for parameter, table in profiles.groupby("parameter", sort=False):
        lines = [
            Line(
                part["value"].to_numpy(),
                part["log_bayes_factor"].to_numpy(),
                colours[name],
                label=str(name) if len(colours) > 1 else "",
            )
            for name, part in table.sort_values("value").groupby("model")
        ]
        log = parameter != "link_shape" and table["value"].min() > 0
        x = Axis.around(distance_unit(fit) if parameter == "range" else "value", table["value"], log=log)
        y = Axis.around("log Bayes factor", table["log_bayes_factor"], 0, -2)
        panels.append(Panel(str(parameter), x, y, [Line([x.low, x.high], [-2, -2], GREY, 1, dashed=True), *lines]))
    return Chart(panels, columns=3, width=300, height=230)
