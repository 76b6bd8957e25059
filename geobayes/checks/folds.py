"""Dealing sites into folds for cross-validation."""

import numpy as np

from geobayes.core.arrays import Floats, Integers

_BLOCKS_PER_FOLD = 4


def assign_folds(sites: Floats, folds: int, blocks: str, rng: np.random.Generator) -> Integers:
    """Deal single sites, or compact blocks of about equally many sites, into folds."""
    groups = (
        _blocks(sites, np.arange(len(sites)), min(_BLOCKS_PER_FOLD * folds, len(sites)))
        if blocks == "spatial"
        else list(np.arange(len(sites))[:, None])
    )
    fold = np.empty(len(sites), dtype=int)
    for group, number in zip(groups, rng.permutation(len(groups)) % folds, strict=True):
        fold[group] = number
    return fold


def _blocks(sites: Floats, members: Integers, count: int) -> list[Integers]:
    """Halve the sites across their longest direction, again and again."""
    if count == 1:
        return [members]
    centred = sites[members] - sites[members].mean(axis=0)
    direction = np.linalg.eigh(centred.T @ centred)[1][:, -1]
    ordered = members[np.argsort(centred @ (direction * np.sign(direction[np.abs(direction).argmax()])), kind="stable")]
    cut = len(members) * (count // 2) // count
    return _blocks(sites, ordered[:cut], count // 2) + _blocks(sites, ordered[cut:], count - count // 2)
