"""The reader that turns a space as users write it into axes, and checks it."""

import math
import reprlib
from collections.abc import Iterable, Mapping, Sequence, Set
from numbers import Integral
from typing import Any

import numpy as np
from scipy import stats

from skbayes._digest import digest_or_none, package_of
from skbayes._space.axes import (
    Axes,
    Axis,
    ChoiceAxis,
    IntegerAxis,
    RealAxis,
    SteppedAxis,
    is_number,
)
from skbayes._space.dimensions import MAX_ITEMS, Categorical, Integer, Range, Real
from skbayes._space.distributions import DiscreteAxis, QuantileAxis
from skbayes._validation import warn

MAX_PARAMETERS = 1_000
N_DRAWS = 1_000  # of an object that can only be sampled
TUNERS = frozenset(
    {
        "ConfigSpace",
        "ax",
        "flaml",
        "hyperopt",
        "keras_hyperparameters",
        "nevergrad",
        "optuna",
        "ray",
        "sklearn_genetic",
        "syne_tune",
    }
)
ANY_SPELLING = "Real(low, high, log=True), Integer(low, high) or a list of choices"


def read_space(space: Any) -> list[Axes]:
    """Return the axes of each subspace of `space`."""
    grids = [space] if isinstance(space, Mapping) else space
    _check_outline(grids)
    # A dimension that several dicts share is read once.
    axes: dict[int, Axis] = {}
    for grid in grids:
        for name, written in grid.items():
            if id(written) not in axes:
                axes[id(written)] = _read_axis(name, written)
    return [{name: axes[id(grid[name])] for name in grid} for grid in grids]


def snapshot(space: Any) -> list[dict[str, Any]]:
    """Copy a valid space down to its choices, so that later edits do not reach it."""
    grids = [space] if isinstance(space, Mapping) else space
    distinct = {id(written): written for grid in grids for written in grid.values()}
    copies = {key: _copied(written) for key, written in distinct.items()}
    return [{name: copies[id(grid[name])] for name in grid} for grid in grids]


def _copied(written: Any) -> Any:
    if isinstance(written, tuple) and len(written) == 2:
        return list(written)  # so that reading the copy does not warn of a pair again
    return written.copy() if isinstance(written, list | np.ndarray) else written


def _check_outline(grids: Any) -> None:
    if not isinstance(grids, list | tuple):
        raise TypeError(
            f"The space {reprlib.repr(grids)} is neither a dict nor a list of dicts. "
            "Write it as {'name': Real(0, 1)}."
        )
    if not grids:
        raise ValueError(
            "No fits were performed. Was the CV iterator empty? Were there no "
            "candidates? The space is an empty list: put at least one dict in it."
        )
    if len(grids) > MAX_ITEMS:
        raise ValueError(
            f"The space lists {len(grids):,} dicts, and the limit is {MAX_ITEMS:,}. "
            "Merge them, and rule points out with param_constraint."
        )
    for grid in grids:
        if not isinstance(grid, Mapping):
            raise TypeError(
                f"Parameter grid is not a dict ({reprlib.repr(grid)}). Write each "
                "subspace as {'name': values}; all of them share one n_iter."
            )
    names = {name for grid in grids for name in grid}
    if len(names) > MAX_PARAMETERS:
        raise ValueError(
            f"The space has {len(names):,} parameters, and the limit is "
            f"{MAX_PARAMETERS:,}. Search fewer of them."
        )
    for name in names:
        if not isinstance(name, str):
            raise TypeError(f"The parameter name {name!r} is not text. Use a string.")


def _read_axis(name: str, written: Any) -> Axis:
    written = from_scikit_optimize(written)
    if isinstance(written, Range):
        return _read_range(name, written)
    if isinstance(written, Categorical):
        return _read_choices(name, written.values, ordered=False)
    if hasattr(written, "rvs") or hasattr(written, "icdf"):
        return _read_distribution(name, written)
    if isinstance(written, np.ndarray) and written.ndim != 1:
        raise ValueError(
            f"Parameter array for {name!r} should be one-dimensional, got: "
            f"{written!r} with shape {written.shape}. Pass a list of its rows."
        )
    if isinstance(written, str) or not isinstance(written, np.ndarray | Sequence):
        if tuner := tuner_of(written):
            raise TypeError(
                f"Parameter {name!r} is a {type(written).__name__} of {tuner}, which "
                f"skbayes does not read. Write {our_spelling(written)}."
            )
        raise TypeError(
            f"Parameter grid for parameter {name!r} needs to be a list or a numpy "
            f"array, but got {written!r} (of type {type(written).__name__}) instead. "
            f"{_how_to_list(written)}"
        )
    if isinstance(written, range) and written:
        return SteppedAxis(written)
    if isinstance(written, tuple):
        _warn_if_meant_as_range(name, written)
    return _read_choices(name, written, ordered=True)


def _how_to_list(written: Any) -> str:
    if isinstance(written, Set):
        values = sorted(written, key=None if all(map(is_number, written)) else repr)
        return f"A set has no order: write the list {reprlib.repr(values)}."
    if isinstance(written, Iterable) and not isinstance(written, str | Mapping):
        return "Write list(...) around it."
    return "Single values need to be wrapped in a list with one element."


def _read_range(name: str, written: Range) -> Axis:
    low, high, whole = written.low, written.high, isinstance(written, Integer)
    if not (math.isfinite(low) and math.isfinite(high)):
        fault = "a bound is not finite. Pass a finite low and high"
    elif whole and not (isinstance(low, int) and isinstance(high, int)):
        fault = "a bound is not a whole number. Round low and high, or use Real"
    elif low > high:
        fault = f"low={low!r} is above high={high!r}. Swap the bounds"
    elif written.log and low <= 0:
        fault = f"low={low!r} cannot be used with log=True. Pass low > 0, or log=False"
    else:
        return (IntegerAxis if whole else RealAxis)(low, high, written.log)
    raise ValueError(f"Parameter {name!r} is {written!r}, but {fault}.")


def _read_choices(name: str, values: Any, ordered: bool) -> Axis:
    if len(values) == 0:
        raise ValueError(
            f"Parameter grid for parameter {name!r} need to be a non-empty sequence, "
            f"got: {values!r}. List at least one value, or leave the parameter out."
        )
    is_numeric_array = isinstance(values, np.ndarray) and values.dtype.kind in "iuf"
    is_long = len(values) > MAX_ITEMS and not is_numeric_array
    if is_long and not (ordered and all(map(is_number, values))):
        raise ValueError(
            f"Parameter {name!r} has more than {MAX_ITEMS:,} unordered choices, which "
            "is the limit. List fewer, or use a range of numbers."
        )
    return ChoiceAxis(values.copy() if is_numeric_array else list(values), ordered)


def _warn_if_meant_as_range(name: str, values: tuple[Any, ...]) -> None:
    if len(values) == 2 and all(map(is_number, values)) and values[0] < values[1]:
        kind = "Integer" if all(isinstance(v, Integral) for v in values) else "Real"
        low, high = values
        warn(
            f"Parameter {name!r} is the tuple ({low}, {high}), which means these two "
            f"values only. Write {kind}({low}, {high}) for the range between them, "
            f"or [{low}, {high}] to keep the two values without this warning.",
        )


def _read_distribution(name: str, distribution: Any) -> Axis:
    has_quantiles = hasattr(distribution, "ppf") or hasattr(distribution, "icdf")
    if not (has_quantiles and hasattr(distribution, "support")):
        return _read_sampler(distribution)
    try:
        with np.errstate(invalid="ignore"):
            low, high = map(float, distribution.support())
    except TypeError:  # arguments that are missing, or that are arrays
        low = high = math.nan
    if not low <= high:
        raise ValueError(
            f"Parameter {name!r} has a distribution whose arguments are missing or "
            "invalid. Give it valid bounds, as in scipy.stats.loguniform(0.01, 100)."
        )
    generator = getattr(distribution, "dist", distribution)
    if isinstance(generator, type(stats.randint)):
        return IntegerAxis(int(low), int(high), log=False)
    discrete = isinstance(generator, stats.rv_discrete) or any(
        kind.__name__ == "DiscreteDistribution" for kind in type(generator).__mro__
    )
    return (DiscreteAxis if discrete else QuantileAxis)(distribution)


def _read_sampler(sampler: Any) -> Axis:
    # One fixed seed gives a resumed or unpickled search the same choices.
    generator = np.random.RandomState(0)
    draws = (sampler.rvs(random_state=generator) for _ in range(N_DRAWS))
    distinct = {digest_or_none(draw) or id(draw): draw for draw in draws}
    return ChoiceAxis(list(distinct.values()))


def from_scikit_optimize(written: Any) -> Any:
    """Translate a skopt dimension or `(low, high, prior)`; pass anything else on."""
    kinds = {
        kind.__name__
        for kind in type(written).__mro__
        if kind.__module__.startswith("skopt.")
    }
    if "Categorical" in kinds:
        return Categorical(written.categories)
    if kinds & {"Real", "Integer"}:
        kind = Real if "Real" in kinds else Integer
        return kind(written.low, written.high, log=written.prior == "log-uniform")
    if isinstance(written, tuple) and len(written) in (3, 4):
        low, high, prior = written[:3]
        is_prior = isinstance(prior, str) and prior in ("uniform", "log-uniform")
        if is_prior and is_number(low) and is_number(high):
            whole = isinstance(low, Integral) and isinstance(high, Integral)
            return (Integer if whole else Real)(low, high, log=prior == "log-uniform")
    return written


def tuner_of(written: Any) -> str | None:
    """Return the name of the library in `TUNERS` that `written` is a range of."""
    packages = map(package_of, type(written).__mro__)
    is_estimator = hasattr(type(written), "fit") or hasattr(type(written), "get_params")
    return None if is_estimator else next((p for p in packages if p in TUNERS), None)


def our_spelling(written: Any) -> str:
    """Return how to write another tuner's range, as closely as its attributes tell."""
    choices = _first_of(written, "choices", "categories")
    if isinstance(choices, list | tuple):
        return f"Categorical({list(choices)!r})"
    low = _first_of(written, "low", "lower", "min_value")
    high = _first_of(written, "high", "upper", "max_value")
    if not (is_number(low) and is_number(high)):
        return ANY_SPELLING
    scale = _first_of(written, "log", "sampler", "sampling", "distribution")
    is_log = scale is True or "log" in str(scale).lower()
    kind = Integer if "Int" in type(written).__name__ else Real
    return repr(kind(low, high, log=is_log))


def _first_of(written: Any, *names: str) -> Any:
    return next((getattr(written, n) for n in names if hasattr(written, n)), None)
