"""What an adapter says of one kind of model. It never sees a cache or a worker."""

from collections.abc import Callable, Collection
from typing import Any, ClassVar, NamedTuple

from skbayes._typing import Params


class Training(NamedTuple):
    """The arguments of one `fit`, and what else an adapter may use for it.

    `size` is the most that any candidate will ask of the same work, if that is known.
    A model that predicts sooner than a plain one tells `credit_scoring` by how much.
    """

    X: Any
    y: Any
    params: Params
    size: int
    credit_scoring: Callable[[float], None]


class Submodel(NamedTuple):
    """A `model` that predicts as the plain fit would, which takes `fit_seconds`.

    `holder` is what it was taken from, and may serve other candidates.
    """

    model: Any
    fit_seconds: float
    holder: Any
    is_reused: bool
    remark: str | None = None  # on a quicker way that it could not take


class Adapter:
    """What is known of an unfitted `model`, whose parameters are valid.

    `n_features` is the width of its rows, where that is known before the fit.
    """

    # The parameters that have no effect if a fit ends before it reaches them.
    limit_names: ClassVar[Collection[str]] = ()
    holds: ClassVar[str | None] = None  # what one fit holds for other candidates
    pays_alone: ClassVar[bool] = False  # whether `submodel` beats a plain fit by itself
    keeps_rows: ClassVar[bool] = False  # whether a plain fit holds `X` without a copy

    def __init__(self, model: Any, n_features: int | None = None) -> None:
        self.model, self.n_features = model, n_features

    def refusal(self) -> str | None:
        """Say what rules sharing out, in words that follow the model's name."""
        return None

    def lacks_seed(self, n_rows: int) -> bool:
        """Whether a fit on so many rows depends on NumPy's global generator."""
        return self.model.random_state is None

    def skip_fit(self) -> None:
        """Leave the global generator as a fit that does not depend on it would."""

    def effective_params(self) -> Params:
        """Return the parameters that have an effect, each in one spelling."""
        return self.model.get_params(deep=False)

    def reached(self, fitted: Any) -> Params:
        """Return how far a `fitted` model has come toward each of its limits."""
        return {}

    def without_probabilities(self) -> tuple[Params, float]:
        """Return settings that skip the work for probabilities, and the gain."""
        return {}, 1.0

    @property
    def free_names(self) -> set[str]:
        """The parameters in which the submodels of one holder may differ."""
        return set()

    @property
    def size(self) -> Any:
        """How much of a holder the model needs. The largest should be fitted first."""
        return 0

    def submodel(self, training: Training, holder: Any) -> Submodel:
        """Take the model from an earlier candidate's `holder`, or else fit one."""
        raise NotImplementedError


def without(params: Params, *names: str) -> Params:
    return {name: value for name, value in params.items() if name not in names}
