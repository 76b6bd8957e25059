"""From a response and its blocks to what the engine takes."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from geobayes.core.arrays import Booleans
from geobayes.core.covariance.kernels import Exponential
from geobayes.core.covariance.structures import Exact, Structure
from geobayes.core.engine.observations import Observations, Observed
from geobayes.samplers.terms.blocks import Block, Columns, Independent, Spatial
from geobayes.samplers.terms.parameters import Priors, TermsParameterisation

Problem = tuple[Observations, Structure, TermsParameterisation]


def assemble(
    observed: Observed, seen: Booleans, blocks: Mapping[str, Block], priors: Priors, *, reports_variance: bool = False
) -> Problem:
    """Add the blocks to a response. They cover all of a survey's rows, of which the response has those `seen`."""
    ordered = {key: blocks[key] for key in sorted(blocks, key=lambda key: not isinstance(blocks[key], Spatial))}
    noise = next((key for key, block in blocks.items() if isinstance(block, Independent) and block.local), None)
    independent = [block for block in ordered.values() if isinstance(block, Independent)]
    columns = [block.matrix[seen] for block in ordered.values() if isinstance(block, Columns)]
    fields = [block.structure for block in ordered.values() if isinstance(block, Spatial)]
    structure = fields[0] if fields else Exact(Exponential(), np.empty((0, 1)))
    whole = replace(
        observed, matrix=np.hstack([observed.matrix, *columns]), levels=[block.level[seen] for block in independent]
    )
    data = Observations([whole], len(structure.sites), [block.count for block in independent])
    return data, structure, TermsParameterisation(observed.family, ordered, priors, reports_variance, noise)
