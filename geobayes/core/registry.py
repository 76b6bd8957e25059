"""Registries: the classes that users choose by name, such as kernels, families and links."""

from collections.abc import Callable
from typing import ClassVar, Protocol, TypeVar

from geobayes.core.specs import split_spec
from geobayes.errors import GeoBayesError


class Named(Protocol):
    """Anything that users can name."""

    name: ClassVar[str]


Item = TypeVar("Item", bound=Named)
Member = TypeVar("Member", bound=type)


class Registry(dict[str, type[Item]]):
    """Classes by name, in the order in which they were added."""

    def add(self, member: Member) -> Member:
        """Register a class under its `name`. Use this as a decorator."""
        kind: type[Item] = member
        if kind.name in self:
            raise ValueError(f"The name '{kind.name}' is taken by {self[kind.name].__name__}")
        self[kind.name] = kind
        return member

    def where(self, suits: Callable[[type[Item]], bool]) -> dict[str, type[Item]]:
        """Return the classes that pass a test."""
        return {name: kind for name, kind in self.items() if suits(kind)}


class Shaped(Named, Protocol):
    """A kernel or a link. If it has `shape_bounds`, users may write `NAME:SHAPE`."""

    shape_bounds: ClassVar[tuple[float, float] | None]


Kind = TypeVar("Kind", bound=Shaped)


def read_shaped(text: str, kinds: dict[str, type[Kind]], noun: str, scope: str = "") -> tuple[type[Kind], float | None]:
    """Read `NAME` or `NAME:SHAPE`. In errors it is called a `noun`, such as "link", with a `scope` after it."""
    name, numbers = split_spec(text, kinds, noun + scope)
    kind = kinds[name]
    if not numbers:
        return kind, None
    if kind.shape_bounds is None:
        raise GeoBayesError(f"The {name} {noun} has no shape: write '{name}', not '{text}'.")
    low, high = kind.shape_bounds
    if len(numbers) > 1 or not low <= numbers[0] <= high:
        raise GeoBayesError(f"The {name} {noun} takes one shape from {low:g} to {high:g}; got '{text}'.")
    return kind, numbers[0]


def spellings(kinds: dict[str, type[Kind]]) -> list[str]:
    """Return how each is written, for help texts: `exponential`, `matern[:SHAPE]` and so on."""
    return [name + "[:SHAPE]" * (kind.shape_bounds is not None) for name, kind in kinds.items()]
