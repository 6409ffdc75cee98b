"""Tell whether a step's fit may depend on random numbers, or on the fits before it."""

import inspect
import pickle
import random
from collections.abc import Iterable, Iterator
from numbers import Integral
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from skbayes._digest import package_of
from skbayes._digest.definitions import captured
from skbayes._fitting.contents import Contents
from skbayes._fitting.pipelines import Place

_SEED_NAMES = {"random_state", "random_seed", "seed", "rng"}
_GENERATORS = (np.random.RandomState, np.random.Generator, random.Random)
_RANDOM_WORDS = {"random", "default_rng", "RandomState", "Random", "urandom"}
# Without a seed, these packages draw only from NumPy's global generator.
_KNOWN_PACKAGES = {"builtins", "abc", "numpy", "scipy", "sklearn", "pandas", "polars"}


def global_state() -> Any:
    """Return a value that changes whenever a global generator is drawn from."""
    return pickle.dumps(np.random.get_state(legacy=False)), random.getstate()


def set_global_state(state: Any) -> None:
    np.random.set_state(pickle.loads(state[0]))
    random.setstate(state[1])


def depends_on_order(step: Any) -> bool:
    """Whether a step lacks a seed, or runs the user's code, which could do anything."""
    try:
        parts, code = [step, *step.get_params(deep=True).values()], Contents(step).code
    except Exception:  # pickling raises what it likes
        return True
    functions = map(inspect.unwrap, code)
    return (
        any(getattr(part, "random_state", 0) is None for part in parts)
        or any("random_state" in _variables(function) for function in functions)
        or any(any(_foreign_functions(definition)) for definition in code)
    )


def _variables(function: Any) -> tuple[str, ...]:
    return function.__code__.co_varnames if inspect.isfunction(function) else ()


def may_draw_unseen(step: Any) -> bool:
    """Whether a step may draw numbers in a way that `global_state` would not show."""
    # Ignore a seed of "deprecated": scikit-learn then takes the seed from elsewhere,
    # such as the step's `cv` splitter.
    seeds = [s for s in _values_named(step, _SEED_NAMES) if not isinstance(s, str)]
    if not all(seed is None or isinstance(seed, Integral) for seed in seeds):
        return True
    parts = Contents(step).code
    functions = [function for part in parts for function in _foreign_functions(part)]
    if any(isinstance(v, _GENERATORS) for f in functions for v in _outer_values(f)):
        return True
    if not seeds:
        return any(_RANDOM_WORDS & _names(function.__code__) for function in functions)
    in_processes = any(n not in (None, 1) for n in _values_named(step, {"n_jobs"}))
    return None in seeds and (bool(functions) or in_processes)


def how_to_seed(places: Iterable[Place]) -> str:
    """Return a remark that names the seeds that some steps lack, if they lack any."""
    names = []
    for place in places:
        params = place.step.get_params() if hasattr(place.step, "get_params") else {}
        for name, seed in params.items():
            owner = place.prefix + name.removesuffix(leaf := name.rpartition("__")[2])
            if leaf in _SEED_NAMES and seed is None:
                names.append(owner + leaf)
            elif leaf in _SEED_NAMES and isinstance(seed, str):  # "deprecated"
                names.append(f"{owner}cv to a seeded splitter")
    return f" (set {' and '.join(names)})" if names else ""


def _values_named(step: Any, names: set[str]) -> list[Any]:
    params = step.get_params(deep=True)
    return [v for name, v in params.items() if name.rpartition("__")[2] in names]


def _foreign_functions(part: Any) -> Iterator[FunctionType]:
    """Yield a function, or the methods of a class, unless a known package has them."""
    for owner in part.__mro__ if isinstance(part, type) else [part]:
        if (package_of(owner) or "builtins") not in _KNOWN_PACKAGES:
            members = vars(owner).values() if isinstance(owner, type) else [owner]
            functions = (
                member for member in members if isinstance(member, FunctionType)
            )
            yield from filter(inspect.isfunction, map(inspect.unwrap, functions))


def _names(code: CodeType) -> set[str]:
    inner = (const for const in code.co_consts if isinstance(const, CodeType))
    return set(code.co_names).union(*map(_names, inner))


def _outer_values(function: FunctionType) -> Iterator[Any]:
    """Yield the globals, defaults and closure values that a function can read."""
    yield from map(function.__globals__.get, _names(function.__code__))
    yield from function.__defaults__ or ()
    yield from captured(function)
