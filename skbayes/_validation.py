"""Checks, hints and warnings that several layers give."""

import inspect
import math
import warnings
from difflib import get_close_matches
from numbers import Real
from typing import Any


def read_size(value: Any, name: str) -> float:
    """Return `value` as a float, or raise an error unless it is finite and >= 0."""
    if not (isinstance(value, Real) and 0 <= float(value) < math.inf):
        raise ValueError(f"{name}={value!r} is not valid. Pass a finite number >= 0.")
    return float(value)


def suggestion(name: str, known: Any) -> str:
    """Return ' Did you mean ...?' for the known name nearest to `name`, if any."""
    known = [str(other) for other in known]
    step, _, leaf = name.rpartition("__")
    same_leaf = [other for other in known if other.rpartition("__")[2] == leaf]
    # If the step's name is right, compare without it: the shared prefix would make all
    # of that step's parameters look similar to `name`.
    prefix = (
        f"{step}__" if any(other.startswith(f"{step}__") for other in known) else ""
    )
    lowered = {
        other.removeprefix(prefix).lower(): other for other in same_leaf or known
    }
    rest, cutoff = name.removeprefix(prefix).lower(), 0.0 if same_leaf else 0.5
    nearest = get_close_matches(rest, lowered, n=1, cutoff=cutoff)
    return f" Did you mean {lowered[nearest[0]]!r}?" if nearest else ""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    frame, level = inspect.currentframe(), 1
    while frame is not None:
        package = frame.f_globals.get("__name__", "").split(".")[0]
        if package not in ("skbayes", "sklearn", "contextlib"):
            break
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
