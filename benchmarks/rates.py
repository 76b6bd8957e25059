"""CPU time of the whole exponential Rongelap fit, and its worst site's effective sample size."""

import statistics
import tempfile

import xarray as xr

from benchmarks.harness import geobayes, sample
from geobayes.core.mcmc.diagnostics import ess_bulk

RONGELAP = ("rates", sample("rongelap"), "--crs", "local", "--formula", "count ~ 1")
RONGELAP += ("--family", "poisson", "--exposure", "time")
RONGELAP += ("--prior", "coefficients=normal:0,10", "--prior", "variance=invchi2:1,1")

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as out:
        runs = [geobayes(*RONGELAP, "--seed", seed, out=out) for seed in range(5)]
        with xr.open_datatree(f"{out}/fit.nc", engine="h5netcdf") as fit:
            predictor = fit["latent/field"].to_numpy() + fit["posterior/coef"].to_numpy()
    print(
        f"median of five: {statistics.median(run.cpu for run in runs):.1f} CPU s; by stage {runs[-1].record['seconds']}"
    )
    print(f"worst site's ESS: {ess_bulk(predictor).min():.0f} of {predictor[:, :, 0].size} draws")
