"""Convergence at default settings on three data sets that defeat simpler samplers. Name some to run only those."""

import sys

from harness import SHARED, geobayes

FIRES = ("--response", "log1p(burnt_ha):gaussian", "--response", "count:poisson", "--response", "lightning:binomial")
CASES = {
    "rare": (
        "prevalence",
        SHARED / "reference/rare_prevalence.csv",
        "--crs",
        "local",
        "--formula",
        "positive ~ wetness",
        "--trials",
        "tested",
    ),
    "cod": ("prevalence", SHARED / "data/fish_bc/pcod.csv", "--formula", "present ~ poly(log(depth), 2)"),
    "wildfire": (
        "joint",
        SHARED / "data/wildfire_clm/cells_2004_2007.csv",
        "--crs",
        "local",
        *FIRES,
        "--formula",
        "~ elevation + slope",
    ),
}

if __name__ == "__main__":
    for name in sys.argv[1:] or CASES:
        run = geobayes(*CASES[name], "--seed", 1)
        print(
            f"{name}: converged {run.record['converged']} after {run.record['draws']} draws a chain; {run}", flush=True
        )
