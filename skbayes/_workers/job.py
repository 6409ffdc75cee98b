"""What workers run, and what they give back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from skbayes._typing import Array

Arrays = dict[str, Array]


@dataclass(frozen=True)
class Reading:
    """What a fit has found, at one `size` if its model was watched as it grew.

    `data` is the job's own, and holds only what JSON can. So `predictions` are apart.
    """

    data: dict[str, Any]
    predictions: Arrays | None = None
    size: int | None = None


@dataclass(frozen=True)
class Fit:
    """The result of one candidate on one fold. A plain fit has one reading.

    `status` is "ok", "failed" for an exception, "timeout" or "died".
    """

    status: str
    seconds: float
    error: str | None = None
    readings: Sequence[Reading] = ()

    @property
    def data(self) -> dict[str, Any]:
        return self.readings[-1].data if self.readings else {}

    @property
    def predictions(self) -> Arrays | None:
        return self.readings[-1].predictions if self.readings else None

    @property
    def has_lost_its_worker(self) -> bool:
        return self.status in ("timeout", "died")


Job = Callable[[Any], Fit]


def set_n_workers(job: Job, n_workers: int) -> None:
    """Tell a job that has `n_workers` how many of them share one machine's memory."""
    if hasattr(job, "n_workers"):
        object.__setattr__(job, "n_workers", n_workers)  # it may be frozen


def release(job: Job) -> None:
    """Let a job that has `release` drop what its fits have kept in this process."""
    if hasattr(job, "release"):
        job.release()
