"""How much of the spherical kernel's weight comes from finding the highest of its many peaks in the range.

The data are those of `links.py` with an exponential kernel. Both kernels get the true link and Laplace's approximation.
"""

import numpy as np
from scipy.special import expit

import geobayes as gb
from benchmarks.studies.links import ROBIT, TRIALS, exponential, simulate
from benchmarks.studies.replicates import layer, run, with_error
from geobayes.core.covariance.kernels import Kernel
from geobayes.core.likelihood.flexible_links import Robit
from geobayes.models.base import method_of
from geobayes.samplers.rates.problem import Candidate
from geobayes.samplers.rates.surface import LaplaceSurface

PRIORS = {"coefficients": f"normal:0,{10**0.5}", "variance": "invchi2:1,1"}
METHOD = method_of(gb.FlexibleLink("y ~ 1", family="binomial", trials="n", priors=PRIORS))
SKELETON = np.array([0.3, 0.7, 1.1])


def heights(data, kernel):
    """Return the log marginal likelihood at the best of the paper's three ranges, and at the highest peak."""
    surface = LaplaceSurface(Candidate(data, Robit, 0.5, Kernel.parse(kernel), nugget=0))
    peak = surface(surface.maximise())
    return np.array([max(surface(np.log([range_ / data.diameter])) for range_ in SKELETON), peak])


def replicate(setting, index):
    sites, _, y, _ = simulate(setting, index, 0.5, exponential, ROBIT)
    data = METHOD.data(METHOD.take_in(gb.read_points(layer(sites, y=y, n=TRIALS), crs="local"), None))[0]
    with np.errstate(all="ignore"):
        coarse, peak = expit(heights(data, "spherical") - heights(data, "exponential"))
    return {"the best of the paper's skeleton": coarse, "the highest peak": peak}


if __name__ == "__main__":
    for name, shares in run(__doc__, ["weights-robit"], replicate, default=50)["weights-robit"].items():
        if name != "seconds":
            print(f"The spherical kernel's share at {name}: {with_error(shares)}")
