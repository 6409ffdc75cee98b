"""The parts of a pipeline or wrapper, and the data that reaches each of them.

A wrapper may fit its estimator to fewer rows than it gets. Ranges do not allow for
that, as the search learns which candidates fail.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone
from sklearn.compose import ColumnTransformer, TransformedTargetRegressor
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer

from skbayes._compat import safe_indexing
from skbayes._defaults.data import Data
from skbayes._defaults.samples import as_table
from skbayes._defaults.steps import NewTarget, transformed
from skbayes._rows import count_rows


class Member(NamedTuple):
    """An estimator inside another, under its parameter's `name`, and its `data`."""

    name: str
    estimator: Any
    data: Data


def steps_of(pipeline: Pipeline, data: Data) -> Iterator[Member]:
    """Yield the steps of a pipeline, and in place of a nested pipeline its steps."""
    for name, step in _flat_steps(pipeline):
        yield Member(name, step, data)
        data = data.after(step)


def _flat_steps(pipeline: Pipeline, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, step in pipeline.steps:
        if isinstance(step, Pipeline):
            yield from _flat_steps(step, f"{prefix}{name}__")
        elif step is not None and not isinstance(step, str):  # "passthrough"
            yield prefix + name, step


def members_of(wrapper: Any, data: Data) -> Iterator[Member]:
    """Yield the estimators whose parameters a wrapper lets one set."""
    params = wrapper.get_params(deep=True) if hasattr(wrapper, "get_params") else {}
    parents = dict.fromkeys(name.partition("__")[0] for name in params if "__" in name)
    for name in parents:
        if name in params:
            yield Member(name, params[name], _passed_on(wrapper, name, data))


def _passed_on(wrapper: Any, member: str, data: Data) -> Data:
    if isinstance(wrapper, ColumnTransformer):
        named = {name: columns for name, _, columns in wrapper.transformers}
        if member in named:
            select = partial(_columns_of, columns=named[member])
            return data.after(FunctionTransformer(select))
        others = [(name, "drop", columns) for name, columns in named.items()]
        return data.after(ColumnTransformer(others, remainder="passthrough"))
    if isinstance(wrapper, TransformedTargetRegressor):
        return data.after(NewTarget(partial(_transformed_target, wrapper), True))
    is_by_output = type(wrapper).__module__ == "sklearn.multioutput"
    if is_by_output or isinstance(wrapper, OneVsRestClassifier):
        return data.after(NewTarget(_first_output, False))
    return data


def _transformed_target(wrapper: TransformedTargetRegressor, y: Any) -> Any:
    transformer = wrapper.transformer
    if transformer is None:
        transformer = FunctionTransformer(wrapper.func)
    table = np.asarray(transformed(transformer, as_table(y))).reshape(count_rows(y), -1)
    return table[:, 0] if table.shape[1] == 1 else table


def _first_output(y: Any) -> Any:
    table = as_table(y)
    return y if table is None else table[:, 0]


def after_own_sampler(estimator: Any, data: Data) -> Data:
    """Return the data that each member of an imbalanced-learn ensemble is fitted to."""
    modules = (kind.__module__ for kind in type(estimator).__mro__)
    if not any(module.startswith("imblearn.ensemble") for module in modules):
        return data
    from imblearn.under_sampling import RandomUnderSampler  # loaded with the ensemble

    sampler = getattr(estimator, "sampler", None)
    if sampler is None:
        sampler = RandomUnderSampler(replacement=estimator.replacement)
    if "sampling_strategy" in sampler.get_params():
        strategy = estimator.sampling_strategy
        sampler = clone(sampler).set_params(sampling_strategy=strategy)
    return data.after(sampler)


def _columns_of(X: Any, columns: Any) -> Any:
    """Return what a `ColumnTransformer` gives a transformer for these `columns`."""
    return safe_indexing(X, columns(X) if callable(columns) else columns, axis=1)
