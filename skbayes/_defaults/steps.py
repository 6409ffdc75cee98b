"""Dry runs of a pipeline's steps, which show what reaches the steps after them.

A step is a transformer, a sampler (it changes the rows) or a `NewTarget`. Only
clones are fitted.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from sklearn.base import clone

from skbayes._defaults.samples import (
    MAX_ROWS,
    is_array_api,
    quietly,
    take_rows,
    thin_out,
    to_host,
)
from skbayes._typing import Array


@dataclass(frozen=True)
class NewTarget:
    """A step that stands for a wrapper, whose estimator gets `function(y)` to fit."""

    function: Callable[[Any], Any]
    changes_scale: bool


def is_sampler(step: Any) -> bool:
    transforms = hasattr(step, "transform") or hasattr(step, "fit_transform")
    drops_rows = hasattr(step, "transform_x_y")  # in feature-engine's pipeline
    return drops_rows or (hasattr(step, "fit_resample") and not transforms)


def has_sampler(steps: Sequence[Any]) -> bool:
    return any(map(is_sampler, steps))


def dry_run(steps: Sequence[Any], X: Any, y: Any, rows: Array) -> tuple[Any, Any]:
    """Return X and y as they come out of `steps`, for some `rows`."""
    # Try a sample first, and all rows only if that fails, as for a rare class or word.
    # A sampler always gets all rows, as its output size cannot be told from a sample.
    if len(rows) > MAX_ROWS and not has_sampler(steps):
        with suppress(Exception):
            return dry_run(steps, X, y, thin_out(rows))
    with quietly():
        X, y = take_rows(X, rows), take_rows(y, rows)
        if is_array_api(X) or is_array_api(y):
            # Most steps take NumPy arrays, and a few only the user's own kind.
            with suppress(Exception):
                return _output(steps, to_host(X), to_host(y))
        return _output(steps, X, y)


def _output(steps: Sequence[Any], X: Any, y: Any) -> tuple[Any, Any]:
    for step in steps:
        if isinstance(step, NewTarget):
            y = y if y is None else step.function(y)
        elif is_sampler(step):
            X, y = _resampled(step, X, y)
        else:
            X = transformed(step, X, y)
    return X, y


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
