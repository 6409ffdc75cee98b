"""The arguments that choose the method, wherever a user passes them."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any, get_args

import numpy as np
from sklearn.gaussian_process.kernels import Kernel
from sklearn.utils import check_random_state

from skbayes._compat import Interval, StrOptions, validate_parameter_constraints
from skbayes._optimizer.strategy import NAMED, Acquisition
from skbayes._typing import Rule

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
