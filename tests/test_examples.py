"""Every script in examples/ runs, and shows what it says it does."""

import os
import re
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest
from PIL import Image

ROOT = Path(__file__).parents[1]
EXAMPLES = sorted(path.name for path in (ROOT / "examples").glob("*.py"))
BENCHMARKS = sorted(p.name for p in (ROOT / "examples/benchmarks").glob("[!_]*.py"))
ERRORS = "DeprecationWarning", "PendingDeprecationWarning", "FutureWarning"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Run a script once, and return what it printed and the folder that it ran in."""
    paths = filter(None, [str(ROOT), os.environ.get("PYTHONPATH")])
    environment = os.environ | {
        "MPLBACKEND": "Agg",
        "PYTHONPATH": os.pathsep.join(paths),
        "PYTHONWARNINGS": ",".join(f"error::{category}" for category in ERRORS),
    }

    @cache
    def run(script, *arguments):
        folder = tmp_path_factory.mktemp("example")
        done = subprocess.run(
            [sys.executable, ROOT / "examples" / script, *arguments],
            cwd=folder,
            env=environment,
            capture_output=True,
            text=True,
            errors="replace",
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout + done.stderr, folder

    return run


def optima(output):
    found = re.findall(r"(-?[\d.]+) at x = ([\d.]+)", output)
    return [(float(value), float(x)) for value, x in found]


@pytest.mark.parametrize("script", EXAMPLES)
def test_example_runs(run, script):
    output, _ = run(script)
    assert output.strip()


@pytest.mark.parametrize("script", BENCHMARKS)
def test_benchmark_runs_quickly(run, script):
    output, _ = run(f"benchmarks/{script}", "--quick")
    assert output.strip()


def test_the_manual_lists_every_example():
    page = (ROOT / "docs/reference/examples.md").read_text(encoding="utf-8")
    assert sorted(set(re.findall(r"examples/(\w+\.py)", page))) == EXAMPLES


def test_every_acquisition_finds_forresters_minimum(run):
    output, folder = run("forrester.py")
    expected = pytest.approx(-6.0207, abs=0.01), pytest.approx(0.7572, abs=0.005)
    assert optima(output) == [expected] * 3
    with Image.open(folder / "forrester.gif") as animation:
        assert animation.n_frames > 4


def test_the_maximum_of_the_waves_is_observed_and_modelled(run):
    output, _ = run("maximize_waves.py")
    expected = pytest.approx(1.6932, abs=0.003), pytest.approx(0.6964, abs=0.04)
    assert optima(output) == [expected] * 2
    assert "stopped improving" in output


def test_the_crashed_search_is_resumed(run):
    assert "Resuming with 24 fits" in run("resume.py")[0]


def test_some_of_the_failing_fits_fail(run):
    assert re.search(r"these failed: \[\d", run("failing_fits.py")[0])


def test_the_model_that_is_shipped_fits_its_budget(run):
    _, folder = run("smallest_model.py")
    assert 2_000 < (folder / "model.pkl").stat().st_size <= 10_000
