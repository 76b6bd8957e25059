"""Noticing where a prediction asks for covariate values that the data never had."""

from collections import Counter

import pandas as pd

from geobayes.core.arrays import Booleans
from geobayes.errors import notify
from geobayes.formula.design import Design, prepare
from geobayes.messages import Message, number, tr
from geobayes.survey.survey import Survey


class RangeCheck:
    """Counts, over any number of frames, the values of each numeric variable outside the survey's range."""

    def __init__(self, survey: Survey, design: Design, exempt: tuple[str, ...] = ()) -> None:
        estimated = {name for part in design.parsed.parts for name in part.variables}  # an offset's effect is known
        names = [n for n in design.parsed.variables if n in estimated and n not in (*design.factors, *exempt)]
        self._limits = {name: (survey.fine.frame[name].min(), survey.fine.frame[name].max()) for name in names}
        self._outside: Counter[str] = Counter()
        self._total, self._parsed = 0, design.parsed

    def add(self, frame: pd.DataFrame) -> None:
        """Count some more places."""
        self._total += len(frame)
        self._outside.update({name: int(rows.sum()) for name, rows in self.outside(frame).items()})

    def outside(self, frame: pd.DataFrame) -> dict[str, Booleans]:
        """Mark, for each variable, the rows that are outside its range."""
        frame, marks = prepare(self._parsed, frame), {}
        for name, (low, high) in self._limits.items():
            values, slack = frame[name].to_numpy(dtype=float), 1e-6 * (high - low)
            marks[name] = (values < low - slack) | (values > high + slack)
        return marks

    def notify(self, places: Message) -> None:
        """Warn of each variable that left its range."""
        for name, count in (+self._outside).items():
            low, high = self._limits[name]
            share = count / self._total
            digits = 4 if high - low > 0.01 * abs(high) else 7  # decimal years differ in their last digits
            notify(
                tr(
                    "In {count:,} of {total:,} {places}, '{name}' is outside the range of the data ({low} to {high}), "
                    "so its effect is extrapolated there.",
                    count=count,
                    total=self._total,
                    places=places,
                    name=name,
                    low=number(low, f".{digits}g"),
                    high=number(high, f".{digits}g"),
                ),
                fault=tr(
                    "In {share:.0%} of the {places}, {name} is beyond anything surveyed, so it is extrapolated.",
                    share=share,
                    places=places,
                    name=name,
                )
                * bool(share > 0.2),
            )
