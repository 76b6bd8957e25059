"""The kinds of question. Every journey asks for a map and for districts, and these say of what and of whom."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Question:
    people: bool = False
    """Districts are weighted by --population, and have totals."""
    mixed: bool = False
    """What differs among the people at a place is averaged over, and not held at one value."""
    share: bool = False
    """The map is of the share on one side of a limit, and the districts are asked for both sides."""
    new_observation: bool = False
    change: bool = False


QUESTIONS = {
    "ground": Question(),
    "population": Question(people=True),
    "average_over": Question(mixed=True),
    "share": Question(people=True, mixed=True, share=True),
    "new_observation": Question(new_observation=True),
    "change": Question(people=True, mixed=True, change=True),
}
