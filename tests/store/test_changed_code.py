"""A stored score is reused only if the same code would give it again."""

import importlib
import json
import pickle
import re
import subprocess
import sys
import warnings
from textwrap import dedent

import numpy as np
import pytest
from sklearn import config_context
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from toys import X_VALUES, Y_VALUES, fit_lines

from skbayes import BayesSearchCV, Real, minimize, read_checkpoint

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
GRID = {"ridge__alpha": [0.1, 30]}
STEP = """
import functools, threading
import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin

class Base(TransformerMixin, BaseEstimator):
    def fit(self, X, y=None):
        self.is_fitted_ = True
        return self
"""
USE = "class Step(Base):\n    def transform(self, X): return X[:, :{}]\n"
# Each keeps the first `@` columns. What follows "---" is the module `helpers`.
EDITS = {
    "method": USE.format("@"),
    "global": "N = @\n" + USE.format("N"),
    "array": "N = np.array([@])\n" + USE.format("N[0]"),
    "helper": "N = @\ndef n(): return [N for _ in 'a'][0]\n" + USE.format("n()"),
    "default": "def n(k=@): return k\n" + USE.format("n()"),
    "cached": "@functools.cache\ndef n(): return @\n" + USE.format("n()"),
    "attribute": "Base.n = @\n" + USE.format("self.n"),
    "property": "Base.n = property(lambda _: @)\n" + USE.format("self.n"),
    "cached property": USE.format("self.n")
    + "    n = functools.cached_property(lambda _: @)",
    "beside a lock": "C = {'lock': threading.Lock(), 'n': @}\n" + USE.format("C['n']"),
    "namespace": "import sys, types\nC = types.SimpleNamespace(n=@, log=sys.stderr)\n"
    + USE.format("C.n"),
    "read-only": "import types\nC = types.MappingProxyType({0: @})\n"
    + USE.format("C[0]"),
    "of a function": "def f(): pass\nf.n = @\n" + USE.format("f.n"),
    "in a text": "N = @\n" + USE.format("eval('N')"),
    "in a series": "import pandas\nN = @\nS = pandas.Series([lambda: N])\n"
    + USE.format("S[0]()"),
    "passed module": "import helpers\ndef n(module): return module.N\n"
    + USE.format("n(helpers)")
    + "---N = @",
    "module by name": "import importlib\n"
    + USE.format("importlib.import_module('helpers').N")
    + "---N = @",
    "object": "class C:\n    def n(self): return @\nc = C()\n" + USE.format("c.n()"),
    "by name": "def n(): return @\n" + USE.format("globals()['n']()"),
    "value by name": "N_a = @\n" + USE.format("globals()['N_' + 'a']"),
    "own module": "import sys\nN_a = @\n"
    + USE.format("getattr(sys.modules[__name__], 'N_' + 'a')"),
    "module in a global": "import importlib, helpers\nNAME = 'helpers'\n"
    + USE.format("importlib.import_module(NAME).N")
    + "---N = @",
    "context": "import contextvars\nN = contextvars.ContextVar('n', default=@)\n"
    + USE.format("N.get()"),
    "registry": "class Plugin: pass\nclass Only(Plugin): n = @\n"
    + USE.format("Plugin.__subclasses__()[0].n"),
    "setter": "def put(self, _): self._n = @\n"
    "Base.n = property(lambda self: self._n, put)\n"
    + USE.format("setattr(self, 'n', 0) or self.n"),
    "counter": "N = [@]\ndef n():\n    N.append(0)\n    return N[0]\n"
    + USE.format("n()"),
    "module": "import helpers\n" + USE.format("helpers.N") + "---N = @",
    "getattr": "import helpers\n" + USE.format("getattr(helpers, 'N')") + "---N = @",
    "late import": "def n():\n    from helpers import N\n    return N\n"
    + USE.format("n()")
    + "---N = @",
}


@pytest.fixture
def write(tmp_path, monkeypatch):
    """A function that writes the user's modules, and imports them anew."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for name in ("mine", "helpers"):
            sys.modules.pop(name, None)

    def written(source, n=None):
        source = re.sub("@(?!functools)", str(n), source)
        mine, _, helpers = source.partition("---")
        (tmp_path / "mine.py").write_text(STEP + dedent(mine))
        (tmp_path / "helpers.py").write_text(helpers)
        forget()
        importlib.invalidate_caches()
        return importlib.import_module("mine")

    yield written
    forget()


def searched(mine, folder, **options):
    model = make_pipeline(mine.Step(), Ridge())
    search = BayesSearchCV(model, GRID, cv=3, checkpoint=folder, **options)
    return search.fit(X_VALUES, Y_VALUES)


def assert_as_a_grid_search(search):
    options = {"cv": search.cv, "scoring": search.scoring}
    plain = GridSearchCV(search.estimator, search.param_grid, **options)
    expected = plain.fit(X_VALUES, Y_VALUES).cv_results_["mean_test_score"]
    assert search.cv_results_["mean_test_score"] == pytest.approx(expected)


def content(folder):
    return [path.read_text() for path in sorted(folder.iterdir())]


@pytest.mark.parametrize("source", EDITS.values(), ids=EDITS)
def test_an_edit_is_noticed_and_the_old_code_finds_its_fits(source, write, tmp_path):
    folder = tmp_path / "run"
    first = searched(write(source, 1), folder)
    with pytest.warns(UserWarning, match="6 stored fits.*(mine|helpers)") as caught:
        second = searched(write(source, 4), folder)
    assert len(caught) == 1 and second.best_score_ > first.best_score_ + 0.1
    written = content(folder)
    assert searched(write(source, 4), folder).trials_ == second.trials_
    assert content(folder) == written
    assert searched(write(source, 1), folder).trials_ == first.trials_
    (added,) = content(folder)[0].removeprefix(*written).splitlines()
    # It says which code is in use.
    assert json.loads(added).keys() == {"links", "run", "progress", "crc"}
    assert read_checkpoint(folder)[0].best_score_ == first.best_score_


@pytest.mark.parametrize(
    "addition",
    [
        "# a comment\n\n",
        "def unrelated(): return 1\n",
        "X = transform = n = 3\n",  # an argument's name, and two attributes'
    ],
)
def test_what_no_fit_runs_may_change(addition, write, tmp_path):
    first = searched(write(EDITS["attribute"], 2), tmp_path / "run")
    second = searched(write(addition + EDITS["attribute"], 2), tmp_path / "run")
    assert second.trials_ == first.trials_


def test_a_warm_start_notices_a_global_and_the_order_of_a_dict(write):
    mine = write("ORDER = {1: 0, 4: 0}\n" + USE.format("next(iter(ORDER))"))
    search = searched(mine, None, warm_start=True)
    mine.ORDER = {4: 0, 1: 0}
    with pytest.warns(UserWarning, match="mine.ORDER"):
        assert_as_a_grid_search(search.fit(X_VALUES, Y_VALUES))


def first_key(X, widths):
    return X[:, : next(iter(widths))]


def test_the_order_of_a_dict_that_ones_own_code_gets_counts(tmp_path):
    def search(widths):
        step = FunctionTransformer(first_key, kw_args={"widths": widths})
        model = make_pipeline(step, Ridge())
        return BayesSearchCV(model, GRID, checkpoint=tmp_path).fit(X_VALUES, Y_VALUES)

    search({1: 0, 4: 0})
    with pytest.warns(UserWarning, match="order of a dict"):
        assert_as_a_grid_search(search({4: 0, 1: 0}))


def test_only_the_fits_of_the_edited_choice_run_again(write, tmp_path):
    def trials(n, more=()):
        step = write(EDITS["method"], n).Step()
        model = Pipeline([("step", step), ("ridge", Ridge())])
        grid = {"step": [step, StandardScaler(), *more]}
        search = BayesSearchCV(model, grid, cv=3, checkpoint=tmp_path / "run")
        return search.fit(X_VALUES, Y_VALUES).trials_

    first = trials(1)
    with pytest.warns(UserWarning, match="3 stored fits.*mine.Step.transform"):
        second = trials(4, ["passthrough"])
    assert second[1].seconds == first[1].seconds and second[0].value > first[0].value


def test_a_search_whose_bug_is_fixed_is_a_new_search(write, tmp_path):
    def search(n, folder):
        model = make_pipeline(write(EDITS["method"], n).Step(), Ridge())
        space = {"ridge__alpha": Real(0.01, 100, log=True)}
        options = {"n_iter": 6, "random_state": 0, "checkpoint": folder}
        return BayesSearchCV(model, space, **options).fit(X_VALUES, Y_VALUES)

    with pytest.raises(ValueError, match="All the 30 fits failed"):
        search("1 / 0", tmp_path / "run")
    with pytest.warns(UserWarning, match="30 stored fits"):
        resumed = search(4, tmp_path / "run")
    assert resumed.cv_results_["params"] == search(4, None).cv_results_["params"]


def test_a_scorer_a_splitter_and_a_function_to_minimise(write, tmp_path):
    source = """
    N = @
    def scorer(model, X, y): return N * model.score(X, y)
    def func(a): return N * a
    class Splitter:
        def get_n_splits(self, X, y, groups): return 1
        def split(self, X, y, groups): yield np.arange(10 * N), np.arange(50, 60)
    """
    for n in (1, 4):
        mine = write(source, n)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            for options in ({"scoring": mine.scorer}, {"cv": mine.Splitter()}):
                search = BayesSearchCV(Ridge(), {"alpha": [1]}, **options)
                search.set_params(checkpoint=tmp_path / "run").fit(X_VALUES, Y_VALUES)
                assert_as_a_grid_search(search)
            assert minimize(mine.func, {"a": [1]}, checkpoint=tmp_path / "run").fun == n
        assert len(caught) == (2 if n == 4 else 0)


def test_the_code_of_the_objects_in_the_data_counts(write, tmp_path):
    source = """
    class Row:
        def __init__(self, values): self.values = values
        def features(self): return self.values[:@]
    def featurise(rows): return np.array([row.features() for row in rows])
    """

    def best(n):
        mine = write(source, n)
        model = make_pipeline(FunctionTransformer(mine.featurise), Ridge())
        search = BayesSearchCV(model, GRID, checkpoint=tmp_path / "run")
        return search.fit(list(map(mine.Row, X_VALUES)), Y_VALUES).best_score_

    first = best(1)
    with pytest.warns(UserWarning, match="mine.Row.features"):
        assert best(4) > first + 0.1


@pytest.mark.parametrize("is_from_a_folder", [False, True])
def test_an_installed_package_counts_by_its_release(
    is_from_a_folder, tmp_path, monkeypatch
):
    def searched_with(n):
        site = tmp_path / f"site{n}"
        info = site / f"Another_Name-{1 if is_from_a_folder else n}.dist-info"
        info.mkdir(parents=True)
        (info / "RECORD").write_text(f"theirs.py,sha256={n},1\n")
        if is_from_a_folder:
            (info / "direct_url.json").touch()
        (site / "theirs.py").write_text(STEP + USE.format(n))
        monkeypatch.syspath_prepend(site)
        monkeypatch.delitem(sys.modules, "theirs", raising=False)
        return searched(importlib.import_module("theirs"), tmp_path / "run")

    searched_with(1)
    with pytest.warns(UserWarning, match=r"changed since: theirs\. "):
        assert_as_a_grid_search(searched_with(4))
    del sys.modules["theirs"]


@pytest.mark.parametrize("upgraded", ["models", "core"])
def test_each_distribution_of_a_namespace_package_counts(
    upgraded, tmp_path, monkeypatch
):
    def searched_with(n):
        site = tmp_path / f"site{n}"
        sources = {
            "core": f"N = {n}",
            "models": "from acme.core import N\n" + STEP + USE.format("N"),
        }
        (site / "acme").mkdir(parents=True)
        for name, source in sources.items():
            info = site / f"acme_{name}-{n if name == upgraded else 0}.dist-info"
            info.mkdir()
            (info / "RECORD").write_text(f"acme/{name}.py,,\n")
            (site / "acme" / f"{name}.py").write_text(source)
        with monkeypatch.context() as patch:
            patch.syspath_prepend(site)
            search = searched(importlib.import_module("acme.models"), tmp_path / "run")
        for name in ("acme", "acme.core", "acme.models"):
            del sys.modules[name]
        return search.best_score_

    first = searched_with(1)
    with pytest.warns(UserWarning, match=r"changed since: acme\. "):
        assert searched_with(4) > first + 0.1


def test_a_fit_is_recorded_under_the_code_that_its_worker_has(write, tmp_path):
    mine, folder = write(EDITS["global"], 1), tmp_path / "run"
    mine.N = 4  # which the workers never see
    on_workers = searched(mine, folder, n_jobs=2)
    assert searched(mine, folder, n_jobs=2).trials_ == on_workers.trials_
    with pytest.warns(UserWarning, match="6 stored fits.*mine.N"):
        in_caller = searched(mine, folder)
    assert_as_a_grid_search(in_caller)
    assert in_caller.best_score_ > on_workers.best_score_ + 0.1
    assert searched(mine, folder, n_jobs=2).trials_ == on_workers.trials_
    mine.N = 1
    assert searched(mine, folder).trials_ == on_workers.trials_


def test_workers_that_import_an_edited_function_do_not_reuse_its_fits(write, tmp_path):
    source, options = "def func(a): return @ * a", {"checkpoint": tmp_path / "run"}
    mine = write(source, 1)
    assert minimize(mine.func, {"a": [1]}, **options).fun == 1
    (tmp_path / "mine.py").write_text(source.replace("@", "4"))  # and not reloaded
    with pytest.warns(UserWarning, match="mine.func"):
        assert minimize(mine.func, {"a": [1]}, n_jobs=2, **options).fun == 4
    assert minimize(mine.func, {"a": [1]}, **options).fun == 1


def test_stored_fits_can_be_trusted_although_the_code_has_changed(
    write, tmp_path, monkeypatch
):
    folder = tmp_path / "run"
    first = searched(write(EDITS["global"], 1), folder)
    monkeypatch.setenv("SKBAYES_TRUST_STORED", "1")
    trusting = searched(write(EDITS["global"], 4), folder, warm_start=True)
    assert trusting.trials_ == first.trials_
    monkeypatch.delenv("SKBAYES_TRUST_STORED")
    with pytest.warns(UserWarning, match="SKBAYES_TRUST_STORED=1"):
        second = trusting.fit(X_VALUES, Y_VALUES)
    assert_as_a_grid_search(second)
    monkeypatch.setenv("SKBAYES_TRUST_STORED", "1")
    for n, search in [(1, first), (4, second), (3, second)]:  # its own, or the latest
        assert searched(write(EDITS["global"], n), folder).trials_ == search.trials_
    monkeypatch.setenv("SKBAYES_TRUST_STORED", "maybe")
    with pytest.raises(ValueError, match="SKBAYES_TRUST_STORED='maybe'"):
        searched(write(EDITS["global"], 1), folder)


def test_a_record_of_fewer_parts_is_still_reused_and_still_checked(write):
    def as_an_earlier_release_pickled_it(search):
        for record in search._last_fit["records"]:
            parts = record["code"]["parts"]
            earlier = {n: parts[n] for n in parts if not n.endswith(".fset")}
            assert earlier != parts
            record["code"] = {"digest": "earlier", "parts": earlier}
        return pickle.loads(pickle.dumps(search))

    mine = write(EDITS["setter"], 1)
    first = searched(mine, None, warm_start=True)
    resumed = as_an_earlier_release_pickled_it(first).fit(X_VALUES, Y_VALUES)
    assert resumed.trials_ == first.trials_
    mine.Step.fit = lambda self, X, y: mine.Base.fit(self, X)
    with pytest.warns(UserWarning, match="mine.Step.fit"):
        resumed.fit(X_VALUES, Y_VALUES)


def test_a_setting_of_scikit_learn_counts(tmp_path):
    by_name = FunctionTransformer(lambda frame: frame[["x0", "x1"]])
    model = make_pipeline(StandardScaler(), by_name, Ridge())
    search = BayesSearchCV(model, GRID, checkpoint=tmp_path)
    with pytest.raises(ValueError, match="All the 10 fits failed"):
        search.fit(X_VALUES, Y_VALUES)
    with config_context(transform_output="pandas"):
        with pytest.warns(UserWarning, match="transform_output"):
            search.fit(X_VALUES, Y_VALUES)
        assert_as_a_grid_search(search)


WRITES = {
    "log": "LOG = []\ndef n(X):\n    LOG.append(len(X))\n    return 2\n",
    "counter": "def n(X):\n    Base.n_calls += 1\n    return 2\nBase.n_calls = 0\n",
    "cache": "SEEN = {}\ndef n(X): return SEEN.setdefault(X.tobytes(), 2)\n",
    "loaded late": "N = None\ndef n(X):\n    global N\n    N = N or np.abs\n"
    "    return N(2)\n",
    "generator": "RNG = np.random.default_rng(0)\n"
    "def n(X): return 2 + RNG.integers(9) // 9\n",
}


@pytest.mark.parametrize("name", WRITES)
def test_what_the_fits_write_to_does_not_cost_the_work(name, write, tmp_path):
    def interrupt(progress):
        raise KeyboardInterrupt

    source, folder = WRITES[name] + USE.format("n(X)"), tmp_path / "run"
    mine = write(source)
    with pytest.raises(KeyboardInterrupt):
        searched(mine, folder, callback=interrupt)
    first = searched(mine, folder)
    if name in ("log", "counter"):
        first.predict(X_VALUES[:7])
    written = content(folder)
    assert written[0].count('"fold"') == 6
    for module in (mine, mine, write(source)):
        assert searched(module, folder).trials_ == first.trials_
    assert content(folder) == written


@pytest.mark.parametrize("source", [WRITES["cache"], EDITS["late import"]])
def test_what_workers_write_to_does_not_cost_the_work(source, write, tmp_path):
    source += USE.format("n(X)") if "---" not in source else ""
    mine, folder = write(source, 2), tmp_path / "run"
    first = searched(mine, folder, n_jobs=2)
    for n_jobs in (2, 1, 2):
        assert searched(mine, folder, n_jobs=n_jobs).trials_ == first.trials_


def test_a_cache_on_disk_does_not_cost_the_work_of_another_process(tmp_path):
    script = """
    import atexit, os, pickle
    from sklearn.linear_model import Ridge
    from toys import X_VALUES, Y_VALUES
    from skbayes import BayesSearchCV

    SEEN = pickle.load(open("cache", "rb")) if os.path.exists("cache") else {}
    atexit.register(lambda: pickle.dump(SEEN, open("cache", "wb")))

    class Model(Ridge):
        def predict(self, X):
            return super().predict(SEEN.setdefault(X.tobytes(), X))

    search = BayesSearchCV(Model(), {"alpha": [1]}, checkpoint="run")
    print(search.fit(X_VALUES, Y_VALUES).trials_)
    """
    command = [sys.executable, "-c", dedent(script)]
    first, second = (subprocess.check_output(command, cwd=tmp_path) for _ in range(2))
    assert first == second


class Unlucky(Ridge):
    """Fails with the exception whose name is in a file, while `alpha` is under 1."""

    def __init__(self, alpha=1.0, file=None):
        super().__init__(alpha)
        self.file = file

    def fit(self, X, y):
        with open(self.file) as file:
            name = file.read()
        if name and self.alpha < 1:
            raise ERRORS[name][0]
        return super().fit(X, y)


class DiskError(OSError):
    pass


def numpys_memory_error():
    with pytest.raises(MemoryError) as caught:
        np.empty(2**57)
    return caught.value


ERRORS = {
    "memory": (MemoryError(), True),
    "numpy": (numpys_memory_error(), True),
    "native": (RuntimeError("std::bad_alloc"), True),
    "file": (FileNotFoundError(2, "gone"), True),
    "subclass": (DiskError("full"), True),
    "package": (ModuleNotFoundError("no such module"), True),
    "own fault": (ValueError("an OSError is not the cause"), False),
}


@pytest.mark.parametrize("options", [{}, {"n_iter": "auto", "random_state": 0}])
@pytest.mark.parametrize("name", ERRORS)
def test_a_fit_that_failed_through_the_machine_runs_again(name, options, tmp_path):
    (file := tmp_path / "error").write_text(name)
    options = options | {"checkpoint": tmp_path / "run"}
    search = BayesSearchCV(Unlucky(file=str(file)), {"alpha": [99, 0.1]}, **options)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert search.fit(X_VALUES, Y_VALUES).best_params_ == {"alpha": 99}
        file.write_text("")
        best = clone(search).fit(X_VALUES, Y_VALUES).best_params_["alpha"]
    assert best == (0.1 if ERRORS[name][1] else 99)


def test_a_journal_says_what_was_searched_and_shows_its_choices(tmp_path):
    model = Pipeline([("scale", StandardScaler()), ("m", Ridge())])
    limits = {"mean_test_score": (-9, None)}
    options = {"scoring": "r2", "metric_constraints": limits, "checkpoint": tmp_path}
    BayesSearchCV(model, {"m": [Ridge(3)]}, **options).fit(X_VALUES, Y_VALUES)
    header = json.loads(content(tmp_path)[0].splitlines()[0])
    first, *others = fit_lines(next(tmp_path.iterdir()))
    assert header["format"] == 3 and first["texts"] == {"m": "Ridge(alpha=3)"}
    assert first["run"] == {
        "searched": "StandardScaler, Ridge",
        "direction": "maximize",
        "n_candidates": 1,
        "scoring": "r2",
        "objective": None,
        "bounds": {"mean_test_score": [-9, ["float", str(np.inf)]]},
        "stale": [],
    }
    assert first["code"]["parts"] == {"sklearn": sys.modules["sklearn"].__version__}
    assert [line["code"] for line in others] == 4 * [
        {"digest": first["code"]["digest"]}
    ]
