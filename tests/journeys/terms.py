"""The terms of a formula. Each has one variable, and an effect that is strong enough for a wrong value to show."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats


@dataclass(frozen=True)
class Term:
    """`draw(rng, count)` gives the variable's values: for each cell if it is a `raster`, and otherwise for each row.

    `effect(values, part)` is what they add to the predictor of a part: 0, or 1 for a hurdle's presence. A map that does
    not average over the variable has it `held` at a value, or else is for any level of a group with that `sd`.
    An effect that `varies` is multiplied by one plus a field with that sd.
    """

    formula: str
    variable: str
    draw: Callable
    effect: Callable
    raster: bool = False
    held: float | str | None = None
    sd: float = 0.0
    varies: float = 0.0


TEAMS, TEAM_SD = [f"team{number:02}" for number in range(40)], 0.5
_NORMAL = stats.norm.ppf((np.arange(len(TEAMS)) + 0.5) / len(TEAMS))
_TEAM_EFFECTS = [
    dict(zip(TEAMS, TEAM_SD * own / own.std(), strict=True))
    for own in (_NORMAL, np.random.default_rng(0).permutation(_NORMAL))
]
_WORKLOAD = np.exp(0.8 * _NORMAL) / np.exp(0.8 * _NORMAL).sum()
"""Teams that measure high do more of the rows, so the survey's own teams are not any team."""

TERMS = {
    "raster": Term(
        "rain",
        "rain",
        lambda rng, count: rng.integers(500, 1500, count).astype(float),
        lambda rain, part: (rain - 1000) / 900,
        raster=True,
    ),
    # Most are young, and the curve bottoms out near the mean age. So neither that age nor an even mix will do.
    "smooth": Term(
        "s(age)",
        "age",
        lambda rng, count: 2.0 * np.floor(30 * rng.beta(0.8, 1.5, count)),
        lambda age, part: 0.7 * np.cos(np.pi * np.minimum(age, 60) / 30),
        held=4,
    ),
    "group": Term(
        "(1 | team)",
        "team",
        lambda rng, count: rng.choice(TEAMS, count, p=_WORKLOAD),
        lambda team, part: team.map(_TEAM_EFFECTS[part]),
        sd=TEAM_SD,
    ),
    "slope": Term(
        "field(dose)",
        "dose",
        lambda rng, count: rng.integers(0, 5, count).astype(float),
        lambda dose, part: 0.3 * (dose - 2),
        held=3,
        varies=0.7,
    ),
    "factor": Term(
        "wealth",
        "wealth",
        lambda rng, count: rng.choice(["poor", "middle", "rich"], count, p=[0.65, 0.2, 0.15]),
        lambda wealth, part: wealth.map({"poor": 0.4, "middle": -0.4, "rich": -1.0}),
        held="rich",
    ),
}
