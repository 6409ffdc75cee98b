"""Spaces that are valid as written, but hardly what the user meant."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from skbayes._space.axes import Axis
from skbayes._space.dimensions import Categorical, Range
from skbayes._space.reading import from_scikit_optimize, our_spelling, tuner_of
from skbayes._space.space import Space
from skbayes._validation import warn


@dataclass(frozen=True)
class Mistake:
    """A likely mistake in one parameter. `is_fatal` if none of its values work."""

    message: str
    is_fatal: bool


def report(by_subspace: Iterable[list[Mistake]]) -> None:
    """Raise an error if no subspace can work, and else warn of each mistake."""
    groups = list(by_subspace)
    fatal = [[mistake for mistake in group if mistake.is_fatal] for group in groups]
    if fatal and all(fatal):
        raise TypeError(fatal[0][0].message)
    for message in dict.fromkeys(
        mistake.message for group in groups for mistake in group
    ):
        warn(message)


def check_lists(space: Space) -> None:
    """Report the lists of `space` that were meant as ranges."""
    report(
        [mistake for name, axis in axes.items() for mistake in in_list(name, axis)]
        for axes in space.subspaces
    )


def in_list(name: str, axis: Axis) -> Iterator[Mistake]:
    """Yield the mistake, if the choices of `axis` hold or spell a range."""
    spellings = [text for text in map(_as_range, axis.categories) if text]
    if spellings:
        yield Mistake(
            f"Parameter {name!r} has a range inside a list, which passes the range "
            f"itself as a value. Write {name!r}: {spellings[0]}, without the list.",
            is_fatal=len(spellings) == axis.size,
        )
    elif axis.categories and axis.size <= 4:
        values = list(axis.listed())
        if isinstance(meant := from_scikit_optimize(tuple(values)), Range):
            yield Mistake(
                f"Parameter {name!r} is the list {values!r}, which means these "
                f"values only. Write {meant!r} for the range.",
                is_fatal=False,
            )


def _as_range(value: Any) -> str | None:
    value = from_scikit_optimize(value)
    if isinstance(value, Range | Categorical):
        return repr(value)
    return our_spelling(value) if tuner_of(value) else None
