"""What workers run, and what they give back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from skbayes._typing import Array

Arrays = dict[str, Array]


@dataclass(frozen=True)
class Fit:
    """The result of one candidate on one fold.

    `status` is "ok", "failed" for an exception, "timeout" or "died". `data` is the
    job's own, and holds only what JSON can. So `predictions`, if kept, are apart.
    """

    status: str
    seconds: float
    error: str | None = None
    data: dict[str, Any] = field(default_factory=dict)
    predictions: Arrays | None = None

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
