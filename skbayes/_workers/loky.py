"""What our worker processes take from joblib and its loky, none of which is public.

If a release lacks any of it, fits run on joblib's own processes instead. Those get
the data anew for each fit, and cannot be killed one by one.
"""

import copy
import multiprocessing.process
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import joblib
import numpy as np

from skbayes._compat import missing, private

_PATHS = SimpleNamespace(
    backend="joblib.parallel:LokyBackend",
    backing_memmap="joblib._memmapping_reducer:_get_backing_memmap",
    default_config="joblib.parallel:default_parallel_config",
    dumps="joblib.externals.loky.backend.reduction:dumps",
    end_executors="joblib.externals.loky.process_executor:_python_exit",
    environment="joblib.parallel:LokyBackend._prepare_worker_env",
    has_psutil="joblib.externals.loky.process_executor:_USE_PSUTIL",
    most_on_windows="joblib.externals.loky.process_executor:_MAX_WINDOWS_WORKERS",
    pickler="joblib.externals.loky.backend.reduction:get_loky_pickler",
    process="joblib.externals.loky.backend.process:LokyProcess",
    reduce_memmap="joblib._memmapping_reducer:_reduce_memmap_backed",
    register="joblib.externals.loky.backend.resource_tracker:register",
    remove_folders=(
        "joblib._memmapping_reducer:TemporaryResourcesManager._clean_temporary_resources"
    ),
    temporary_folders="joblib._memmapping_reducer:TemporaryResourcesManager",
)


def check_names(parallel: joblib.Parallel) -> None:
    """Raise `ImportError` unless this joblib has all that our processes need."""
    for path in vars(_PATHS).values():
        private(path)
    backend_options(parallel, None)


def is_plain_loky(backend: Any) -> bool:
    """Whether a backend is joblib's default, or a subclass that overrides no method."""
    added: set[str] = set()
    for kind in type(backend).__mro__:
        if is_joblibs(kind, "LokyBackend"):
            return not any(callable(getattr(kind, name, None)) for name in added)
        added |= {name for name in vars(kind) if not name.startswith("__")}
    return False


def is_joblibs(kind: type, name: str) -> bool:
    """Whether `kind` is the very class that joblib has under this name."""
    return kind.__name__ == name and kind.__module__.startswith("joblib.")


def backend_options(parallel: joblib.Parallel, backend: Any) -> dict[str, Any]:
    """Return the options that `parallel_config` has given to a local backend."""
    # joblib 1.4 has `_backend_args`, and no `backend_kwargs`. Delete the fallbacks once
    # that release is no longer supported.
    general = vars(parallel).get("_backend_kwargs", vars(parallel).get("_backend_args"))
    if general is None:
        raise missing("joblib:Parallel._backend_kwargs")
    return {**getattr(backend, "backend_kwargs", {}), **general}


def active_parallel_config() -> dict[str, Any]:
    """Return the arguments of `parallel_config` now in force, in picklable form."""
    defaults = private(_PATHS.default_config)
    with joblib.parallel_config() as config:
        given = {k: v for k, v in config.items() if v is not defaults.get(k)}
    if given.get("backend") is not None:
        given["backend"] = copy.copy(given["backend"])
        for trace_of_use in ("parallel", "_pool", "_workers"):
            vars(given["backend"]).pop(trace_of_use, None)
    return given


def worker_environment(backend: Any, n_jobs: int) -> dict[str, str]:
    """Return the variables by which joblib shares threads out among processes."""
    limit = getattr(backend, "inner_max_num_threads", None)
    loky = private(_PATHS.backend)(inner_max_num_threads=limit)
    return private(_PATHS.environment)(loky, n_jobs)


def most_workers_on_windows() -> int:
    """Return how many processes one call can wait for on Windows."""
    return private(_PATHS.most_on_windows)


def dumps(value: Any) -> bytes:
    return private(_PATHS.dumps)(value)


def new_pickler(file: Any, reducers: dict[type, Any]) -> Any:
    """Return a pickler like that of joblib's default backend."""
    return private(_PATHS.pickler)()(file, reducers)


def reduce_if_mapped(array: np.ndarray) -> Any:
    """Return how to pickle an array as a place in its file, or None if it has none."""
    backing = private(_PATHS.backing_memmap)(array)
    if isinstance(backing, np.memmap):
        return private(_PATHS.reduce_memmap)(array, backing)
    return None


@contextmanager
def temporary_file(root: str | None) -> Iterator[Path]:
    """Yield a file in a folder of its own, which not even a kill leaves behind."""
    manager = private(_PATHS.temporary_folders)(root)
    try:
        file = Path(manager.resolve_temp_folder_name(), "arrays")
        file.parent.mkdir(parents=True, exist_ok=True)
        file.parent.chmod(0o700)
        private(_PATHS.register)(str(file), "file")
        file.touch()
        yield file
    finally:
        private(_PATHS.remove_folders)(manager, force=True)


def start_process(target: Any, arguments: tuple[Any, ...], env: dict[str, str]) -> Any:
    """Start a process as loky does, which the caller alone must end and join."""
    process = private(_PATHS.process)(target=target, args=arguments, env=env)
    process.start()
    # Hide the process from multiprocessing, which would wait for it at exit, even in a
    # fork of this process.
    multiprocessing.process._children.discard(process)  # type: ignore[attr-defined]
    return process


def end_executors() -> None:
    """End this process's own joblib workers, which would hold up its exit."""
    private(_PATHS.end_executors)()


def resident_bytes() -> int:
    """Return the memory that this process takes, or 0 without psutil."""
    if not private(_PATHS.has_psutil):
        return 0
    import psutil

    return psutil.Process(os.getpid()).memory_info().rss
