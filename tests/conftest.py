import os
import time

import pytest
from hypothesis import settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=40
)
settings.load_profile("seeded")

# The tests run in parallel already, and a pool of threads can hang on the `clock`.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

# Worker processes and subprocesses import the toys too.
os.environ["PYTHONPATH"] = os.pathsep.join(
    filter(None, [os.path.dirname(__file__), os.environ.get("PYTHONPATH")])
)


@pytest.fixture
def clock(monkeypatch):
    """A clock that only `time.sleep` moves, so that budgets are tested exactly."""
    now = [1000.0]

    def sleep(seconds):
        now[0] += seconds

    for name in ("time", "monotonic", "perf_counter"):
        monkeypatch.setattr(time, name, lambda: now[0])
    monkeypatch.setattr(time, "sleep", sleep)
    return lambda: now[0] - 1000.0


@pytest.fixture
def log(tmp_path):
    return str(tmp_path / "fits.log")
