"""What a fit starts with: its own state, shared data, and the caller's settings."""

import pickle
import threading
import warnings
from contextlib import contextmanager
from dataclasses import dataclass
from multiprocessing.pool import ThreadPool
from typing import Any

import joblib
import numpy as np
import psutil
import pytest
import sklearn
from joblib.parallel import ParallelBackendBase
from sklearn.dummy import DummyClassifier
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.svm import SVR
from toys import ROWS, Bowl, assert_same_table
from worker_toys import Counter, Scorer, Witness, local_cluster

from skbayes import BayesSearchCV, default_space
from skbayes._workers import loky
from skbayes._workers.payloads import local_payload, memory_payload
from skbayes._workers.worker_context import WorkerContext


@dataclass(frozen=True)
class Inspector:
    """A job that returns its own attributes."""

    rows: Any
    options: dict

    def __call__(self, task):
        return self.rows, self.options


@contextmanager
def packed(job, folder, max_nbytes=100, mmap_mode="r"):
    """Yield a function that runs the job once, as a worker process would."""
    options = {"temp_folder": folder, "max_nbytes": max_nbytes, "mmap_mode": mmap_mode}
    packing = local_payload(job, WorkerContext(), options, loky.new_pickler)
    with packing as (payload, pack):
        unpack = payload.opened()
        yield lambda task: unpack(pack(task))(task)


GRID = np.arange(600.0).reshape(20, 30)
ARRAYS = {
    "c": GRID,
    "fortran": GRID.T,
    "strided": GRID[::2, ::-3],
    "odd length": np.ones(333, bool),
    "dates": np.arange(50).astype("M8[D]"),
    "records": np.ones(40, "i2,>f8"),
    "text": np.array(["ab", "c"] * 40),
    "objects": np.array([None, "a"] * 40),
    "small": np.arange(3),
    "empty": np.empty((0, 3)),
}


def test_arrays_arrive_whole_and_can_be_passed_on(tmp_path):
    with packed(Inspector(None, ARRAYS), tmp_path) as payload:
        for name, found in payload(None)[1].items():
            expected = ARRAYS[name]
            np.testing.assert_array_equal(found, expected)
            assert found.dtype == expected.dtype and found.flags.aligned
            assert np.isfortran(found) == np.isfortran(expected)
            reduced = loky.reduce_if_mapped(found)
            assert (reduced is None) == (name in ("objects", "small", "empty"))
            if reduced:
                np.testing.assert_array_equal(reduced[0](*reduced[1]), expected)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("max_nbytes", "mode", "is_mapped", "next_sees"),
    [
        (100, "r", True, None),
        (100, "c", True, 1),
        (100, "r+", True, 2),
        (100, "w+", True, 2),
        (100, None, False, 1),
        (None, "r", False, 1),
        (800, "r", False, 1),
    ],
)
def test_mapping_options(max_nbytes, mode, is_mapped, next_sees, tmp_path):
    job = Inspector(None, {"big": np.ones(100)})
    with packed(job, tmp_path, max_nbytes, mode) as payload:
        big = payload(None)[1]["big"]
        assert any(tmp_path.iterdir()) == is_mapped
        assert isinstance(big, np.memmap) == is_mapped
        assert big.flags.writeable == (next_sees is not None)
        if next_sees:
            big += 1
            assert set(payload(None)[1]["big"]) == {next_sees}


def test_an_array_that_is_mapped_already_is_not_written_again(tmp_path):
    rows = np.memmap(tmp_path / "rows", float, "w+", shape=100)
    with packed(Inspector(rows, {}), tmp_path) as payload:
        assert payload(None)[0].filename == rows.filename


def test_many_arrays_hold_one_file(tmp_path):
    folds = [(np.arange(100) + k, np.arange(50) - k) for k in range(200)]
    with packed(Inspector(folds, {}), tmp_path) as payload:
        found = payload(None)[0]
        held = [file.path for file in psutil.Process().open_files()]
        assert sum(path.startswith(str(tmp_path)) for path in held) == 1
        assert all(isinstance(train, np.memmap) for train, _ in found)
        assert payload(None)[0] is found


def test_on_a_cluster_data_is_shared_and_large_parameters_are_copied_on_write():
    job = Inspector(["some", "texts"], {"big": np.ones(200_000), "seen": []})
    payload, pack = memory_payload(job, WorkerContext())
    for _ in range(2):  # a worker passes a payload on after it has used it
        payload = pickle.loads(pickle.dumps(payload))
        rows, options = payload(pack(None))
        options["big"] += 1
        options["seen"].append(1)
        next_rows, next_options = payload(pack(None))
        assert next_rows is rows and next_options["seen"] == []
        assert set(next_options["big"]) == {1} and type(options["big"]) is np.ndarray
        assert type(options["big"].base).__name__ == "mmap"


def seen_by_fits(kind, **options):
    """Return what each of four fits saw. joblib sends so few in a batch each."""
    with sklearn.config_context(enable_metadata_routing=True, working_memory=77):
        model = Witness().set_fit_request(callback=True)
        grid = {"counter": [Counter(), Counter()]}
        search = kind(model, grid, scoring=Scorer(), cv=2, refit=False, **options)
        search.set_params(error_score="raise")
        results = search.fit(ROWS, callback=Counter(), extra=Counter()).cv_results_
    return {key: list(results[key]) for key in results if key.startswith("split")}


@pytest.mark.parametrize("backend", ["loky", "multiprocessing", "dask"])
@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
def test_each_fit_sees_what_it_would_in_a_grid_search(backend):
    with local_cluster(1) if backend == "dask" else joblib.parallel_config(backend):
        ours = seen_by_fits(BayesSearchCV, n_jobs=2)
        assert ours == seen_by_fits(GridSearchCV, n_jobs=2)
    assert ours["split1_test_callback"] == ours["split1_test_scorer"] == [1, 1]


class Text(str):
    """Adds a line to the file of its own name whenever it is unpickled."""

    def __reduce__(self):
        return eval, (f"print(file=open({str(self)!r}, 'a'), flush=True) or 'text'",)


@pytest.mark.parametrize("column", [0, 1])
def test_a_worker_unpickles_the_data_of_a_search_once(column, tmp_path):
    data = [["text"] * 12, ["a", "text"] * 6]
    data[column][1] = Text(tmp_path / "loads")
    grid = {"strategy": ["prior", "most_frequent"]}
    BayesSearchCV(DummyClassifier(), grid, n_jobs=2, cv=KFold(3)).fit(*data)
    assert 1 <= len((tmp_path / "loads").read_text()) <= 2


class OldStylePool(ParallelBackendBase):
    """As Spark's backend is, it has a pool and no `retrieve_result_callback`."""

    def effective_n_jobs(self, n_jobs):
        return 2

    def _get_pool(self):
        return self.pool

    def submit(self, func, callback=None):
        return self.pool.apply_async(func, callback=callback, error_callback=callback)

    apply_async = submit  # its name before joblib 1.5


def test_a_backend_gives_its_results_and_errors_through_its_futures():
    backend, grid = OldStylePool(), {"a": [0, 1]}
    with ThreadPool(2) as backend.pool, joblib.parallel_config(backend, n_jobs=2):
        ours = BayesSearchCV(Bowl(), grid).fit(ROWS)
        with pytest.raises(ArithmeticError):
            BayesSearchCV(Bowl(fault="raise"), grid, error_score="raise").fit(ROWS)
    assert_same_table(
        ours.cv_results_, GridSearchCV(Bowl(), grid).fit(ROWS).cv_results_
    )


def test_a_timeout_does_not_change_the_nested_backend():
    with joblib.parallel_config("loky", n_jobs=3):
        ours = seen_by_fits(BayesSearchCV, n_jobs=1, fit_timeout=60)
        theirs = seen_by_fits(GridSearchCV, n_jobs=1)
    for name in ("backend", "level", "n_jobs"):
        assert ours[f"split0_test_{name}"] == theirs[f"split0_test_{name}"]


def test_settings_that_a_fit_changes_end_with_it():
    def scorer(model, X):
        memory = sklearn.get_config()["working_memory"]
        sklearn.set_config(working_memory=memory + 1)
        warnings.filterwarnings("error", "left by a fit")
        return memory

    search = BayesSearchCV(Bowl(), {"a": [0, 1]}, scoring=scorer)
    with sklearn.config_context(working_memory=77):
        assert list(search.fit(ROWS).cv_results_["mean_test_score"]) == [77, 77]
    assert "left by a fit" not in str(warnings.filters)


@pytest.mark.parametrize("stage", ["table", "default space", "fit"])
def test_no_stage_of_a_search_keeps_another_thread_from_warning(stage):
    """That thread saves the warning settings during the stage, and restores them."""
    others = warnings.catch_warnings()

    def save_once(value):
        if not saved:
            saved.append(threading.Thread(target=others.__enter__))
            saved[0].start()
            saved[0].join()
        return value

    class Label:
        def __float__(self):  # which NumPy 1 asks for too
            return 0.0

        def __array__(self, dtype=None, copy=None):
            return save_once(np.zeros(2))

    saved = []
    with warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("always")
        if stage == "table":
            BayesSearchCV(Bowl(), {"fault": [Label()]}).fit(ROWS)
        elif stage == "fit":
            BayesSearchCV(Bowl(), {"a": [0]}, scoring=lambda *_: save_once(0)).fit(ROWS)
        else:
            model = make_pipeline(FunctionTransformer(save_once), SVR())
            default_space(model, ROWS, ROWS[:, 0])
        others.__exit__(None, None, None)
        warnings.warn("later", stacklevel=1)
    assert [str(warning.message) for warning in shown][-1:] == ["later"]
