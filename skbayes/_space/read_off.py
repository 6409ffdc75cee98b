"""A booster's rounds, where they are no axis of a space but are read off its fits."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

from skbayes._typing import Params

STEP = 1.25  # from one checkpoint to the next: a curve is flat around its best


@dataclass(frozen=True)
class ReadOff:
    """The parameter `name`, from `low` to `high`, and the `patience` of its curve.

    A row has the `settings` too, which make it a plain fit. `written` are those of
    these names that the user's dict has. The rounds double if the `rate` is halved.
    A point that has its own rounds is fitted with them.
    """

    name: str
    low: int
    high: int
    patience: int
    settings: Params = field(default_factory=dict)
    written: tuple[str, ...] = ()
    rate: str | None = None

    def __str__(self) -> str:
        return f"best of {self.low} to {self.high} with patience {self.patience}"

    @property
    def names(self) -> set[str]:
        """The parameters that a row has besides the axes of its dict."""
        return {self.name, *self.settings}

    @property
    def pins(self) -> Params:
        """The settings that change the model. The others switch early stopping off."""
        return {name: one for name, one in self.settings.items() if one is not None}

    def evaluation_rounds(self) -> list[int]:
        """Return the rounds at which a fit is scored."""
        rounds = [self.low]
        while rounds[-1] < self.high:
            rounds.append(min(math.ceil(STEP * rounds[-1]) + 1, self.high))
        return rounds

    def holds(self, params: Mapping[str, Any]) -> bool:
        """Whether a point has no rounds of its own, or has them within the range."""
        rounds = params.get(self.name, self.low)
        return isinstance(rounds, Integral) and self.low <= int(rounds) <= self.high

    def as_written(self, params: Params) -> Iterator[Params]:
        """Yield each form that a point may take, with the keys of the user's dict."""
        own = {n: value for n, value in params.items() if n not in self.names}
        own |= dict.fromkeys(self.written, self.patience)
        if self.name not in self.written:
            yield own
        elif self.name in params:
            yield own | {self.name: params[self.name]}
        else:
            yield from (
                own | {self.name: rounds} for rounds in self.evaluation_rounds()
            )
