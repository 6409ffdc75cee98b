"""Check a space against the estimator, and find the estimator's own settings in it."""

import inspect
import math
import re
from collections.abc import Hashable, Iterable, Iterator
from contextlib import suppress
from itertools import islice, product
from typing import Any

import numpy as np
from sklearn.base import clone

from skbayes._compat import breaks_constraints
from skbayes._digest import package_of, plain
from skbayes._fitting.pipelines import configured
from skbayes._optimizer.engine import Engine
from skbayes._space.axes import Axes, Axis, centre_of, drawn_from
from skbayes._space.dimensions import Integer
from skbayes._space.mistakes import Mistake, in_list, report
from skbayes._space.space import Space
from skbayes._typing import Params
from skbayes._validation import suggestion

MAX_PROBES = 1_000  # combinations of sub-estimators in one subspace
N_RULE_TRIES = 20  # to find a probe that `param_constraint` allows
# Their `fit` is known to refuse what their constraints or annotations rule out.
STRICT_PACKAGES = ("sklearn", "imblearn", "lightgbm", "xgboost")
WHOLE = re.compile(r"<class 'int'>|int|(typing\.)?Optional\[int\]|int \| None")
N_SAMPLES = 9  # values of a range of floats that are checked against the estimator


def own_settings(estimator: Any, names: Iterable[str]) -> Params:
    """Return the values that `estimator` has for some parameters."""
    current = estimator.get_params(deep=True)
    return {name: current[name] for name in names if name in current}


def first_guess(estimator: Any, space: Space) -> Params:
    """Return the estimator's settings where they lie in `space`, else the centre."""
    own = own_settings(estimator, space.names)
    # Of several subspaces, the one that departs least from the estimator.
    axes = min(space.subspaces, key=lambda axes: len(axes) - len(_inside(own, axes)))
    return nearest_on(axes, own)


def nearest_on(axes: Axes, params: Params) -> Params:
    """Return for each axis the value of `params` if it lies there, or the centre."""
    return centre_of(axes) | _inside(params, axes)


def _inside(own: Params, axes: Axes) -> Params:
    found = {name: axes[name].find(own[name]) for name in axes if name in own}
    return {name: place[0] for name, place in found.items() if place is not None}


def check_space(estimator: Any, engine: Engine) -> None:
    """Raise now if `set_params` rejects a name, or if no candidate can be valid."""
    parts: dict[Hashable, Params] = {}
    mistakes = []
    for axes, params in _probes(engine):
        # Only a value that holds parameters of its own can change which names exist.
        shape = frozenset(
            (name, id(value) if _is_parent(name, params) else None)
            for name, value in params.items()
        )
        if shape not in parts:
            model = checked_candidate(estimator, params)
            parts[shape] = {"": model, **model.get_params(deep=True)}
        mistakes.append(list(_mistakes_in(axes, parts[shape])))
    report(mistakes)


def _is_parent(name: str, names: Any) -> bool:
    replaces_steps = name.endswith(("steps", "transformers", "estimators", "_list"))
    return replaces_steps or any(other.startswith(f"{name}__") for other in names)


def _probes(engine: Engine) -> Iterator[tuple[Axes, Params]]:
    rng = np.random.default_rng(0)
    for axes in engine.space.subspaces:
        parents = {
            name: axis.categories
            for name, axis in axes.items()
            if axis.categories and _is_parent(name, axes)
        }
        for chosen in islice(product(*parents.values()), MAX_PROBES):
            fixed = dict(zip(parents, chosen, strict=True))
            tries = (drawn_from(axes, rng) | fixed for _ in range(N_RULE_TRIES))
            for params in islice(filter(engine.allows, tries), 1):
                yield axes, params


def checked_candidate(estimator: Any, params: Params) -> Any:
    """Return a clone with `params`, or raise an error that names the one to blame."""
    model, cloned = clone(estimator), clone(params, safe=False)
    with suppress(Exception):
        return model.set_params(**cloned)
    model, accepted = clone(estimator), {}
    for name in sorted(params, key=lambda name: name.count("__")):
        accepted[name] = params[name]
        try:
            model = configured(estimator, accepted)
        except Exception as error:
            known = model.get_params(deep=True)
            is_about_a_name = isinstance(error, ValueError | AttributeError | TypeError)
            if name in known or not is_about_a_name:
                raise ValueError(
                    f"Parameter {name}={plain(params[name])!r} cannot be set: {error}"
                ) from error
            raise ValueError(
                f"Invalid parameter {name!r} for estimator {model!r}."
                f"{suggestion(name, known)} Its get_params() lists the valid names."
            ) from error
    return model


def _mistakes_in(axes: Axes, parts: Params) -> Iterator[Mistake]:
    """Yield what is wrong with `axes` as parameters of an estimator's `parts`."""
    for name, axis in axes.items():
        owner = parts.get(name.rpartition("__")[0])
        yield from in_list(name, axis)
        yield from _listed_ranges(owner, name, axis)
        yield from _floats_for_integers(owner, name, axis)


def _listed_ranges(owner: Any, name: str, axis: Axis) -> Iterator[Mistake]:
    # Some estimators do take a range, an array or a distribution as a value, so report
    # only those that the owner refuses.
    ranges = [
        value
        for value in axis.categories
        if (isinstance(value, range | np.ndarray) or hasattr(value, "ppf"))
        and _refuses(owner, name, value)
    ]
    if ranges:
        yield Mistake(
            f"Parameter {name!r} has {ranges[0]!r} inside a list, and "
            f"{type(owner).__name__} takes no such value. Write it without the list, "
            "or write a range as Real(low, high) or Integer(low, high).",
            is_fatal=len(ranges) == axis.size and _is_strict(owner),
        )


def _floats_for_integers(owner: Any, name: str, axis: Axis) -> Iterator[Mistake]:
    if axis.size < math.inf:
        return
    values = [axis.value(unit) for unit in np.linspace(0, 1, N_SAMPLES)]
    refused = [value for value in values if _refuses(owner, name, value)]
    wholes = {round(value) for value in refused if abs(value - round(value)) < 0.5}
    if any(whole > 1 and not _refuses(owner, name, whole) for whole in wholes):
        meant = Integer(
            max(round(values[0]), axis.log), round(values[-1]), log=axis.log
        )
        yield Mistake(
            f"Parameter {name!r} is a range of floats, but {type(owner).__name__} "
            f"needs a whole number in place of {refused[len(refused) // 2]:.4g}. "
            f"Write {meant!r}.",
            is_fatal=len(refused) == len(values) and _is_strict(owner),
        )


def _refuses(owner: Any, name: str, value: Any) -> bool:
    leaf = name.rpartition("__")[2]
    verdict = breaks_constraints(owner, leaf, value)
    if verdict is not None:
        return verdict
    signatures = (inspect.signature(k.__init__) for k in type(owner).__mro__[:-1])  # type: ignore[misc]
    found = next((s.parameters[leaf] for s in signatures if leaf in s.parameters), None)
    wants_whole = found is not None and WHOLE.fullmatch(str(found.annotation))
    return bool(wants_whole) and not isinstance(value, int)


def _is_strict(owner: Any) -> bool:
    return package_of(type(owner)) in STRICT_PACKAGES
