"""What is kept stays within its limit, and is gone when the search ends."""

import gc
import os
import tracemalloc
import uuid
import weakref

import numpy as np
import pytest
from joblib import Parallel, cpu_count, delayed
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures
from sklearn.svm import SVC
from toys import searcher

from skbayes import Integer, Real
from skbayes._fitting import cache
from skbayes._fitting.cache import Cache, Caches, SharedWork
from skbayes._fitting.limit import VARIABLE, MemoryLimit, machine_memory

X = np.random.default_rng(0).random((900, 60))
Y = X[:, 0] > 0.5
MB = 10**6
EXPANDING = make_pipeline(PolynomialFeatures(), Ridge())


def peak_bytes(search):
    gc.collect()
    tracemalloc.start()
    try:
        search.fit(X, Y)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("limit", "is_taken"), [(4, False), (9, True), (16, True)])
def test_the_peak_is_the_plain_one_plus_the_limit(monkeypatch, limit, is_taken):
    monkeypatch.setenv(VARIABLE, f"{limit}MB")
    search = searcher(SVC(), {"C": [1, 2], "gamma": [0.1, 1]}, refit=False)
    plain = peak_bytes(search.set_params(reuse=False))
    assert peak_bytes(search.set_params(reuse=True)) < plain + limit * MB
    records = search._last_fit["records"]
    assert {"reused" in record["data"] for record in records} == {is_taken}


def test_output_that_is_too_large_is_made_again(compare, monkeypatch):
    data = EXPANDING, {"ridge__alpha": [1, 2]}, X[:, :8], Y
    assert compare(*data)
    monkeypatch.setenv(VARIABLE, "100kB")
    assert not compare(*data)


@pytest.mark.parametrize(
    "space",
    [{"pca__n_components": [1, 2]}, {"pca__tol": Real(0, 1), "ridge__alpha": [1, 2]}],
)
def test_nothing_is_kept_for_a_single_candidate(monkeypatch, space):
    monkeypatch.setattr(Cache, "put", lambda *_: pytest.fail("it was kept"))
    searcher(make_pipeline(PCA(), Ridge()), space, n_iter=4).fit(X[:, :3], Y)


def kept_bytes():
    return sum(
        idle.nbytes for caches in cache._by_token.values() for idle in caches.idle
    )


@pytest.mark.parametrize(("leaves", "is_kept"), [((1, 3), True), ((1, 500), False)])
def test_a_forest_is_kept_only_if_another_candidate_is_likely_to_use_it(
    leaves, is_kept
):
    space = {"n_estimators": Integer(2, 9), "min_samples_leaf": Integer(*leaves)}
    sizes = []
    search = searcher(RandomForestClassifier(random_state=0), space, n_iter=4, cv=2)
    search.set_params(callback=lambda _: sizes.append(kept_bytes())).fit(X[:60], Y[:60])
    assert any(sizes) == is_kept


def test_the_cache_is_emptied_even_by_an_error():
    def stop(progress):
        sizes.append(kept_bytes())
        raise KeyError

    sizes, space = [], {"ridge__alpha": Real(1, 2)}
    with pytest.raises(KeyError) as error:  # whose traceback holds the search
        searcher(EXPANDING, space, callback=stop).fit(X[:, :3], Y)
    assert error.value and sizes[0] > 0
    assert not kept_bytes()


def test_a_worker_drops_its_cache_for_that_of_the_next_search():
    own_token = uuid.uuid4()
    own, first = (
        cache.new_caches(own_token),
        weakref.ref(cache.caches_for(uuid.uuid4())),
    )
    assert first() is not None
    cache.caches_for(uuid.uuid4())
    assert first() is None and cache.caches_for(own_token) is own


def test_the_least_recently_used_goes_first():
    works = [SharedWork(2, key=key) for key in range(4)]
    with Caches().lent(0, [], 25 * MB) as kept:
        assert all(kept.put(work, work.key, 10 * MB) for work in works[:2])
        assert kept.put(works[0], kept.take(works[0]), 10 * MB)
        assert kept.put(works[2], 2, 10 * MB) and not kept.put(works[3], 3, 30 * MB)
        assert [kept.take(work) for work in works] == [0, None, 2, None]


def test_shared_work_is_dropped_after_its_last_consumer():
    caches, work, sizes = Caches(), SharedWork(2, is_counted=True, key=0), []
    for _ in range(2):
        with caches.lent(0, [work], MB) as kept:
            kept.put(work, "value", 10)
        sizes.append(len(kept.entries))
    assert sizes == [1, 0]


def test_fits_that_run_at_once_have_a_cache_each_and_find_theirs_again():
    caches, works = Caches(), [SharedWork(2, key=key) for key in range(2)]
    with caches.lent(0, [], MB) as first, caches.lent(0, [], MB) as second:
        assert first.put(works[0], "a", 1) and second.put(works[1], "b", 1)
        assert second.take(works[0]) is None
    for work, value in zip(works, "ab", strict=True):
        with caches.lent(0, [work], MB) as kept:
            assert kept.take(work) == value


@pytest.mark.parametrize(
    ("text", "nbytes"), [("0", 0), ("1.5 GB", 15 * 10**8), ("2Mi", 2**21), ("9", 9)]
)
def test_the_limit_can_be_set(monkeypatch, text, nbytes):
    monkeypatch.setenv(VARIABLE, text)
    assert MemoryLimit.from_environment().for_each(4) == nbytes


@pytest.mark.parametrize("text", ["plenty", "-1", "2 XB"])
def test_a_bad_limit_is_an_error_before_any_fit(monkeypatch, text):
    monkeypatch.setenv(VARIABLE, text)
    with pytest.raises(ValueError, match=f"{VARIABLE}='{text}' is not a size"):
        searcher().fit(X)


def test_workers_and_nested_searches_divide_a_quarter_of_the_memory(monkeypatch):
    monkeypatch.delenv(VARIABLE, raising=False)
    assert MemoryLimit.from_environment().for_each(2) == machine_memory() // 8
    (nested,) = Parallel(2, "threading")([delayed(MemoryLimit.from_environment)()])
    assert nested.for_each(1) == machine_memory() // (4 * cpu_count())


@pytest.mark.skipif(os.name == "nt", reason="there are no control groups")
@pytest.mark.parametrize(
    ("line", "files"),
    [
        ("0::/a/b", {"a/b/memory.max": "max", "a/memory.max": "5000"}),
        ("4:cpu,memory:/elsewhere", {"memory/memory.limit_in_bytes": "5000"}),
    ],
)
def test_a_container_has_less_than_its_machine(tmp_path, line, files):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in {"proc/self/cgroup": line, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert machine_memory(tmp_path) == 5000
