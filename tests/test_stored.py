"""What users have stored opens, whole, in every later version."""

import io
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import stored_runs
from sklearn.base import clone
from sklearn.linear_model import Ridge
from stored_runs import AMBIGUOUS, CLEAR, Reader, reading
from toys import ALPHA, ROWS, Bowl, assert_same_table, searcher

from skbayes import Optimizer

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),  # also: another scikit-learn
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.FitFailedWarning"),
    pytest.mark.filterwarnings("ignore:numpy.core:DeprecationWarning"),
]
FORMATS = sorted((Path(__file__).parent / "stored").iterdir())
each_format = pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)


@pytest.fixture(autouse=True)
def same_code():
    with stored_runs.installed():
        yield


@pytest.fixture
def fits(monkeypatch):
    """The estimators that get fitted."""
    fitted, fit = [], Bowl.fit
    monkeypatch.setattr(
        Bowl, "fit", lambda self, X: fitted.append(self) or fit(self, X)
    )
    return fitted


def loaded(folder, name):
    return pickle.loads((folder / f"{name}.pickle").read_bytes())


@each_format
def test_a_stored_journal_resumes_without_a_fit(folder, tmp_path, fits):
    (journal,) = folder.glob("*.jsonl")
    shutil.copy(journal, tmp_path)
    search = stored_runs.search(checkpoint=tmp_path, refit=False).fit(ROWS)
    assert fits == []
    assert_same_table(search.cv_results_, loaded(folder, "search").cv_results_)
    assert search.trials_ == loaded(folder, "search").trials_
    lines = [json.loads(line) for line in journal.read_text().splitlines()[1:]]
    best = [x["data"]["test"] for x in lines if x["candidate"] == search.best_index_]
    assert search.best_score_ == np.mean(best)


@each_format
def test_a_stored_search_predicts_and_goes_on(folder, fits):
    search = loaded(folder, "search")
    trials = search.trials_
    assert search.best_estimator_.a == search.best_params_["a"]
    assert search.optimizer_.trials == trials
    assert {trial.status for trial in trials} == {"ok", "failed"}
    assert np.isfinite(search.optimizer_.predict([search.best_params_]).value).all()
    search.set_params(warm_start=True, n_iter=10, refit=False).fit(ROWS)
    assert search.trials_[:8] == trials and len(fits) == 2 * 2


@pytest.mark.parametrize("kept_as", ["journal", "pickle"])
@pytest.mark.parametrize(
    ("folder", "n_iter", "n_rows"),
    [
        ("format1/race", 18, 18),
        ("format3/race", 18, 18),
        ("format3/race", 14, 14),
        ("format3/raced_grid", None, 54),
    ],
)
def test_a_race_by_an_earlier_method_goes_on_and_loses_no_fit(
    kept_as, folder, n_iter, n_rows, tmp_path, fits
):
    def table(search):
        results = search.cv_results_
        return np.transpose([results[f"split{k}_test_score"] for k in range(4)])

    folder = FORMATS[0].parent / folder
    search = loaded(folder, "search")
    assert "estimates" in str(search.summary())
    rows, before = search.cv_results_["params"], table(search)
    if kept_as == "journal":
        copy = shutil.copytree(folder, tmp_path / "run")
        search = getattr(stored_runs, folder.name)(checkpoint=copy)
    search.set_params(n_iter=n_iter, warm_start=kept_as == "pickle").fit(ROWS)
    after, had_run = table(search), np.isfinite(before)
    assert search.cv_results_["params"][: len(rows)] == rows and not had_run.all()
    assert list(after[: len(rows)][had_run]) == list(before[had_run])
    assert len(fits) == np.isfinite(after).sum() - had_run.sum()
    assert len(after) == n_rows and np.isfinite(after[search.best_index_]).all()


@pytest.mark.parametrize("folder", FORMATS[1:], ids=lambda folder: folder.name)
@pytest.mark.parametrize("reuse", [True, False])
def test_stored_curves_give_their_best_rounds(reuse, folder, tmp_path):
    folder = shutil.copytree(folder / "curves", tmp_path / "run")
    (journal,) = folder.iterdir()
    written = journal.read_text()
    search = stored_runs.boosted(folder, reuse=reuse, n_iter=2)
    assert journal.read_text() == written
    lines = [json.loads(line) for line in written.splitlines()[1:]]
    curves = [x["data"]["curve"] for x in lines if x["candidate"] == search.best_index_]
    pairs = zip(*curves, strict=False)
    means = {a["rounds"]: (a["test"] + b["test"]) / 2 for a, b in pairs}
    assert search.best_params_["n_estimators"] == max(means, key=means.get)
    assert search.best_score_ == pytest.approx(max(means.values()))


def test_stored_predictions_come_back_without_a_fit(tmp_path):
    folder = shutil.copytree(FORMATS[1] / "predictions", tmp_path / "run")
    n_fits, y = stored_runs.Reader.n_fits, ROWS[:, 0]
    resumed = stored_runs.predicting(checkpoint=folder).fit(ROWS, y)
    for search in (resumed, loaded(folder, "search")):
        assert search.out_of_fold(1).predict.tolist() == (y + 2).tolist()
        assert search.ensemble().weights == pytest.approx([2 / 3, 1 / 3])
    assert stored_runs.Reader.n_fits == n_fits


@each_format
def test_a_stored_search_takes_the_defaults_of_newer_arguments(folder):
    search = clone(loaded(folder, "search"))
    assert (search.reuse, search.return_predictions) == (True, False)


@each_format
def test_a_stored_optimizer_goes_on(folder):
    optimizer = loaded(folder, "optimizer")
    assert optimizer.trials == stored_runs.optimizer().trials
    assert optimizer.best.params == {"n": 20, "kind": {"k": 1}}
    (pending,) = optimizer._engine.pending
    assert optimizer.ask() != pending.params
    assert optimizer._engine.surrogates.objective.gp.kernel_.k2.p == 1.5


def test_a_stored_optimizer_takes_rows_whose_rounds_were_read_off():
    """Its search had `LGBMRegressor(n_estimators=60, early_stopping_rounds=5)`."""
    stored = loaded(FORMATS[1], "curves")
    for optimizer in (stored, pickle.loads(pickle.dumps(stored))):
        rows = [trial.params for trial in optimizer.trials]
        assert [row["early_stopping_rounds"] for row in rows] == [None] * 4
        values = [trial.value for trial in optimizer.trials]
        assert optimizer.predict(rows).value == pytest.approx(values, abs=0.005)
        with pytest.raises(ValueError, match="learning_rate=9"):
            optimizer.predict([{"early_stopping_rounds": None, "learning_rate": 9}])


@pytest.fixture
def stored(request, tmp_path, monkeypatch):
    """A copy of the files that were written with one version of the digests."""
    monkeypatch.setattr(Reader, "n_fits", 0)
    return shutil.copytree(FORMATS[0] / f"digests{request.param}", tmp_path / "run")


def with_digests(*versions):
    return pytest.mark.parametrize("stored", versions, indirect=True)


@with_digests(1, 2)
@pytest.mark.parametrize("case", CLEAR)
def test_a_journal_is_found_whatever_its_digests(stored, case):
    data, arguments = CLEAR[case]
    files = set(stored.iterdir())
    search = reading(checkpoint=stored, **arguments).fit(data)
    assert Reader.n_fits == 0 and search.best_score_ == 2
    n_choices = len(arguments.get("choices", [None]))
    search.param_grid["a"].append(3)
    for _ in range(2):
        assert search.fit(data).best_score_ == 3
    assert Reader.n_fits == 2 * n_choices and set(stored.iterdir()) == files


@with_digests(1, 2)
def test_a_journal_of_minimize_is_found_whatever_its_digests(stored):
    assert stored_runs.minimized(checkpoint=stored).nfev == 4
    assert Reader.n_fits == 0


@pytest.mark.parametrize(("stored", "n_fits"), [(1, 4), (2, 0)], indirect=["stored"])
@pytest.mark.parametrize("case", AMBIGUOUS)
def test_a_journal_that_may_be_of_something_else_is_not_used(stored, n_fits, case):
    data, arguments = AMBIGUOUS[case]
    reading(checkpoint=stored, **arguments).fit(data)
    assert Reader.n_fits == n_fits


@with_digests(1, 2)
def test_nan_does_not_take_the_journal_of_null(stored):
    reading(checkpoint=stored).fit(pl.DataFrame({"x": [*ROWS[1:, 0], np.nan]}))
    assert Reader.n_fits == 4


@with_digests(1, 2)
def test_a_warm_start_goes_on_whatever_its_digests(stored):
    search = loaded(stored, "search").set_params(warm_start=True)
    for n_fits, value in [(2, 3), (4, 4)]:
        search.param_grid["a"].append(value)
        assert search.fit(stored_runs.plain_frame()).best_score_ == value
        assert Reader.n_fits == n_fits
    with pytest.warns(UserWarning, match="starts anew"):
        loaded(stored, "search").set_params(warm_start=True).fit(ROWS)


def test_former_digests_are_not_computed_without_former_files(tmp_path, monkeypatch):
    monkeypatch.setattr("skbayes._store.upgrades.former_digest", None)
    search = reading(checkpoint=tmp_path, warm_start=True)
    for data in (ROWS, ROWS + 1, ROWS):
        assert search.fit(data).best_score_ == 2


def test_pickles_name_only_public_classes():
    class Watcher(pickle.Unpickler):
        def find_class(self, module, name):
            modules.add(module)
            return super().find_class(module, name)

    modules = set()
    search = stored_runs.search(prune=True, warm_start=True).fit(ROWS)
    Watcher(io.BytesIO(pickle.dumps([search, stored_runs.optimizer()]))).load()
    ours = {module for module in modules if module.startswith("skbayes")}
    assert ours == {"skbayes", "skbayes.kernels", "skbayes.acquisition"}


def test_a_pickle_does_not_grow_with_the_data():
    def size(n_rows):
        X = np.random.default_rng(0).random((n_rows, 2))
        return len(pickle.dumps(searcher(Ridge(), ALPHA).fit(X, X[:, 0])))

    assert size(20_000) < size(50) + 200


def test_a_newer_format_is_refused():
    state = stored_runs.optimizer().__getstate__() | {"format": 99}
    with pytest.raises(ValueError, match=r"format 99.*Upgrade"):
        Optimizer.__new__(Optimizer).__setstate__(state)
    state = searcher().__getstate__() | {"_skbayes_format": 99}
    with pytest.raises(ValueError, match=r"format 99.*Upgrade"):
        searcher().__setstate__(state)
