"""A booster's number of rounds, when early stopping chooses it and no axis does."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

from skbayes._typing import Params

# The ratio of one evaluation round to the last. A coarse step loses little, since a
# learning curve is flat around its best.
STEP = 1.25


@dataclass(frozen=True)
class ReadOff:
    """Early stopping chooses the parameter `name`, from `low` to `high` rounds.

    `patience` is how many rounds may pass without a gain. `settings` are added to a
    row's parameters, so that a plain fit gives the model that was scored. `written`
    says which of `name` and the `settings` are keys of the user's dict. `rate` names
    the learning rate, if the dict has one: half the rate needs twice the rounds.
    A point that already has a value for `name` is fitted with that many rounds.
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
        return {
            name: value for name, value in self.settings.items() if value is not None
        }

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
