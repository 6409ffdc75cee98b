import copy
import functools
import os
import pickle
import subprocess
import sys
import threading
import tracemalloc
from collections import OrderedDict
from datetime import date
from decimal import Decimal

import array_api_strict as xp
import lightgbm
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, sparse, stats
from sklearn import config_context
from sklearn.base import BaseEstimator, clone
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Lasso, Ridge
from sklearn.metrics import f1_score, make_scorer, r2_score
from sklearn.model_selection import KFold
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from stored_runs import Quiet
from toys import X_VALUES, Y_VALUES

from skbayes._digest import FreshClone, digest, former_digest


def scaled(factor):
    return lambda x: x * factor


def disguised(factor):
    """A user's code, in the places where it is easiest to overlook."""

    class Splitter:
        def split(self):
            return factor

    class Scorer:
        def __call__(self):
            return factor

    wrapper = functools.wraps(r2_score)(scaled(factor))
    neighbours = KNeighborsRegressor(1).fit([[0], [1]], [0, factor])
    frozen = FrozenEstimator(neighbours)
    return Splitter(), Scorer(), wrapper, functools.cache(scaled(factor)), frozen


class Slotted:
    __slots__ = ("learned",)

    def __init__(self):
        self.learned = None

    def get_params(self, deep=True):
        return {}


class Preset(BaseEstimator):
    """Its constructor makes an attribute that `clone` then keeps."""

    def __init__(self):
        self.learned = None

    def __sklearn_clone__(self):
        return copy.copy(self)


class Unrepeatable(BaseEstimator):
    def __init__(self):
        self.lock, self.generator = threading.Lock(), np.random.default_rng()


class Tagged(np.ndarray):
    pass


def holding(thing, learned):
    thing.learned = learned
    return thing


def overlooked(n):
    """Objects that depend on `n` in a way that their name or `__dict__` hides."""

    class Local(BaseEstimator):
        def fit(self, X):
            return n

    def attributed():
        return attributed.learned

    large = [2**53 + n, None]
    return [
        Local(),
        type("Made", (), {"n": n}),
        holding(attributed, n),
        np.frompyfunc(scaled(n), 1, 1),
        (linalg.norm, sparse.linalg.norm)[n],
        FrozenEstimator(Quiet().fit([n])),
        holding(Slotted(), n),
        holding(Preset(), n),
        holding(np.ones(2).view(Tagged), n),
        np.timedelta64(7, ("ns", "Y")[n]),
        pd.Series(large, dtype="Int64"),
        pd.Series([0, 0], index=pd.array(large, dtype="Int64")),
        pd.Series(large, dtype="int64[pyarrow]"),
        pd.Series(pd.arrays.FloatingArray(np.array([np.nan]), np.array([n == 0]))),
        pl.Series(large),
        pl.Series([large]),
        pl.Series([[1.0, (None, np.nan)[n]]]),
        pl.Series([{"n": 2**53 + n, "x": 0.5}]),
        pl.Series([1.0, (None, np.nan)[n]]),
        pl.Series([n + 1]).cast(pl.Time),
    ]


def nearly_equal(n):
    """More objects that depend on `n`."""
    order, zone = ["pq", "qp"][n], ["UTC", "Europe/Paris"][n]
    days = pd.date_range("2020", periods=2, tz="UTC")
    outer = [1, [2]]
    outer[1].append((outer, outer[1])[n])
    return [
        *(np.vectorize(scaled(n)), [n].count, stats.norm(n).cdf, outer),
        (lambda a: a, lambda *a: a)[n],
        OrderedDict.fromkeys(order),
        np.array([1], np.longdouble) + n * np.finfo(np.longdouble).eps,
        np.ma.array([5, 6], mask=[n, 0]),
        np.ma.array([5, 6], fill_value=n),
        xp.asarray([n]),
        (sparse.csr_matrix, sparse.csr_array)[n](np.eye(2)),
        pd.Series([0, 0], index=days.tz_convert(zone)),
        pd.Series(days.tz_convert(zone)),
        pd.Series(pd.period_range("2020", periods=2, freq="DM"[n])),
        pd.Series(pd.interval_range(0, 2, closed=["left", "right"][n])),
        pd.Series([0], index=pd.Index([0], name=order)),
        pd.Series([0], index=pd.CategoricalIndex(["p"], list(order))),
        pd.Series([0], index=pd.MultiIndex.from_tuples([(1, 2)], names=list(order))),
        pd.Series(pd.arrays.SparseArray([n, 5], fill_value=n)),
        pd.DataFrame([[0, 0]], columns=list(order)),
        pl.Series(["p"], dtype=pl.Enum(list(order))),
        pl.Series([Decimal(10**30 + n)]),
        pl.Series([[[], [1]], [[1], []]][n]),
        pl.Series([({"a": None}, None)[n], {"a": 1}]),
        pa.array([({"a": None}, None)[n], {"a": 1}]),
        pa.array([(None, np.nan)[n], 1.0]),
        pa.array([["ab", "c"], ["a", "bc"]][n]),
        pa.DictionaryArray.from_arrays([order.index("p")], list(order)),
    ]


def zoo():
    """Objects that all differ, often only a little."""
    long = np.zeros(200_000)
    return [
        *(1, 1.0, True, "1", b"1", None, [1], (1,), {1}, {1: 1}, [[1], 2], [1, [2]]),
        *(np.ones(4), np.ones((2, 2)), np.ones(4, int), long, np.r_[long[1:], 1]),
        *(np.array(["a", None]), np.array(["b", None]), np.ma.array([1.0], mask=True)),
        *(sparse.eye(3).tocsr(), 2 * sparse.eye(3).tocsr(), sparse.eye(3).tocoo()),
        *(pd.DataFrame({"a": [1]}), pd.DataFrame({"b": [1]}), pd.Series([1], name="a")),
        *(pd.DataFrame({"a": ["x"]}), pd.DataFrame({"a": ["x"]}, dtype="category")),
        *(pl.DataFrame({"a": [1]}), pl.DataFrame({"a": [2]}), pl.Series(["x"])),
        *(scaled(1), scaled(2), lambda x: x + 1, lambda x: x + 2, lambda x=1: x + 1),
        *(functools.partial(max, 1), functools.partial(min, 1), np.log, np.exp),
        *(Ridge(), Ridge(alpha=2), Lasso(), make_pipeline(Ridge()), Ridge),
        *(FrozenEstimator(Ridge().fit([[0], [1]], [0, y])) for y in (1, 2)),
        *(KFold(3), KFold(4), KFold(3, shuffle=True, random_state=0)),
        *(
            make_scorer(r2_score),
            make_scorer(f1_score),
            make_scorer(f1_score, pos_label=0),
        ),
        *(np.random.RandomState(0), np.random.RandomState(1)),
        *(*disguised(3), *disguised(4), ["ab", "c"], ["a", "bc"]),
        *(pd.Series(pd.arrays.SparseArray(v)) for v in ([0, 1], [1, 0])),
        lambda x: x in {"p", "q", "r"},
        *(*overlooked(0), *overlooked(1), *nearly_equal(0), *nearly_equal(1)),
        *(TfidfVectorizer().fit(["some words"]), stats.norm.cdf, Unrepeatable()),
    ]


def test_different_objects_have_different_digests():
    assert len({digest(thing) for thing in zoo()}) == len(zoo())


def test_digests_are_the_same_in_another_process():
    code = "from digest.test_digest import *; print(*map(digest, zoo()))"
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", code], env={**os.environ, "PYTHONHASHSEED": seed}
        ).split()
        for seed in "12"
    )
    assert first == second and len(first) == len(zoo())


def test_what_version_1_confused_has_no_former_digest():
    things = overlooked(0) + overlooked(1)
    assert [thing for thing in things if former_digest(thing)] == []


def test_version_1_is_frozen_whatever_happens_to_the_live_digest(monkeypatch):
    monkeypatch.setattr("skbayes._digest.walk.Walk.of", None)
    monkeypatch.setattr("skbayes._digest.arrays.blocks", None)
    things = [1, "a", None, b"b", {2.5}, {"k": (True,)}, np.arange(6).reshape(2, 3)]
    things += [np.array(["a", None]), list(range(2000)), sparse.eye(2).tocsr()]
    things += [np.float32(1), KFold, r2_score, Decimal(3)]
    assert former_digest(things) == "2995aa9688585c646ab4c3637bd49062"


def test_layout_in_memory_does_not_count():
    array = np.arange(12.0).reshape(3, 4)
    assert digest(array) == digest(np.asfortranarray(array))
    assert digest({"a": 1, "b": 2}) == digest({"b": 2, "a": 1})


def test_a_cycle_has_a_digest_and_a_lock_has_none():
    first, second = [1], [2]
    first.append(first)
    second.append(second)
    assert digest(first) != digest(second)
    with pytest.raises(TypeError, match="lock"):
        digest(threading.Lock())


def sparse_frame(array):
    return pd.DataFrame(array).astype(pd.SparseDtype(float, 1.0))


@pytest.mark.parametrize(
    "form", [np.asarray, np.asfortranarray, pd.DataFrame, sparse_frame]
)
def test_data_is_not_copied(form):
    data = form(np.ones((100_000, 20)))
    tracemalloc.start()
    digest(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4e6


def test_sorting_a_sparse_matrix_in_place_does_not_count():
    matrix = sparse.csr_matrix(([1.0, 2.0], [1, 0], [0, 2]))
    before = digest(matrix)
    assert list(matrix.indices) == [1, 0]
    matrix.sort_indices()
    assert digest(matrix) == before


def test_numpy_scalars_count_as_built_in_ones():
    assert digest((np.int64(1), np.float64(2), np.str_("é"))) == digest((1, 2.0, "é"))


def test_duplicates_and_the_width_of_indices_do_not_count():
    matrix = sparse.csr_matrix(([1.0, 2.0], [0, 0], [0, 2]))
    matrix.indices, matrix.indptr = np.int64(matrix.indices), np.int64(matrix.indptr)
    assert digest(matrix) == digest(sparse.csr_matrix([[3.0]]))
    assert matrix.nnz == 2


@pytest.mark.skipif(np.finfo(np.longdouble).nmant != 63, reason="has no padding")
def test_the_padding_of_a_long_double_does_not_count():
    first, second = np.ones((2, 3), np.longdouble)
    second.view(np.uint8)[-1] ^= 1
    assert digest(first) == digest(second)


def test_being_used_does_not_count():
    class Counting(BaseEstimator):
        def fit(self):
            fits.append(self)

    fits, stopping = [], lightgbm.early_stopping(1, verbose=False)
    neighbours = KNeighborsRegressor(algorithm="kd_tree").fit(X_VALUES, Y_VALUES)
    vectorized, masked = np.vectorize(abs, otypes=[float]), np.ma.array([1.0])
    with config_context(enable_metadata_routing=True):
        routed = Ridge().set_fit_request(sample_weight=True)
    things = [Counting(), stopping, neighbours, vectorized, masked, stats.norm.cdf]
    before = list(map(digest, [*things, clone(routed)]))

    Counting().fit()
    data = lightgbm.Dataset(X_VALUES, Y_VALUES)
    held_out = lightgbm.Dataset(X_VALUES, -Y_VALUES)
    options = {"verbose": -1, "num_threads": 1}
    lightgbm.train(options, data, 2, valid_sets=[held_out], callbacks=[stopping])
    neighbours.predict(X_VALUES), vectorized([1]), masked.filled(), stats.norm.rvs()
    routed.fit(X_VALUES, Y_VALUES)
    assert list(map(digest, [*things, clone(routed)])) == before


def test_what_clone_makes_anew_does_not_count():
    estimator = Unrepeatable()
    assert digest(estimator) == digest(Unrepeatable()) == digest(FreshClone(estimator))
    assert digest(estimator) == former_digest(estimator)


def in_parts(values, cut, make, join):
    """The same values in two chunks, each a slice of something longer."""
    first, second = make(values[:cut] + values), make(values + values[cut:])
    return join([first[:cut], second[len(values) :]])


def arrow(kind):
    return functools.partial(pa.array, type=kind), pa.chunked_array


def polars(dtype):
    join = functools.partial(pl.concat, rechunk=False)
    return functools.partial(pl.Series, dtype=dtype), join


def pandas(dtype):
    join = functools.partial(pd.concat, ignore_index=True)
    return lambda values: pd.Series(values, dtype=dtype).to_frame(), join


def long_list():
    def join(parts):
        return pickle.loads(pickle.dumps(parts[0] + parts[1])) * 600

    return list, join


WHOLE = st.integers(2**62, 2**62 + 3)
FLOATS = st.sampled_from([0.0, 1.0, 1 + 2**-52, np.inf])
WITH_NAN = FLOATS | st.just(np.nan)
TEXTS = st.text("aé\0", max_size=2)
DECIMALS = st.integers(0, 3).map(lambda n: Decimal(10**30 + n))
LISTS = st.lists(st.none() | WHOLE, max_size=2)
RECORDS = st.fixed_dictionaries({"n": st.none() | WHOLE, "s": st.none() | TEXTS})
COLUMNS = {
    "arrow int": (WHOLE, *arrow(pa.int64())),
    "arrow float": (WITH_NAN, *arrow(pa.float64())),
    "arrow bool": (st.booleans(), *arrow(pa.bool_())),
    "arrow text": (TEXTS, *arrow(pa.string())),
    "arrow text view": (TEXTS, *arrow(pa.string_view())),
    "arrow decimal": (DECIMALS, *arrow(pa.decimal128(38))),
    "arrow list": (LISTS, *arrow(pa.list_(pa.int64()))),
    "arrow pair": (st.tuples(WHOLE, WHOLE), *arrow(pa.list_(pa.int64(), 2))),
    "arrow map": (
        st.lists(st.tuples(TEXTS, WHOLE), max_size=2),
        *arrow(pa.map_(pa.string(), pa.int64())),
    ),
    "arrow struct": (RECORDS, *arrow(pa.struct({"n": pa.int64(), "s": pa.string()}))),
    "arrow dictionary": (TEXTS, *arrow(pa.dictionary(pa.int8(), pa.string()))),
    "polars int": (WHOLE, *polars(pl.Int64)),
    "polars float": (WITH_NAN, *polars(pl.Float64)),
    "polars text": (TEXTS, *polars(pl.String)),
    "polars bytes": (st.binary(max_size=1), *polars(pl.Binary)),
    "polars category": (TEXTS, *polars(pl.Categorical)),
    "polars enum": (st.sampled_from("pq"), *polars(pl.Enum(["p", "q"]))),
    "polars decimal": (DECIMALS, *polars(pl.Decimal(38, 0))),
    "polars date": (st.dates(date(2020, 1, 1)), *polars(pl.Date)),
    "polars list": (LISTS, *polars(pl.List(pl.Int64))),
    "polars pair": (st.tuples(WHOLE, WHOLE), *polars(pl.Array(pl.Int64, 2))),
    "polars struct": (RECORDS, *polars(pl.Struct({"n": pl.Int64, "s": pl.String}))),
    "pandas float": (FLOATS, *pandas(float)),
    "pandas int": (WHOLE, *pandas("Int64")),
    "pandas bool": (st.booleans(), *pandas("boolean")),
    "pandas text": (TEXTS, *pandas("string[python]")),
    "pandas arrow text": (TEXTS, *pandas("string[pyarrow]")),
    "pandas time": (st.integers(0, 3), *pandas("datetime64[ns, Europe/Paris]")),
    "pandas object": (TEXTS | LISTS, *pandas(object)),
    "long list": (TEXTS | WHOLE | WITH_NAN | DECIMALS, *long_list()),
}


@pytest.mark.parametrize("kind", COLUMNS)
@settings(max_examples=15)
@given(data=st.data())
def test_every_cell_counts_and_no_layout_does(kind, data):
    cells, make, join = COLUMNS[kind]
    cells = st.none() | cells
    values = data.draw(st.lists(cells, min_size=2, max_size=6))
    row = data.draw(st.integers(0, len(values) - 1))
    changed = values.copy()
    changed[row] = data.draw(cells.filter(lambda cell: repr(cell) != repr(values[row])))
    whole = digest(join([make(values), make([])]))
    assert digest(in_parts(values, row, make, join)) == whole
    assert digest(in_parts(changed, row, make, join)) != whole


@given(st.sampled_from(sorted(Ridge().get_params())), TEXTS | WHOLE | LISTS)
def test_every_parameter_counts(name, value):
    pipeline = make_pipeline(Ridge())
    changed = clone(pipeline).set_params(**{f"ridge__{name}": value})
    assert digest(clone(changed)) == digest(changed) != digest(pipeline)


def columns_of(n_rows, last=0):
    """Large data of many kinds, which differs with `last` in its last row only."""
    numbers = np.r_[np.arange(n_rows - 1), last]
    texts, times = numbers.astype(str).tolist(), pd.to_datetime(numbers, utc=True)
    days = numbers.astype("datetime64[D]").tolist()
    return [
        *(texts, [[text] for text in texts], [{"k": text} for text in texts]),
        *(list(numbers[:, None]), np.array(texts, object), pd.Series(days)),
        *(pd.Series(texts), pd.Series(0, times), pd.Series(numbers, dtype="Int64")),
        pd.Series(0, pd.MultiIndex.from_arrays([texts, times])),
        pd.Series(times.tz_localize(None).to_period("ns")),
        pd.Series(pd.Categorical(times)),
        pd.DataFrame(numbers[None]).iloc[:, -50:],
        *(pl.Series(texts), pl.Series(numbers[:, None]), pa.table({"text": texts})),
    ]


def test_the_last_of_many_rows_counts():
    both = columns_of(70_000, last=0) + columns_of(70_000, last=1)
    assert len(set(map(digest, both))) == len(both)


def test_rows_are_not_read_one_by_one():
    def n_calls(value):
        events = []
        sys.setprofile(lambda frame, event, _: events.append(event))
        try:
            digest(value)
        finally:
            sys.setprofile(None)
        return events.count("call")

    for column in columns_of(20_000):
        digest(column)  # which may import something
        assert n_calls(column) < 4_000, column
