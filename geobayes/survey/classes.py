"""Ordered classes as a response. Their order is stated by the user or the data, and never guessed."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from geobayes.core.arrays import Floats
from geobayes.errors import GeoBayesError, assume, notify
from geobayes.formula.grammar import column
from geobayes.formula.levels import label, labelled, listed, ordered
from geobayes.geo.tables.columns import fold, name_rows
from geobayes.messages import tr

CLASSES = "classes"
"""The key of their names, lowest first, among a survey's notes."""

FEWEST, MOST = 3, 12

_NO_ANSWER = ("dont know", "don't know", "dk", "missing", "refused", "no answer", "not applicable", "unknown", "other")


def is_ordered(values: pd.Series | None) -> bool:
    """Say whether a column is declared to be ordered, and holds several classes."""
    declared = values is not None and isinstance(values.dtype, pd.CategoricalDtype) and values.cat.ordered
    return bool(declared and values is not None and values.nunique() >= FEWEST)


def order_of(values: pd.Series, stated: Sequence[str]) -> tuple[str, ...]:
    """Return the names of a column's classes, lowest first, and say them. The formula may have `stated` them."""
    name, seen = column(str(values.name)).text, [own for own in labelled(values)[1] if own]
    declared = list(map(label, values.cat.categories)) if isinstance(values.dtype, pd.CategoricalDtype) else []
    if stated or is_ordered(values):
        order = list(stated or declared)
    elif pd.to_numeric(pd.Series(seen, dtype=object), errors="coerce").notna().all():
        order = ordered(seen)
    elif declared not in (sorted(declared), sorted(declared, key=fold)):  # as by the codes of a Stata file
        order = [own for own in declared if own in seen]
    else:
        levels = ", ".join(f'"{own}"' for own in sorted(seen)[:MOST])
        raise GeoBayesError(
            f"Nothing says in which order the classes of {name} come. Write the response as C({name}, "
            f"levels=[{levels}]), with the lowest first. If they have no order, map one at a time, as in "
            f'I({name} == "{seen[0]}").'
        )
    if not FEWEST <= len(order) <= MOST:
        mend = "For two, use --family binomial" if len(order) < FEWEST else "Join some, or take them as measurements"
        raise GeoBayesError(f"{name} has {len(order):,} classes, and ordinal takes {FEWEST} to {MOST}. {mend}.")
    assume(
        tr(
            "The classes of {name}, from the lowest to the highest, are {classes}.",
            name=name,
            classes=", ".join(map(repr, order)),
        )
    )
    if odd := [own for own in order if own in seen and fold(own) in _NO_ANSWER]:
        notify(
            tr(
                '{answers} was taken for a class of {name}. If it is no answer, give --missing "{column}={answer}".',
                answers=listed(odd),
                name=name,
                column=values.name,
                answer=odd[0],
            ),
            fault=tr("{answers} was ranked among the classes, though it seems to be no answer.", answers=listed(odd)),
        )
    return tuple(order)


def ranks(values: pd.Series, order: Sequence[str]) -> Floats:
    """Return each row's class, counted from 0, or NaN."""
    codes, labels = labelled(values)
    if unknown := [own for own in labels if own and own not in order]:
        rows = name_rows(np.isin(codes, [labels.index(own) for own in unknown]))
        raise GeoBayesError(
            f"Column {values.name!r} holds {listed(unknown)} in {rows}, and its classes are {listed(order)}. Correct "
            "those rows, add them to the levels, or give them to --missing."
        )
    return np.array([*(order.index(own) if own else np.nan for own in labels), np.nan], float)[codes]
