"""From a response and its blocks to what the engine takes."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from geobayes.core.arrays import Booleans
from geobayes.core.covariance.dynamic.structure import Dynamic
from geobayes.core.covariance.kernels import Exponential
from geobayes.core.covariance.structures import Exact, Structure
from geobayes.core.engine.observations import Observations, Observed
from geobayes.samplers.terms.blocks import Block, Columns, Independent, Spatial, Timed
from geobayes.samplers.terms.parameters import Priors, TermsParameterisation

Problem = tuple[Observations, Structure, TermsParameterisation, Dynamic | None]


def assemble(
    observed: Observed, seen: Booleans, blocks: Mapping[str, Block], priors: Priors, *, reports_variance: bool = False
) -> Problem:
    """Add the blocks to a response. They cover all of a survey's rows, of which the response has those `seen`."""
    ordered = dict(sorted(blocks.items(), key=lambda item: {Spatial: 0, Timed: 1}.get(type(item[1]), 2)))
    noise = next((key for key, block in blocks.items() if isinstance(block, Independent) and block.local), None)
    by_level = [block for block in ordered.values() if isinstance(block, Timed | Independent)]
    columns = [block.matrix[seen] for block in ordered.values() if isinstance(block, Columns)]
    fields = [block.structure for block in ordered.values() if isinstance(block, Spatial)]
    structure = fields[0] if fields else Exact(Exponential(), np.empty((0, 1)))
    whole = replace(
        observed, matrix=np.hstack([observed.matrix, *columns]), levels=[block.level[seen] for block in by_level]
    )
    data = Observations([whole], len(structure.sites), [block.count for block in by_level])
    dynamic = next((block.structure for block in by_level if isinstance(block, Timed)), None)
    return data, structure, TermsParameterisation(observed.family, ordered, priors, reports_variance, noise), dynamic
