"""Workers run a search's fits, in the kind and number that joblib's settings ask for.

A job is the function that all fits have in common, with its data. A task is the
argument that makes one fit of it.
"""

import multiprocessing
import sys
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import joblib

from skbayes._compat import active_backend, missing, private
from skbayes._workers import loky
from skbayes._workers.backend import BackendWorkers, calls_back
from skbayes._workers.base import InlineWorker, Job, Workers, release, set_n_workers
from skbayes._workers.dask import Cluster, DaskWorkers
from skbayes._workers.payloads import local_payload, memory_payload
from skbayes._workers.process import ProcessSettings
from skbayes._workers.processes import ProcessWorkers
from skbayes._workers.worker_context import WorkerContext

IDLE_WORKER_TIMEOUT = 300  # seconds; joblib's default
MANY_THREADS = 10_000


@contextmanager
def started_workers(
    job: Job,
    n_jobs: int | None,
    pre_dispatch: int | str,
    fit_timeout: float | None,
    n_tasks: float,
) -> Iterator[Workers]:
    """Yield workers for at most `n_tasks` tasks, and then release the job."""
    with ExitStack() as resources:
        resources.callback(release, job)
        workers = _choose(
            job, joblib.Parallel(n_jobs), pre_dispatch, fit_timeout, n_tasks, resources
        )
        try:
            yield workers
        except BaseException:
            workers.close(abort=True)
            raise
        workers.close(abort=False)


def _choose(
    job: Job,
    parallel: joblib.Parallel,
    pre_dispatch: int | str,
    timeout: float | None,
    n_tasks: float,
    stack: ExitStack,
) -> Workers:
    backend = active_backend()

    def limit(n_jobs: int) -> int:
        return int(min(_dispatch_limit(pre_dispatch, n_jobs), n_tasks))

    if type(backend).__name__ == "DaskDistributedBackend":
        _check_can_kill(backend, True, timeout)
        _check_pre_dispatch(pre_dispatch, MANY_THREADS)  # the cluster may yet grow
        # A search that is itself a task gives its thread up to the fits.
        stack.enter_context(backend.retrieval_context())
        around = WorkerContext({"backend": "dask"})
        pack = partial(_pack_for_cluster, job, around, uuid.uuid4().hex)
        return DaskWorkers(Cluster(backend, pack), limit)
    has_own_processes = _has_own_processes(backend, parallel, timeout)
    if not has_own_processes:
        # Start the backend before counting its workers. Ray cannot count them earlier,
        # and another backend may fall back to running sequentially.
        backend = _started_backend(backend, parallel, stack)
    n_jobs = backend.effective_n_jobs(parallel.n_jobs)
    _check_pre_dispatch(pre_dispatch, n_jobs)
    _check_can_kill(backend, n_jobs > 1, timeout)
    if has_own_processes and sys.platform == "win32":
        n_jobs = min(n_jobs, loky.most_workers_on_windows())
    size = min(n_jobs, limit(n_jobs))
    set_n_workers(job, size)

    if timeout is None and n_jobs == 1:
        return InlineWorker(partial(WorkerContext().run, job))
    if has_own_processes:
        options = loky.backend_options(parallel, backend)
        start = _process_settings(backend, n_jobs, options)
        around = WorkerContext(_nested_config(backend, n_jobs))
        packing = local_payload(job, around, options, loky.new_pickler)
        payload, pack_task = stack.enter_context(packing)
        return ProcessWorkers(payload, pack_task, size, start, timeout)
    # Match the exact class: Ray's backend is a subclass, whose workers may be remote.
    if loky.is_joblibs(type(backend), "MultiprocessingBackend"):
        options = loky.backend_options(parallel, backend)
        pickler = private("joblib.pool:CustomizablePickler")
        packing = local_payload(job, WorkerContext(), options, pickler)
        payload, pack_task = stack.enter_context(packing)
        return BackendWorkers(payload, size, backend, pack_task)
    _check_calls_back(backend)
    return BackendWorkers(partial(WorkerContext().run, job), size, backend)


def _has_own_processes(
    backend: Any, parallel: joblib.Parallel, timeout: float | None
) -> bool:
    """Whether fits run on our processes, which replace loky's and can time out."""
    if timeout is None and not (loky.is_plain_loky(backend) and parallel.n_jobs != 1):
        return False
    try:
        loky.check_names(parallel)
    except ImportError:
        if timeout is not None:
            raise
        return False
    return True


def _started_backend(backend: Any, parallel: joblib.Parallel, stack: ExitStack) -> Any:
    """Have joblib start `backend`, and return it, or the one that takes its place."""
    if parallel.n_jobs == 1 and loky.is_plain_loky(backend):
        return backend  # which has nothing to start
    if (started := vars(stack.enter_context(parallel)).get("_backend")) is None:
        raise missing("joblib:Parallel._backend")
    return started


def _pack_for_cluster(
    job: Job, around: WorkerContext, name: str, n_workers: int
) -> Any:
    set_n_workers(job, n_workers)
    return memory_payload(job, around, name)


def _nested_config(backend: Any, n_jobs: int) -> dict[str, Any]:
    """Return the `parallel_config` that a fit would find in `GridSearchCV`."""
    if n_jobs == 1:  # `GridSearchCV` would run the fit in the calling thread
        return loky.active_parallel_config()
    return dict(zip(("backend", "n_jobs"), backend.get_nested_backend(), strict=True))


def _process_settings(
    backend: Any, n_jobs: int, options: dict[str, Any]
) -> ProcessSettings:
    if "timeout" in options:
        raise ValueError(
            f"parallel_config's timeout={options['timeout']!r} is not an option of "
            "loky. Pass idle_worker_timeout, or give the search a fit_timeout."
        )
    initializer = options.get("initializer")
    if not (initializer is None or callable(initializer)):
        raise TypeError(
            f"parallel_config's initializer={initializer!r} cannot be called. Pass a "
            "function, and its arguments as initargs."
        )
    return ProcessSettings(
        loky.worker_environment(backend, n_jobs),
        initializer,
        options.get("initargs", ()),
        options.get("idle_worker_timeout", IDLE_WORKER_TIMEOUT),
    )


def _dispatch_limit(pre_dispatch: int | str, n_jobs: int) -> int:
    if pre_dispatch in ("2*n_jobs", "all"):
        return 2 * n_jobs
    expression = str(pre_dispatch).replace("n_jobs", str(n_jobs))
    try:
        return int(private("joblib._utils:eval_expr")(expression))
    except (ValueError, ZeroDivisionError):
        return 0


def _check_pre_dispatch(pre_dispatch: int | str, n_jobs: int) -> None:
    if _dispatch_limit(pre_dispatch, n_jobs) < 1:
        raise ValueError(
            f"pre_dispatch={pre_dispatch!r} does not give a positive number. Pass an "
            "int, 'all', or an expression such as '2*n_jobs'."
        )


def _check_can_kill(backend: Any, is_parallel: bool, fit_timeout: float | None) -> None:
    if fit_timeout is None:
        return
    if multiprocessing.current_process().daemon:
        raise ValueError(
            f"fit_timeout={fit_timeout} needs worker processes, which a daemonic "
            "process cannot start. Nest the search in loky workers, or leave it out."
        )
    config = loky.active_parallel_config()
    if config.get("require") == "sharedmem":
        raise ValueError(
            f"fit_timeout={fit_timeout} needs worker processes, which parallel_config's"
            " require='sharedmem' rules out. Leave one of the two out."
        )
    # The user has not demanded threads if joblib chose them for a nested call, or
    # because of `prefer`. Processes may then be used instead.
    is_our_choice = getattr(backend, "uses_threads", False) and (
        backend.nesting_level or "backend" not in config
    )
    is_loky = any(
        loky.is_joblibs(kind, "LokyBackend") for kind in type(backend).__mro__
    )
    if is_parallel and not (is_our_choice or is_loky):
        raise ValueError(
            f"fit_timeout={fit_timeout} cannot be honoured by "
            f"{type(backend).__name__}, which cannot kill a fit. Use joblib's default "
            "backend, loky, or leave fit_timeout out."
        )


def _check_calls_back(backend: Any) -> None:
    if not calls_back(backend):
        raise ValueError(
            f"The joblib backend {type(backend).__name__} cannot hand back one result "
            "at a time, which a search needs. Use loky, threading, dask, ray or spark."
        )
