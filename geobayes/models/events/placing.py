"""Putting each event in a part that has its own values, where a part is not one cell of every raster.

An event counts for the covariates at its part's centre. If those were not its own, slopes would be too flat.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geobayes.core.arrays import Floats, Integers
from geobayes.errors import notify
from geobayes.formula.levels import label, listed
from geobayes.messages import tr
from geobayes.survey.patches import distinct_rows

_NEAR, _BATCH = 25, 50_000
"""The parts around an event among which it may move, and the events that are moved at once."""


def placed(
    parts: pd.DataFrame, events: pd.DataFrame, part: Integers, places: tuple[Floats, Floats], classes: Sequence[str]
) -> Integers:
    """Return each event's part: one of its `classes`, and the most like it in the other variables of those near.

    The `places` are those of the parts and of the events, and each event lies in its `part`.
    """
    numbers = [name for name in map(str, events) if name not in classes]
    both = pd.concat([parts[list(events)], events], ignore_index=True)
    codes = distinct_rows([np.zeros(len(both), int), *(pd.factorize(both[name])[0] for name in classes)])[1]
    values = both[numbers].to_numpy(float) / np.maximum(parts[numbers].std(ddof=0).to_numpy(float), 1e-300)
    (of_part, of_event), (there, here) = np.split(codes, [len(parts)]), np.split(values, [len(parts)])
    astray = ((of_part[part] != of_event) | (there[part] != here).any(axis=1)) & events.notna().all(axis=1).to_numpy()
    part = part.copy()
    for code in np.unique(of_event[astray]):
        own, alike = np.flatnonzero(astray & (of_event == code)), np.flatnonzero(of_part == code)
        if not len(alike):
            words = listed([f"{name} {label(events[name].iloc[own[0]])}" for name in classes])
            notify(
                tr(
                    "{classes} covers too little ground to be read. Its {count:,} events count for the land around.",
                    classes=words,
                    count=len(own),
                )
            )
            continue
        tree, ranks = KDTree(places[0][alike]), range(1, 1 + min(_NEAR if numbers else 1, len(alike)))
        for some in np.split(own, range(_BATCH, len(own), _BATCH)):
            near = alike[tree.query(places[1][some], ranks)[1]]
            best = ((there[near] - here[some, None]) ** 2).sum(axis=2).argmin(axis=1)
            part[some] = near[np.arange(len(some)), best]
    return part
