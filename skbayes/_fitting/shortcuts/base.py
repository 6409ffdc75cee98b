"""What a shortcut is: a quicker way to fit an estimator, or a pipeline's last step."""

from abc import ABC, abstractmethod
from typing import Any

from skbayes._fitting.cache import Ledger, Work
from skbayes._fitting.pipelines import StandIn


class Shortcut(StandIn, ABC):
    """Fits `step` on a worker, with the help of what other candidates have done."""

    def __init__(
        self, step: Any, works: tuple[Work, ...], ledger: Ledger, size: int | None
    ) -> None:
        self.step, self.works, self.ledger = step, works, ledger
        self.size_to_build = size  # if that is more than the step's own

    @abstractmethod
    def fit(self, X: Any, y: Any, **params: Any) -> None:
        """Leave `step` fitted, and the global generator as its own `fit` would."""
