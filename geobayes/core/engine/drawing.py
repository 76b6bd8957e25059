"""Drawing from problems that suit the engine: exactly, or by the quick approximation."""

from collections.abc import Mapping

from geobayes.core.engine.chain.preparing import engine_for
from geobayes.core.engine.preview.draws import laplace_draws
from geobayes.core.engine.transport.mode_search import Pilot
from geobayes.core.mcmc.chains import Draws, Sampling, run_chains
from geobayes.core.mcmc.together import Together


def draw(pilots: Mapping[str, Pilot], sampling: Sampling) -> Draws:
    """Draw from independent models, whose names each start with their prefix."""
    if sampling.approximate:
        return laplace_draws(pilots, sampling)
    return run_chains(Together({prefix: engine_for(pilot) for prefix, pilot in pilots.items()}), sampling)
