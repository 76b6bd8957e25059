"""Effective draws per CPU second for spatial radii, on the simulated reference data."""

from benchmarks.harness import SHARED, geobayes

DATA = SHARED / "reference/buffers"
RADII = ("radii", DATA / "people.csv", "--sources", DATA / "sources.csv", "--crs", "local", "--max-radius", 20_000)
RADII += ("--radius-formula", "~ w1", "--prior", "coefficients=normal:0,100", "--prior", "effect=normal:0,30")
GAUSSIAN = ("--formula", "y_gauss ~ x1", "--family", "gaussian", "--prior", "variance=invgamma:0.01,0.01")
BINARY = ("--formula", "y_bin ~ x1", "--family", "binomial")

if __name__ == "__main__":
    geobayes(*RADII, *GAUSSIAN, "--draws", 10, "--warmup", 10)  # fills the compilation cache
    for name, outcome in (("y_gauss", GAUSSIAN), ("y_bin", BINARY)):
        print(name, geobayes(*RADII, *outcome, "--draws", 10_000, "--jobs", 1, "--seed", 1))
