"""Dry runs of a pipeline's steps, which show what reaches the steps after them.

A step is a transformer, a sampler (it changes the rows) or a `Subproblems`. Only
clones are fitted.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from sklearn.base import clone

from skbayes._defaults.samples import (
    MAX_ROWS,
    count_rows,
    is_array_api,
    quietly,
    take_rows,
    thin_out,
    to_host,
)
from skbayes._typing import Array

T = TypeVar("T")
Outputs = Iterator[tuple[Any, Any]]  # X and y, once for each subproblem


def _as_given(y: Any) -> list[Any]:
    return [y]


def _all_rows(y: Any) -> list[Array]:
    return [np.arange(count_rows(y))]


@dataclass(frozen=True)
class Subproblems:
    """A step that stands for a wrapper, and makes the problems that it would fit.

    `targets` turns y into their targets, and `rows` picks training rows for a target.
    """

    targets: Callable[[Any], list[Any]] = _as_given
    rows: Callable[[Any], list[Array]] = _all_rows


def is_sampler(step: Any) -> bool:
    transforms = hasattr(step, "transform") or hasattr(step, "fit_transform")
    drops_rows = hasattr(step, "transform_x_y")  # in feature-engine's pipeline
    return drops_rows or (hasattr(step, "fit_resample") and not transforms)


def has_sampler(steps: Sequence[Any]) -> bool:
    return any(map(is_sampler, steps))


def dry_run(
    steps: Sequence[Any], X: Any, y: Any, rows: Array, read: Callable[[Outputs], T]
) -> T:
    """Pass `rows` through `steps`, and return what `read` makes of the outputs."""
    # What a sampler leaves of a few rows does not tell what it leaves of all. Other
    # steps get all only if they fail on a few, as for a rare class or word.
    if len(rows) > MAX_ROWS and not has_sampler(steps):
        with suppress(Exception):
            return dry_run(steps, X, y, thin_out(rows), read)
    with quietly():
        X, y = take_rows(X, rows), take_rows(y, rows)
        if is_array_api(X) or is_array_api(y):
            # Most steps take NumPy arrays, and a few only the user's own kind.
            with suppress(Exception):
                return read(_outputs(steps, to_host(X), to_host(y)))
        return read(_outputs(steps, X, y))


def _outputs(steps: Sequence[Any], X: Any, y: Any) -> Outputs:
    if not steps:
        yield X, y
    elif isinstance(steps[0], Subproblems):
        yield from _outputs_of_each(steps[0], steps[1:], X, y)
    elif is_sampler(steps[0]):
        yield from _outputs(steps[1:], *_resampled(steps[0], X, y))
    else:
        yield from _outputs(steps[1:], transformed(steps[0], X, y), y)


def _outputs_of_each(
    split: Subproblems, later: Sequence[Any], X: Any, y: Any
) -> Outputs:
    if y is None:
        yield from _outputs(later, X, y)
        return
    # Fewer rows do not change the scale of features, so only a sampler needs them.
    choose = split.rows if has_sampler(later) else _all_rows
    problems = [
        (target, rows) for target in split.targets(y) for rows in choose(target)
    ]
    errors = []
    for target, rows in problems:
        try:
            yield from _outputs(later, take_rows(X, rows), take_rows(target, rows))
        except Exception as error:
            errors.append(error)
    if len(errors) == len(problems):
        raise errors[0]


def _resampled(sampler: Any, X: Any, y: Any) -> tuple[Any, Any]:
    sampler = _seeded_clone(sampler)
    if hasattr(sampler, "fit_resample"):
        return sampler.fit_resample(X, y)[:2]
    sampler.fit(X, y)
    return (sampler.transform(X), None) if y is None else sampler.transform_x_y(X, y)


def transformed(transformer: Any, X: Any, y: Any = None) -> Any:
    transformer = _seeded_clone(transformer)
    if hasattr(transformer, "fit_transform"):
        return transformer.fit_transform(X, y)
    return transformer.fit(X, y).transform(X)


def _seeded_clone(step: Any) -> Any:
    step = clone(step, safe=False)  # a pipeline takes steps without get_params
    params = step.get_params() if hasattr(step, "get_params") else {}
    seeds = {
        name: 0
        for name, value in params.items()
        if name.rpartition("__")[2] == "random_state" and value is None
    }
    return step.set_params(**seeds) if seeds else step
