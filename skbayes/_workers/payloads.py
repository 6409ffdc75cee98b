"""A job packed once for other processes, where each fit unpacks a copy of its own.

joblib pickles its arguments anew for each batch, so no fit sees what another did to a
callback or a scorer. A payload isolates fits too, but is pickled only once. The arrays,
frames and lists that are the job's own attributes are its data, which it must only
read: all fits of a worker share them. The rest is unpickled for each fit, its large
arrays being mapped.
"""

import copy
import io
import math
import mmap
import tempfile
import weakref
from collections.abc import Callable, Iterator, Sized
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from skbayes._workers import arrays, loky
from skbayes._workers.base import Job, release
from skbayes._workers.fit import Fit
from skbayes._workers.worker_context import WorkerContext

LARGE = 2**20  # bytes from which a cluster's worker maps an array, as joblib would

NewPickler = Callable[[IO[bytes], dict[type, Any]], Any]  # given a file and reducers


def _is_data(value: Any) -> bool:
    is_code = callable(value) or hasattr(type(value), "get_params")
    is_collection = isinstance(value, Sized) or hasattr(value, "shape")
    return is_collection and not (is_code or isinstance(value, dict))


class Packer:
    """Pickles a job without its data, and then each task as the rest of that pickle.

    An object that both the job and the task refer to thus arrives as one object, as it
    does from joblib. A function in the grid is then still identical to the same
    function in the estimator or the scorer.
    """

    def __init__(
        self, job: Job, around: WorkerContext, reducers: Any, new_pickler: NewPickler
    ) -> None:
        self.data = {
            name: value for name, value in vars(job).items() if _is_data(value)
        }
        rest, file = copy.copy(job), io.BytesIO()
        vars(rest).update(dict.fromkeys(self.data))
        self._new_pickler, self._pickler = new_pickler, new_pickler(file, reducers)
        self._pickler.dump((rest, around))
        self.rest = file.getvalue()
        file.close()

    def pack(self, task: Any) -> bytes:
        file = io.BytesIO()
        pickler = self._new_pickler(file, {})
        pickler.memo = self._pickler.memo  # to refer to objects in the job's pickle
        if hasattr(pickler, "globals_ref"):  # cloudpickle's, for functions' globals
            pickler.globals_ref = dict(self._pickler.globals_ref)
        pickler.dump(task)
        return file.getvalue()


class UnpackedJob:
    """A copy of a job for one `task`, which runs under the caller's settings."""

    def __init__(
        self, data: dict[str, Any], pickles: bytes, map_file: Callable[[], Any]
    ) -> None:
        self._unpickler = arrays.Unpickler(pickles, map_file)
        self._job, self.worker_context = self._unpickler.load()
        vars(self._job).update(data)

    def read_task(self) -> Any:
        """Unpickle the task, and do what must not count toward its time limit."""
        task = self._unpickler.load()
        if question := getattr(task, "question", None):
            self._job.code.read(question)  # which only takes time once
        return task

    def __call__(self, task: Any) -> Fit:
        return self.worker_context.run(self._job, task)

    def release(self) -> None:
        release(self._job)


@dataclass(frozen=True)
class LocalPayload:
    """A job for processes on this machine. Its large arrays, if any, are in `file`."""

    data: bytes
    rest: bytes
    file: Path | None
    mmap_mode: Any

    def opened(self) -> Callable[[bytes], UnpackedJob]:
        """Read the data. Return a function that unpacks the job for a packed task."""
        rest = self.rest
        map_file = partial(np.memmap, self.file, np.uint8, self.mmap_mode)
        data = arrays.Unpickler(self.data, map_file).load()
        return lambda task: UnpackedJob(data, rest + task, map_file)

    def __call__(self, task: bytes) -> Fit:
        job = self.opened()(task)
        return job(job.read_task())


@contextmanager
def local_payload(
    job: Job, around: WorkerContext, options: dict[str, Any], new_pickler: NewPickler
) -> Iterator[tuple[LocalPayload, Callable[[Any], bytes]]]:
    """Yield a job packed by joblib's memory-mapping `options`, and a task packer."""
    max_nbytes, mode = options["max_nbytes"], options["mmap_mode"]
    if max_nbytes is None or mode is None:
        max_nbytes = math.inf
    with ExitStack() as folders:
        path = None
        with ExitStack() as files:

            def open_file() -> IO[bytes]:
                nonlocal path
                path = folders.enter_context(
                    loky.temporary_file(options["temp_folder"])
                )
                return files.enter_context(path.open("wb"))

            reducers = arrays.ArrayWriter(open_file, max_nbytes, is_local=True).reducers
            packer, data = Packer(job, around, reducers, new_pickler), io.BytesIO()
            new_pickler(data, reducers).dump(packer.data)
        mode = "r+" if mode == "w+" else mode  # "w+" would erase the file
        yield LocalPayload(data.getvalue(), packer.rest, path, mode), packer.pack


def memory_payload(
    job: Job, around: WorkerContext, name: str = ""
) -> tuple["MemoryPayload", Callable[[Any], bytes]]:
    """Pack a job for a cluster. Return how to pack its tasks too."""
    file = io.BytesIO()
    reducers = arrays.ArrayWriter(lambda: file, LARGE, is_local=False).reducers
    packer = Packer(job, around, reducers, loky.new_pickler)
    name = name if hasattr(job, "release") else ""
    return MemoryPayload(packer.data, packer.rest, file.getvalue(), name), packer.pack


class MemoryPayload:
    """A job in one object, for a cluster to send to each of its workers.

    A job that must be released has a `name`, by which `release_payload` finds it.
    """

    def __init__(
        self, data: dict[str, Any], rest: bytes, arrays: bytes, name: str
    ) -> None:
        self._data, self._rest, self._arrays, self.name = data, rest, arrays, name

    def __call__(self, task: bytes) -> Fit:
        job = UnpackedJob(self._data, self._rest + task, self._map_arrays)
        if self.name and not job.worker_context.is_in_caller:
            _unreleased.setdefault(self.name, job)
        return job(job.read_task())

    def _map_arrays(self) -> mmap.mmap:
        # A fit may write to its arrays, and only the pages that it changes are copied.
        return mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_COPY)

    @cached_property
    def _file(self) -> IO[bytes]:
        file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, file.close)
        file.write(self._arrays)
        file.flush()
        return file

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_file"}


# By name. None stands for a job that is released, so that a late fit cannot add it.
_unreleased: dict[str, UnpackedJob | None] = {}


def release_payload(name: str) -> None:
    """Release the job of a `MemoryPayload`, if it has run in this process."""
    job, _unreleased[name] = _unreleased.get(name), None
    if job is not None:
        job.release()
