"""What a shortcut is: a quicker way to fit an estimator, or a pipeline's last step."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from skbayes._fitting.cache import Ledger, SearchFacts, Work
from skbayes._fitting.pipelines import StandIn


class Shortcut(StandIn, ABC):
    """Fits `step` with the help of work that other candidates have done.

    The class methods plan a candidate, in the calling process. `fit` runs on a worker.
    """

    pays_alone: ClassVar[bool] = False  # even if no other candidate shares its work

    def __init__(
        self, step: Any, works: tuple[Work, ...], ledger: Ledger, size: int | None
    ) -> None:
        self.step, self.works, self.ledger = step, works, ledger
        self.size_to_build = size  # if that is more than the step's own

    @classmethod
    @abstractmethod
    def is_for(cls, step: Any) -> bool:
        """Whether `step` is of a class that the shortcut knows."""

    @classmethod
    @abstractmethod
    def refusal(cls, step: Any, facts: SearchFacts) -> str | None:
        """Say what rules the shortcut out, in words that follow the step's name.

        A step that is not ruled out must not depend on the global generator.
        """

    @classmethod
    @abstractmethod
    def free_params(cls, step: Any) -> list[set[str]]:
        """Return, for each thing that it shares, the parameters that leave it alone."""

    @classmethod
    def size_of(cls, step: Any) -> int:
        """Return how much of a work the step needs. The largest should be first."""
        return 0

    @abstractmethod
    def fit(self, X: Any, y: Any, **params: Any) -> None:
        """Leave `step` fitted, and the global generator as its own `fit` would."""
