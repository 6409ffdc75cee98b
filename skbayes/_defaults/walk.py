"""The walk through pipelines and wrappers that collects their estimators' spaces."""

from collections.abc import Container, Iterator
from contextlib import suppress
from typing import Any

from sklearn.compose import ColumnTransformer
from sklearn.pipeline import Pipeline

from skbayes._boosters import CLASS_PREFIXES
from skbayes._defaults.data import Data
from skbayes._defaults.reducers import REDUCERS, leaving_room, through_reducer
from skbayes._defaults.rules import Setup
from skbayes._defaults.table import BY_CLASS_NAME, CLASS_WEIGHTS
from skbayes._defaults.wrappers import WRAPPERS, after_own_sampler, members
from skbayes._typing import Params


class NoSpaceError(ValueError):
    """The error raised for an estimator that has no default space."""


def space_of(estimator: Any, data: Data, prefix: str = "", within: str = "") -> Params:
    """Return the space of `estimator`, with `prefix` before each name.

    Only those parts count that lie `within` a prefix, or hold it.
    """
    if isinstance(estimator, Pipeline):
        return _pipeline_space(estimator, data, prefix, within)
    wrapper = _listed_class(estimator, WRAPPERS)
    is_listed = wrapper or _listed_class(estimator, BY_CLASS_NAME)
    named = (
        members(estimator) if wrapper else [] if is_listed else _models_in(estimator)
    )
    if wanted := within.removeprefix(prefix) if within.startswith(prefix) else "":
        name = wanted.partition("__")[0]
        named = [(name, estimator.get_params(deep=True).get(name))]
        if isinstance(estimator, ColumnTransformer):
            own = [
                (n, "passthrough", c) for n, _, c in estimator.transformers if n == name
            ]
            data = data.after(ColumnTransformer(own)) if own else data
    if not (is_listed or named):
        raise no_space_error(estimator, "has no default space", prefix)
    if not wrapper:
        data = after_own_sampler(estimator, data)
    space = {} if wanted else _prefixed(prefix, _own_space(estimator, data))
    if wrapper and named:
        data = WRAPPERS[wrapper.__name__](estimator, data)
    return space | _members_space(named, data, prefix, within)


def _models_in(wrapper: Any) -> list[tuple[str, Any]]:
    """Return the models inside an unlisted wrapper, if it lets them be set."""
    if not hasattr(wrapper, "get_params") or hasattr(wrapper, "param_grid"):
        return []
    params = wrapper.get_params(deep=True)
    parents = dict.fromkeys(name.partition("__")[0] for name in params if "__" in name)
    return [(n, params[n]) for n in parents if hasattr(params.get(n), "predict")]


def _listed_class(estimator: Any, names: Container[str]) -> type | None:
    """Return the nearest of the estimator's classes that `names` lists."""
    for kind in type(estimator).__mro__:
        is_foreign = kind.__name__.startswith(CLASS_PREFIXES)
        is_known = is_foreign or kind.__module__.startswith("sklearn.")
        if is_known and kind.__name__ in names:
            return kind
    return None


def _own_space(estimator: Any, data: Data) -> Params:
    space: Params = {}
    if kind := _listed_class(estimator, BY_CLASS_NAME):
        setup = Setup(estimator, kind, data)
        row = BY_CLASS_NAME[kind.__name__]
        for parameter in row and (*row, *CLASS_WEIGHTS):
            space |= parameter.space(setup)
    return space


def _members_space(
    named: list[tuple[str, Any]], data: Data, prefix: str, within: str
) -> Params:
    if len(named) == 1:
        return space_of(named[0][1], data, f"{prefix}{named[0][0]}__", within)
    space: Params = {}
    for name, member in named:
        with suppress(NoSpaceError):  # the others are still worth tuning
            space |= space_of(member, data, f"{prefix}{name}__", within)
    return space


def _pipeline_space(pipeline: Pipeline, data: Data, prefix: str, within: str) -> Params:
    space: Params = {}
    steps = list(_flat_steps(pipeline, prefix))
    for position, (path, step) in enumerate(steps):
        later = [step for _, step in steps[position + 1 :]]
        counts = path.startswith(within) or within.startswith(path)
        if within.startswith(path) and within != path:  # it names a part of the step
            return space_of(step, data, path, within)
        if counts and isinstance(step, REDUCERS):
            own = leaving_room(_own_space(step, data), later)
            space |= _prefixed(path, own)
            data = through_reducer(step, own, data)
        elif later and not (within == path and _models_in(step)):
            data = data.after(step)
        elif counts:
            space |= space_of(step, data, path, within)
    return space


def _flat_steps(pipeline: Pipeline, prefix: str) -> Iterator[tuple[str, Any]]:
    for name, step in pipeline.steps:
        if isinstance(step, Pipeline):
            yield from _flat_steps(step, f"{prefix}{name}__")
        elif step is not None and not isinstance(step, str):  # "passthrough"
            yield f"{prefix}{name}__", step


def _prefixed(prefix: str, space: Params) -> Params:
    return {prefix + name: values for name, values in space.items()}


def no_space_error(estimator: Any, fault: str, prefix: str = "") -> NoSpaceError:
    """Return an error that shows how a space is written. It can know no good range."""
    params = estimator.get_params() if hasattr(estimator, "get_params") else {}
    names = [prefix + name for name in params]
    example = f"{prefix + 'name'!r}: Real(low, high, log=True)"
    return NoSpaceError(
        f"estimator={type(estimator).__name__}(...) {fault}. Write a space in place "
        f'of "auto", as in BayesSearchCV(model, {{{example}}}), with a Real, an '
        "Integer or a list of choices for each parameter to tune. Its parameters "
        f"are: {', '.join(names[:30]) or 'none'}{', ...' if names[30:] else ''}."
    )
