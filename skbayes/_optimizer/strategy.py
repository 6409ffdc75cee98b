"""The arguments that choose the method, and what an acquisition's name means."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any, get_args

import numpy as np
from sklearn.gaussian_process.kernels import Kernel
from sklearn.utils import check_random_state

from skbayes._compat import Interval, StrOptions, validate_parameter_constraints
from skbayes._optimizer.timing import COST_PENALTY, TimeModel
from skbayes._typing import Array, Rule
from skbayes.acquisition import (
    ExpectedImprovement,
    LowerConfidenceBound,
    ProbabilityOfImprovement,
)

Acquisition = ExpectedImprovement | LowerConfidenceBound | ProbabilityOfImprovement

NAMED: dict[str, Acquisition] = {
    "auto": ExpectedImprovement(),
    "expected-improvement": ExpectedImprovement(),
    "expected-improvement-plus": ExpectedImprovement(exploration_ratio=0.5),
    "expected-improvement-per-second": ExpectedImprovement(cost_exponent=1),
    "expected-improvement-per-second-plus": ExpectedImprovement(
        cost_exponent=1, exploration_ratio=0.5
    ),
    "lower-confidence-bound": LowerConfidenceBound(),
    "probability-of-improvement": ProbabilityOfImprovement(),
}

# A GP is least sure in the corners, so plain expected improvement spends its first
# trials there, although people centre their ranges on the values that they believe in.
CENTRE_PULL = 7.0
# Where fits fail, the objective stays uncertain and so keeps attracting proposals. To
# offset that, the acquisition is weighted by the chance of success to this power.
SUCCESS_EXPONENT = 4.0
# Late in a search, expected improvements differ by so many orders of magnitude that the
# weight is not enough. So a point under `MIN_SUCCESS` ranks after all the others.
MIN_SUCCESS, LAST_RESORT = 0.5, 1e6


@dataclass(frozen=True)
class TimeLeft:
    """What remains of a time budget.

    `share` is the part of the budget that is left. `seconds` is the most that one new
    candidate may take, summed over its fits.
    `is_staged` means that candidates race, so a slow one can be dropped early.
    """

    share: float
    seconds: float
    is_staged: bool = False

    def suffices(self, log_seconds: Array) -> Array:
        return log_seconds <= np.log(max(self.seconds, np.finfo(float).tiny))


class OutOfTime(Exception):
    """No point can be expected to finish in the time that is left."""


@dataclass(frozen=True)
class Strategy:
    """An acquisition, with its weights for time, failures and the centre."""

    acquisition: Acquisition
    cost_exponent: float = 0.0
    exploration_ratio: float = 0.0
    shuns_failures: bool = False
    centre_pull: float = 0.0
    deadline: TimeLeft | None = None
    is_cost_aware: bool = False
    loss_to_beat: float | None = None  # in place of the incumbent

    @classmethod
    def of(
        cls,
        written: Any,
        time_left: TimeLeft | None = None,
        is_cost_aware: bool = False,
        is_seeded: bool = True,
    ) -> "Strategy":
        acquisition = NAMED[written] if isinstance(written, str) else written
        if written == "auto":
            # A search that is not repeatable anyway may as well read the clock.
            untimed = COST_PENALTY if is_cost_aware and not is_seeded else 0.0
            return cls(
                acquisition,
                # Cheap points teach most per second, but in the end quality counts.
                cost_exponent=time_left.share if time_left else untimed,
                shuns_failures=True,
                centre_pull=CENTRE_PULL,
                deadline=time_left,
                is_cost_aware=is_cost_aware and not time_left,
            )
        return cls(
            acquisition,
            cost_exponent=getattr(acquisition, "cost_exponent", 0.0),
            exploration_ratio=getattr(acquisition, "exploration_ratio", None) or 0.0,
        )

    def log_caution(self, log_p_success: Array) -> Array:
        """Return what the risk of a failure adds to a log acquisition."""
        if not self.shuns_failures:
            return log_p_success
        is_unlikely = log_p_success < np.log(MIN_SUCCESS)
        return SUCCESS_EXPONENT * log_p_success - LAST_RESORT * is_unlikely

    def log_prior(self, X: Array, n_trials: int) -> Array:
        """Return a preference for the middle of each range, which fades with trials."""
        offsets = np.where(X < 0, 0.0, 2 * X - 1)  # categories have no middle
        return -self.centre_pull / n_trials * np.einsum("ij,ij->i", offsets, offsets)

    @property
    def reads_clock(self) -> bool:
        return self.cost_exponent > 0 or self.deadline is not None

    def log_cost(self, model: TimeModel | None, X: Array) -> Array:
        """Return the time penalty on a log acquisition: infinite past the deadline."""
        if model is None:
            return np.zeros(len(X))
        log_seconds = model.median(X)
        cost = self.cost_exponent * log_seconds
        if self.deadline is None:
            return cost
        is_risky = ~self.deadline.suffices(log_seconds + model.trend.std(X))
        in_time = self.deadline.suffices(log_seconds)
        return np.where(in_time, cost + LAST_RESORT * is_risky, np.inf)


METHOD_CONSTRAINTS: dict[str, list[Any]] = {
    "direction": [StrOptions({"minimize", "maximize"})],
    "random_state": ["random_state", np.random.Generator],
    "acquisition": [StrOptions(set(NAMED)), *get_args(Acquisition)],
    "kernel": [Kernel, None],
    "n_initial_points": [Interval(Integral, 1, None, closed="left"), None],
    "initial_params": [list, tuple, Mapping, None],
    "param_constraint": [callable, None],
    "noisy": ["boolean"],
}


@dataclass(frozen=True)
class Method:
    """How points are proposed: the checked arguments that `Optimizer` documents."""

    direction: str = "minimize"
    random_state: Any = None
    acquisition: Any = "auto"
    kernel: Kernel | None = None
    n_initial_points: int | None = None
    initial_params: Any = None
    param_constraint: Rule | None = None
    noisy: bool = False
    # Set by a search alone: the parameters of steps whose output candidates share.
    shared_params: tuple[str, ...] = ()

    @classmethod
    def checked(cls, arguments: Mapping[str, Any], caller: str) -> "Method":
        """Take our fields from `arguments`, or raise an error that names `caller`."""
        own = {f.name: arguments[f.name] for f in fields(cls) if f.name in arguments}
        validate_parameter_constraints(METHOD_CONSTRAINTS, own, caller)
        return cls(**own)

    def draw_seed(self) -> int:
        """Return the one number from which every random choice follows."""
        if isinstance(self.random_state, np.random.Generator):
            return int(self.random_state.integers(2**32))
        if isinstance(self.random_state, Integral):
            return int(self.random_state)
        return int(check_random_state(self.random_state).randint(2**31 - 1))
