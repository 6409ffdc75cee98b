"""Every private import or method of a dependency, and every version check."""

import copy
import multiprocessing.process
import os
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from inspect import signature
from pathlib import Path
from typing import Any

import joblib
import numpy as np
from joblib._memmapping_reducer import (
    TemporaryResourcesManager,
    _get_backing_memmap,
    _reduce_memmap_backed,
)
from joblib._utils import (
    _retrieve_traceback_capturing_wrapped_call,
    _Sentinel,
    eval_expr,
)
from joblib.externals.loky import process_executor
from joblib.externals.loky.backend import resource_tracker
from joblib.externals.loky.backend.process import LokyProcess
from joblib.externals.loky.backend.reduction import dumps, get_loky_pickler
from joblib.parallel import (
    BatchedCalls,
    LokyBackend,
    MultiprocessingBackend,
    SequentialBackend,
)
from joblib.pool import CustomizablePickler as PoolPickler
from scipy.stats import qmc
from sklearn.base import _fit_context as fit_context
from sklearn.metrics._scorer import _MultimetricScorer as MultimetricScorer
from sklearn.metrics._scorer import _PassthroughScorer, _Scorer
from sklearn.model_selection import GridSearchCV
from sklearn.model_selection._validation import (
    _warn_or_raise_about_fit_failures as warn_or_raise_about_fit_failures,
)
from sklearn.svm import _libsvm
from sklearn.svm._base import LIBSVM_IMPL
from sklearn.utils import _safe_indexing
from sklearn.utils._array_api import device, get_namespace
from sklearn.utils._param_validation import (
    Interval,
    InvalidParameterError,
    StrOptions,
    validate_parameter_constraints,
)
from sklearn.utils.metaestimators import _safe_split
from sklearn.utils.validation import _check_method_params as check_method_params
from sklearn.utils.validation import _num_samples as count_rows

__all__ = [
    "BatchedCalls",
    "Interval",
    "InvalidParameterError",
    "LokyBackend",
    "MultiprocessingBackend",
    "PoolPickler",
    "SequentialBackend",
    "StrOptions",
    "check_method_params",
    "count_rows",
    "dumps",
    "eval_expr",
    "fit_context",
    "validate_parameter_constraints",
    "warn_or_raise_about_fit_failures",
]

MAX_WINDOWS_WORKERS = process_executor._MAX_WINDOWS_WORKERS  # one call can await
SEARCH_CONSTRAINTS = GridSearchCV._parameter_constraints


def has_callbacks(estimator: Any) -> bool:
    """Whether scikit-learn's callbacks are set on `estimator`, or on a part of it."""
    if not hasattr(estimator, "set_callbacks"):  # delete with scikit-learn 1.8
        return False
    parts = [estimator, *estimator.get_params(deep=True).values()]
    return any(hasattr(part, "_skl_callbacks") for part in parts)


def root_callback_context(search: Any, n_subtasks: int) -> Any:
    return search._init_callback_context(max_subtasks=n_subtasks)


def routed_fit_params(search: Any, params: dict[str, Any]) -> Any:
    """Return `params` sorted by who gets them: estimator, scorer or splitter."""
    return search._get_routed_params_for_fit(params)


def scorer_of(search: Any) -> Any:
    return search._get_scorers()[0]


def check_refit_for_metrics(search: Any, scores: dict[str, Any]) -> None:
    search._check_refit_for_multimetric(scores)


def format_results(search: Any, params: Any, n_folds: int, fits: Any) -> dict[str, Any]:
    """Return `cv_results_` from each candidate's parameters and each fit's scores."""
    return search._format_results(params, n_folds, fits)


def row_chosen_by_refit(search: Any, results: dict[str, Any]) -> int:
    """Call a `refit` that is a function, and check the row that it returns."""
    return search._select_best_index(search.refit, None, results)


def check_members(voting: Any) -> None:
    """Check a voting estimator's arguments, as its own `fit` does."""
    voting._validate_params()
    voting._validate_estimators()


def mark_targets_unscaled(gp: Any) -> None:
    """Set what `GaussianProcessRegressor.fit` does without `normalize_y`."""
    gp._y_train_mean, gp._y_train_std = np.zeros(1), np.ones(1)


def named_scorers(scorer: Any) -> dict[str, Any] | None:
    """Return the scorers by name if `scorer` holds several, or else None."""
    return scorer._scorers if isinstance(scorer, MultimetricScorer) else None


def breaks_constraints(estimator: Any, name: str, value: Any) -> bool | None:
    """Whether `estimator` declares `value` invalid, or None if it declares nothing."""
    constraints = getattr(estimator, "_parameter_constraints", {})
    if name not in constraints:
        return None
    try:
        validate_parameter_constraints(constraints, {name: value}, "")
    except (TypeError, ValueError):
        return True
    return False


def sobol(n_dims: int, rng: np.random.Generator) -> qmc.Sobol:
    """Return a scrambled Sobol sequence."""
    # Delete with SciPy 1.14, the last release that says `seed`.
    name = "rng" if "rng" in signature(qmc.Sobol).parameters else "seed"
    return qmc.Sobol(n_dims, **{name: rng})


def backend_of(parallel: joblib.Parallel) -> Any:
    """Return the backend that `parallel` has chosen."""
    return parallel._backend


def submit_to(backend: Any, call: Any, callback: Callable[..., None]) -> Any:
    """Start `call` on a joblib backend, and return the backend's future."""
    # Delete with joblib 1.4, and with the last backend that says `apply_async`.
    own = (vars(kind) for kind in type(backend).__mro__)
    methods = next(m for m in own if "submit" in m or "apply_async" in m)
    start = backend.submit if "submit" in methods else backend.apply_async
    return start(call, callback=callback)


def result_from(backend: Any, future: Any, called_back: Any) -> Any:
    """Return the result of a call that a backend has `called_back` for, or raise."""
    if backend.supports_retrieve_callback:
        return backend.retrieve_result_callback(called_back)
    # As joblib does for the others. Spark's backend hands an error back as a result.
    return _retrieve_traceback_capturing_wrapped_call(future.get())


def is_plain_loky(backend: Any) -> bool:
    """Whether a backend is joblib's default, or a subclass that overrides no method."""
    kinds = type(backend).__mro__
    added = kinds[: kinds.index(LokyBackend)] if LokyBackend in kinds else None
    names = {name for kind in added or () for name in vars(kind) if name[:2] != "__"}
    overrides = any(callable(getattr(LokyBackend, name, None)) for name in names)
    return added is not None and not overrides


def worker_environment(backend: Any, n_jobs: int) -> dict[str, str]:
    """Return the variables by which joblib shares threads out among processes."""
    limit = getattr(backend, "inner_max_num_threads", None)
    return LokyBackend(inner_max_num_threads=limit)._prepare_worker_env(n_jobs)


def calls_back(backend: Any) -> bool:
    """Whether a joblib backend tells of each result as it arrives."""
    return backend.supports_retrieve_callback or hasattr(backend, "_get_pool")


def backend_options(parallel: joblib.Parallel) -> dict[str, Any]:
    """Return the options that `parallel_config` has given to a local backend."""
    # Delete with joblib 1.4, which says `_backend_args` and has no `backend_kwargs`.
    general = getattr(parallel, "_backend_kwargs", None) or parallel._backend_args
    return {**getattr(parallel._backend, "backend_kwargs", {}), **general}


def active_parallel_config() -> dict[str, Any]:
    """Return the arguments of `parallel_config` that are in force, fit to pickle."""
    with joblib.parallel_config() as config:
        given = {k: v for k, v in config.items() if not isinstance(v, _Sentinel)}
    if given.get("backend") is not None:
        given["backend"] = copy.copy(given["backend"])
        for trace_of_use in ("parallel", "_pool", "_workers"):
            vars(given["backend"]).pop(trace_of_use, None)
    return given


def loky_pickler(file: Any, reducers: dict[type, Any]) -> Any:
    """Return a pickler like that of joblib's default backend."""
    return get_loky_pickler()(file, reducers)


def share_memo(first: Any, second: Any) -> None:
    """Let a pickler refer to the objects that another has written before it."""
    second.memo = first.memo
    if hasattr(first, "globals_ref"):  # cloudpickle's, for the globals of functions
        second.globals_ref = dict(first.globals_ref)


def reduce_if_mapped(array: np.ndarray) -> Any:
    """Return how to pickle an array as a place in its file, or None if it has none."""
    backing = _get_backing_memmap(array)
    if isinstance(backing, np.memmap):
        return _reduce_memmap_backed(array, backing)
    return None


@contextmanager
def temporary_file(root: str | None) -> Iterator[Path]:
    """Yield a file in a folder of its own, which not even a kill leaves behind."""
    manager = TemporaryResourcesManager(root)
    try:
        file = Path(manager.resolve_temp_folder_name(), "arrays")
        file.parent.mkdir(parents=True, exist_ok=True)
        file.parent.chmod(0o700)
        resource_tracker.register(str(file), "file")
        file.touch()
        yield file
    finally:
        manager._clean_temporary_resources(force=True)


def start_process(target: Any, arguments: tuple[Any, ...], env: dict[str, str]) -> Any:
    """Start a process as loky does, which the caller alone must end and join."""
    process = LokyProcess(target=target, args=arguments, env=env)
    process.start()
    # Or multiprocessing would wait for it at exit, even in a fork of this process.
    multiprocessing.process._children.discard(process)  # type: ignore[attr-defined]
    return process


def with_traceback(error: BaseException) -> Any:
    """Return what unpickles as `error`, with its traceback as the cause."""
    return process_executor._ExceptionWithTraceback(error)


def without_traceback(result: Any) -> Any:
    """Undo `with_traceback` for a result that was never pickled."""
    is_wrapped = isinstance(result, process_executor._ExceptionWithTraceback)
    return result.exc if is_wrapped else result


def end_loky_executors() -> None:
    """End this process's own joblib workers, which would hold up its exit."""
    process_executor._python_exit()


def resident_bytes() -> int:
    """Return the memory that this process takes, or 0 without psutil."""
    if not process_executor._USE_PSUTIL:
        return 0
    return process_executor._get_memory_usage(os.getpid())


def may_grow(client: Any, n_workers: int) -> bool:
    """Whether a dask client's cluster adapts to its load, and is below its maximum."""
    adaptive = getattr(client.cluster, "_adaptive", None)
    return adaptive is not None and n_workers < adaptive.maximum


def warning_filters() -> Any:
    """Return the list of filters in force, which from Python 3.14 may be a thread's."""
    return getattr(warnings, "_get_filters", lambda: warnings.filters)()


def set_warning_filters(filters: list[Any]) -> None:
    """Replace the filters in force, with no moment at which a thread finds none."""
    warning_filters()[:] = filters
    warnings._filters_mutated()  # type: ignore[attr-defined]


def only_predicts(scorer: Any) -> bool:
    """Whether `scorer` asks an estimator for nothing but predictions or its `score`."""
    scorers = named_scorers(scorer) or {"": scorer}
    return all(type(one) in (_Scorer, _PassthroughScorer) for one in scorers.values())


def asks_for_labels(scorer: Any) -> bool:
    """Whether a scorer that only predicts calls `predict`, as a `score` method does."""
    return getattr(scorer, "_response_method", "predict") == "predict"


def metric_of(scorer: Any) -> tuple[Any, dict[str, Any]]:
    """Return the function that `make_scorer` was given, or None, and its arguments."""
    return getattr(scorer, "_score_func", None), getattr(scorer, "_kwargs", {})


def may_rank(scorer: Any) -> bool:
    """Whether a scorer that only predicts may sort rows by their predictions."""
    row_by_row = "sklearn.metrics._classification", "sklearn.metrics._regression"
    return not all(module in row_by_row for module in modules_of_metrics(scorer))


def modules_of_metrics(scorer: Any) -> list[str]:
    """Return the module of each function that `make_scorer` was given."""
    scorers = named_scorers(scorer) or {"": scorer}
    functions = filter(None, (metric_of(one)[0] for one in scorers.values()))
    return [getattr(function, "__module__", None) or "" for function in functions]


def indices_for(X: Any, rows: Any) -> Any:
    """Return a side of a fold as an array that can index `X`, on its device."""
    return get_namespace(X)[0].asarray(rows, device=device(X))


def columns_of(X: Any, columns: Any) -> Any:
    """Return what a `ColumnTransformer` gives a transformer for these `columns`."""
    return _safe_indexing(X, columns(X) if callable(columns) else columns, axis=1)


def side_of(estimator: Any, X: Any, side: Any, train: Any) -> Any:
    """Return one side of a fold of `X`, or without an `estimator` of a target."""
    if estimator is None:
        return None if X is None else _safe_indexing(X, side)
    return _safe_split(estimator, X, None, side, train)[0]


def take_solution(svm: Any, solver: Any, X: np.ndarray, gamma: float) -> None:
    """Leave `svm` fitted to `X`, given a `solver` that was fitted to its kernel."""
    vars(svm).update({**vars(solver), **vars(svm)})  # it has read the data itself
    svm.support_vectors_ = X[solver.support_]
    svm.shape_fit_ = X.shape
    svm._gamma = gamma


def dual_coef_of(svm: Any, X: np.ndarray, y: np.ndarray, **changes: float) -> Any:
    """Return the `dual_coef_` that libsvm finds, without the checks of `fit`."""
    names = "kernel", "C", "nu", "epsilon", "degree", "coef0"
    params = {name: getattr(svm, name) for name in names} | changes
    _libsvm.set_verbosity_wrap(0)
    return _libsvm.fit(X, y, LIBSVM_IMPL.index(svm._impl), **params)[3]


_warnings: Any = warnings
_listeners: dict[int, list[tuple[list[Any], bool, Any]]] = {}  # by thread
_show_warning = _warnings._showwarnmsg


def _note_and_show(message: Any) -> None:
    for noted, is_shown, display in reversed(_listeners.get(threading.get_ident(), ())):
        # An inner `catch_warnings(record=True)` has another display, and gets its own.
        if is_shown and display is not _warnings._showwarnmsg_impl:
            break
        noted.append(message)
        if not is_shown:
            return
    _show_warning(message)


class _IfHeld(type):
    def __subclasscheck__(cls, category: type) -> bool:
        listeners = _listeners.get(threading.get_ident(), ())
        return any(not is_shown for _, is_shown, _ in listeners)


class _AnyWhileHeld(Warning, metaclass=_IfHeld):
    """As a filter's category, it matches all in a thread that holds its warnings back.

    So the filter does no harm if another thread's `catch_warnings` brings it back.
    """


@contextmanager
def noted_warnings(noted: list[Any], shown: bool = True) -> Iterator[list[Any]]:
    """Add this thread's warnings to `noted`. Unless `shown`, hold all of them back.

    `catch_warnings` would take other threads' too, and could keep them for good.
    """
    thread = threading.get_ident()
    let_through = ("always", None, _AnyWhileHeld, None, 0)
    listeners = _listeners.setdefault(thread, [])
    listeners.append((noted, shown, _warnings._showwarnmsg_impl))
    _warnings._showwarnmsg, filters = _note_and_show, warning_filters()
    if not shown:
        filters.insert(0, let_through)
        forget_shown_warnings()
    try:
        yield noted
    finally:
        if not shown:
            with suppress(ValueError):
                filters.remove(let_through)
            forget_shown_warnings()
        listeners.pop()
        if not listeners:
            del _listeners[thread]
        if not _listeners:
            _warnings._showwarnmsg = _show_warning
            if _listeners:  # another thread has just begun
                _warnings._showwarnmsg = _note_and_show


def show_warnings(noted: list[Any]) -> None:
    for message in noted:
        _warnings._showwarnmsg(message)


def forget_shown_warnings() -> None:
    """Let a warning that is shown only once be shown again."""
    _warnings._filters_mutated()
