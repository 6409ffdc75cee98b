"""What the adapter of a boosting library offers, and a forest's too."""

import copy
import time
from abc import ABC, abstractmethod
from functools import partial, update_wrapper
from typing import Any, ClassVar


class Ensemble(ABC):
    """The adapter of a `model` whose first trees do not depend on how many follow.

    Its size is its number of trees or rounds.
    """

    size_name: ClassVar[str] = "n_estimators"

    def __init__(self, model: Any) -> None:
        self.model = model
        self.first_round_at = 0.0  # when the last fit had prepared its data

    @property
    def size(self) -> Any:
        return getattr(self.model, self.size_name)

    def refusal(self) -> str | None:
        """Say why the first trees depend on the size, after the model's name."""
        return None

    def lacks_seed(self, n_rows: int) -> bool:
        """Whether a fit on so many rows depends on NumPy's global generator."""
        return self.model.random_state is None

    def fit(self, X: Any, y: Any, **params: Any) -> None:
        self.first_round_at = time.perf_counter()
        self.model.fit(X, y, **params)

    def skip_fit(self) -> None:  # noqa: B027
        """Leave the global generator as a fit that does not depend on it would."""

    @property
    def n_built(self) -> int:
        """The size that the fit reached, which is less if it stopped early."""
        return self.size

    @property
    def can_grow(self) -> bool:
        """Whether a warm start from a cut gives exactly what a single fit does."""
        return False

    @abstractmethod
    def cut(self, size: int) -> Any:
        """Return an estimator that predicts by the first trees, and shares them."""


def predicting_with(model: Any, **arguments: Any) -> Any:
    """Return a shallow copy of `model` whose every prediction gets `arguments`."""
    part = copy.copy(model)
    for name in ("predict", "predict_proba", "decision_function"):
        if method := getattr(model, name, None):
            # A scorer tells by the method's name what it is given.
            setattr(part, name, update_wrapper(partial(method, **arguments), method))
    return part
