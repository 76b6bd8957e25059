"""What the simulation studies share: random streams, simulated layers, and replicates that are kept as they come."""

import argparse
import json
import time
import warnings
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import geobayes as gb


def streams(setting, index):
    """Return independent generators for the design and for the truth and data, and a seed for the sampler."""
    design, truth, sampler = map(np.random.default_rng, np.random.SeedSequence([index, *setting.encode()]).spawn(3))
    return design, truth, int(sampler.integers(2**31))


def layer(places, **columns):
    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(*places.T))


def exponential(h):
    return np.exp(-h)


def field(rng, sites, range_, kernel=exponential, nugget=0.0):
    """Draw a Gaussian field of unit variance, plus the nugget and the documented jitter."""
    correlation = kernel(cdist(sites, sites) / range_) + (nugget + 1e-6) * np.eye(len(sites))
    return np.linalg.cholesky(correlation) @ rng.normal(size=len(sites))


def fit_small(model, data, seed, **settings):
    """Fit one chain in this process."""
    return model.fit(data, crs="local", seed=seed, chains=1, jobs=1, progress=False, **settings)


def site_coverage(fit, quantity, truth):
    """Return the share of sites whose 95% interval holds the truth."""
    sites = fit.sites()
    return float(np.mean((sites[f"{quantity}_q025"] <= truth) & (truth <= sites[f"{quantity}_q975"])))


def recovery(fit, truth):
    """Return each named parameter's error, and whether its 95% interval holds the truth."""
    summary = fit.summary()
    result = {"ess": summary["ess_bulk"].min()}
    for name, value in truth.items():
        mean, lower, upper = summary.loc[name, ["mean", "q025", "q975"]]
        result |= {f"error {name}": mean - value, f"covered {name}": float(lower <= value <= upper)}
    return result


def with_error(values, form=".2f"):
    """Format a mean over replicates, with its Monte Carlo standard error."""
    return f"{values.mean():{form}} ({values.sem():{form}})"


def run(description, settings, replicate, default):
    """Read the command line, call `replicate(setting, index)` as often as it asks, and return a table per setting."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("replicates", type=int, nargs="?", default=default)
    parser.add_argument("--only", nargs="+", choices=list(settings), default=list(settings))
    parser.add_argument("--keep", type=Path, help="a folder that keeps each replicate, from which a later run goes on")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", gb.GeoBayesWarning)
    results = {setting: [] for setting in arguments.only}
    for index in range(arguments.replicates):
        for setting, rows in results.items():
            path = arguments.keep and arguments.keep / setting / f"{index}.json"
            if path and path.exists():
                rows.append(json.loads(path.read_text()))
                continue
            start = time.process_time()
            rows.append(replicate(setting, index) | {"seconds": time.process_time() - start})
            if path:
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(json.dumps(rows[-1], default=float))
    return {setting: pd.DataFrame(rows) for setting, rows in results.items()}
