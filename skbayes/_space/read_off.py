"""A booster's rounds as a parameter that is not sampled, but read off its fits.

A point holds a placeholder for them, which is text so that a journal can store it.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from skbayes._space.axes import Axis, ChoiceAxis, IntegerAxis

PLACEHOLDER = re.compile(r"best of (\d+) to (\d+) with patience (\d+)")
STEP = 1.25  # from one checkpoint to the next: a curve is flat around its best


@dataclass(frozen=True, repr=False)
class ReadOff:
    """A range of rounds, and how many without a gain end a fit."""

    low: int
    high: int
    patience: int

    def __repr__(self) -> str:
        return f"best of {self.low} to {self.high} with patience {self.patience}"

    def checkpoints(self) -> list[int]:
        """Return the rounds at which a fit is scored."""
        rounds = [self.low]
        while rounds[-1] < self.high:
            rounds.append(min(math.ceil(STEP * rounds[-1]) + 1, self.high))
        return rounds


def read_off_in(params: Mapping[str, Any]) -> tuple[str, ReadOff] | None:
    """Return the parameter that holds a placeholder, and what that stands for."""
    for name, value in params.items():
        if type(value) is str and (match := PLACEHOLDER.fullmatch(value)):
            return name, ReadOff(*map(int, match.groups()))
    return None


class ReadOffAxis(ChoiceAxis):
    """A constant to the models. A point from outside may have its own rounds on it."""

    def __init__(self, rounds: ReadOff) -> None:
        super().__init__([repr(rounds)])
        self.rounds = rounds
        self._range = IntegerAxis(rounds.low, rounds.high, log=False)

    def find(self, value: Any) -> tuple[Any, float] | None:
        found = self._range.find(value)
        return (found[0], 0.5) if found else super().find(value)


def has_read_off(axes: Mapping[str, Axis]) -> bool:
    """Whether one dict of a space has rounds that are read off."""
    return any(isinstance(axis, ReadOffAxis) for axis in axes.values())
