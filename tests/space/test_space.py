import itertools
import math
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn.linear_model import Ridge
from sklearn.model_selection import ParameterGrid

from skbayes import Categorical, Integer, Optimizer, Real
from skbayes._space.space import Space


class Touchy:
    """A choice that allows no comparison."""

    def refuse(self, *others):
        raise AssertionError("a choice was compared, hashed or converted")

    __eq__ = __hash__ = __lt__ = __bool__ = __float__ = __array__ = refuse


OPAQUE = [None, True, "a", {"k": 1}, (1, 2), [3], len, Ridge(), Touchy(), math.nan]
# By position, since Hypothesis would compare the objects themselves.
opaque = st.integers(0, len(OPAQUE) - 1).map(lambda position: OPAQUE[position])
finite = st.floats(allow_nan=False, allow_infinity=False)
positive = st.floats(1e-300, 1e300)
numbers = st.one_of(st.integers(-9, 9), st.floats(-9, 9))


def ranges(kind, ends, **options):
    return st.tuples(ends, ends).map(lambda pair: kind(*sorted(pair), **options))


dimensions = st.one_of(
    ranges(Real, finite),
    ranges(Real, positive, log=True),
    ranges(Integer, st.integers(-(10**20), 10**20)),
    ranges(Integer, st.integers(1, 10**20), log=True),
    st.lists(st.one_of(numbers, opaque), min_size=1, max_size=6),
    st.lists(numbers, min_size=1, max_size=4).map(Categorical),
    st.lists(numbers, min_size=1, max_size=4).map(np.array),
    st.sampled_from([range(3, 10**30, 7), range(9, 0, -2), range(4, 5)]),
    st.sampled_from(
        [stats.loguniform(1e-3, 9), stats.norm(), stats.poisson(3), stats.randint(2, 5)]
    ),
)
grids = st.dictionaries(st.sampled_from("abc"), dimensions)


def holds(dimension, value):
    if isinstance(dimension, Real | Integer):
        kind = float if isinstance(dimension, Real) else int
        return type(value) is kind and dimension.low <= value <= dimension.high
    if hasattr(dimension, "rvs"):
        density = getattr(dimension, "pmf", None) or dimension.pdf
        return type(value) in (int, float) and density(value) > 0
    if isinstance(dimension, range | np.ndarray):
        return value in dimension
    return any(value is choice for choice in getattr(dimension, "values", dimension))


@given(st.lists(grids, min_size=1, max_size=3))
def test_any_space_decodes_only_to_values_inside_it(written):
    space = Space(written)
    units = space.sample(np.random.default_rng(0), 12)
    units[:3, 1:], units[3:6, 1:] = 0, 1
    assert np.isfinite(space.features(units)).all()
    for unit in units:
        params, grid = space.decode(unit), written[int(unit[0])]
        assert params.keys() == grid.keys()
        assert all(holds(grid[name], value) for name, value in params.items())
        assert space.find(params) is not None


@given(st.lists(grids, min_size=1, max_size=2))
def test_any_space_can_be_searched(written):
    optimizer = Optimizer(written, n_initial_points=2, noisy=True, random_state=0)
    for value in (3, 1, None, 2, 0):
        optimizer.tell(optimizer.ask(), value)
    assert optimizer.best.value == 0


def features_of(written, values):
    space = Space({"x": written})
    units = np.array([space.find({"x": value}).unit for value in values])
    return space.features(units)[:, 0]


@pytest.mark.parametrize(
    ("written", "values"),
    [
        (Real(1, 100, log=True), [1, 10, 100]),
        ([100, 1, 10], [1, 10, 100]),
        (np.linspace(1, 0, 5), [0.25, 0.5, 0.75]),
        (range(30, 0, -10), [10, 20, 30]),
        ([None, 20, 5, 10], [5, 10, 20]),
        (stats.loguniform(1, 1e4), [10, 100, 1000]),
    ],
)
def test_numbers_rise_evenly_on_their_own_scale(written, values):
    first, second = np.diff(features_of(written, values))
    assert first == pytest.approx(second) and first > 0


def test_other_choices_are_distinct_categories():
    for written in (Categorical([3, 1, 2]), [True, False, None]):
        codes = features_of(written, getattr(written, "values", written))
        assert len(set(codes)) == 3 and (codes < 0).all()


def test_integers_are_snapped_and_equally_likely():
    space = Space({"x": Integer(1, 4)})
    units = np.column_stack([np.zeros(400), (np.arange(400) + 0.5) / 400])
    assert list(np.unique(space.features(units), return_counts=True)[1]) == [100] * 4


def test_constants_are_no_inputs():
    written = {"a": Real(2, 2), "b": Integer(3, 3), "c": ["x"], "d": Real(0, 1)}
    assert Space(written).n_features == 1


def test_subspaces_share_an_input_for_each_name():
    space = Space(
        [{"k": ["p"], "C": [1, 10]}, {"k": ["q"], "C": [10, 99], "g": Real(0, 1)}]
    )
    first = space.find({"k": "p", "C": 10}).unit
    second = space.find({"k": "q", "C": 10, "g": 0.3}).unit
    features = space.features(np.array([first, second]))
    assert list(features[0] == features[1]) == [False, True, False, False]
    first[space.slots["g"]] = 0.9
    assert list(space.features(first[None])[0]) == list(features[0])


def test_outside_values_match_by_identity_then_by_type_and_digest():
    twins = [Touchy(), Touchy()]
    choices = [*twins, {"k": [1]}, Ridge(alpha=2), 1, 1.0, True]
    space = Space({"x": choices})
    outside = [*twins, {"k": [1]}, Ridge(alpha=2), np.int64(1), np.float64(1), True]
    for value, choice in zip(outside, choices, strict=True):
        assert space.find({"x": value}).params["x"] is choice
    for value in ({"k": [1.0]}, Ridge(alpha=3), 2, "1"):
        assert space.find({"x": value}) is None


def test_the_grid_has_parameter_grids_order():
    written = [{"b": [3, 1, 2], "a": ["y", "x"]}, {}, {"c": range(5, 0, -2)}]
    assert list(Space(written).grid()) == list(ParameterGrid(written))


def test_a_huge_grid_is_never_listed():
    space = Space({f"p{i}": range(10**12) for i in range(40)})
    assert space.size == 10**480
    assert next(space.grid())["p0"] == 0
    assert len(Optimizer(space.written).ask()) == 40


def test_an_object_that_can_only_be_sampled():
    class Layers:
        def rvs(self, random_state):
            return (8,) * random_state.randint(1, 4)

    assert {len(p["x"]) for p in Space({"x": Layers()}).grid()} == {1, 2, 3}


def test_scikit_optimizes_spellings():
    def imitation(name, **attributes):
        return type(name, (), {"__module__": "skopt.space.space", **attributes})()

    written = {
        "a": imitation("Real", low=1, high=100, prior="log-uniform"),
        "b": imitation("Integer", low=0, high=8, prior="uniform"),
        "c": imitation("Categorical", categories=("x", "y", "z")),
        "d": (1.0, 100.0, "log-uniform"),
        "e": (0, 8, "uniform"),
    }
    centre = Optimizer(written).ask()
    assert centre == pytest.approx({"a": 10, "b": 4, "c": "y", "d": 10, "e": 4})
    assert type(centre["b"]) is type(centre["e"]) is int


def test_a_pair_is_two_choices_with_a_warning():
    with pytest.warns(UserWarning, match=r"'x'.*Real\(0.1, 5\)"):
        assert Space({"x": (0.1, 5)}).size == 2
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        Space({"x": [0.1, 5], "y": (5, 1), "z": (False, True)})


@pytest.mark.parametrize(
    ("written", "remedy"),
    [
        (Real(2, 1), "Swap"),
        (Real(0, np.inf), "finite"),
        (Integer(np.nan, 3), "finite"),
        (Integer(0.5, 3), "use Real"),
        (Real(-1, 1, log=True), "log=False"),
        (Integer(0, 9, log=True), "low > 0"),
        ([], "at least one"),
        (range(0), "at least one"),
        (Categorical([]), "at least one"),
        (3, "wrapped in a list"),
        ("abc", "wrapped in a list"),
        ({1, 2}, "needs to be a list"),
        (np.ones((2, 2)), "one-dimensional"),
        (stats.uniform(0, -1), "valid bounds"),
        (stats.loguniform, "valid bounds"),
        (["x"] * 100_001, "100,000"),
        (Categorical(itertools.count()), "100,000"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_dimension_is_named_with_its_remedy(written, remedy):
    with pytest.raises((ValueError, TypeError), match=f"(?s)'culprit'.*{remedy}"):
        Space({"fine": [1], "culprit": written})


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ({f"p{i}": [1] for i in range(1001)}, "limit is 1,000"),
        ([{}] * 100_001, "limit is 100,000"),
        ([], "empty list"),
        ([({"a": [1]}, 20)], "share one n_iter"),
        ({3: [1]}, "not text"),
        ("auto", "neither a dict"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_outline_is_refused(written, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Space(written)


def test_a_prior_gets_our_spelling():
    with pytest.raises(TypeError, match=r"Real\(1, 9, log=True\)"):
        Real(1, 9, "log-uniform")
    with pytest.raises(TypeError, match=r"Integer\(1, 9\)"):
        Integer(1, 9, prior="uniform")
    with pytest.raises(TypeError, match="'name'"):
        Real(1, 9, name="x")
    with pytest.raises(TypeError, match="low='1'"):
        Real("1", 9)
    with pytest.raises(TypeError, match="Pass a list"):
        Categorical("abc")


def test_an_int_and_a_float_in_different_dicts_stay_apart():
    space = Space([{"m": Integer(1, 3)}, {"m": Real(0.1, 1)}])
    assert [repr(space.find({"m": m}).params["m"]) for m in (1, 1.0, 2.0)] == [
        "1",
        "1.0",
        "2",
    ]
    assert space.find_exactly({"m": 2.0}) is None
    narrow = Space({"m": np.array([0.1, 0.2], dtype="f4")})
    assert narrow.find_exactly({"m": float(np.float32(0.1))}) is not None


@pytest.mark.parametrize(
    "distribution",
    [
        stats.geom(0.3, loc=-1),
        stats.poisson(8, loc=-4),
        stats.hypergeom(50, 20, 20),
        stats.rv_discrete(values=([1, 5, 9], [0.2, 0.7, 0.1])),
    ],
)
def test_a_discrete_distribution_is_finite_and_finds_its_own_values(distribution):
    space = Space({"k": distribution})
    values = [point.params["k"] for point in space.grid_points()]
    assert len(values) == space.size and distribution.pmf(values).sum() > 0.99
    assert space.decode(np.array([0, 0.5])) == {"k": distribution.median()}
    assert space.find({"k": 1.5}) is None


def test_listing_many_dicts_does_not_search_them(monkeypatch):
    space, calls, on = Space([{"a": [i, -i]} for i in range(1, 101)]), [], Space._on
    monkeypatch.setattr(Space, "_on", lambda *given: calls.append(1) or on(*given))
    assert len(list(space.grid_points())) == len(calls) == 200


def test_an_integer_too_large_for_a_float_is_a_category():
    optimizer = Optimizer({"n": [1, 2, 2**1024]}, random_state=0)
    assert {optimizer.ask()["n"] for _ in range(3)} == {1, 2, 2**1024}


@pytest.mark.parametrize(
    ("values", "own", "beside"),
    [
        ([9, 1, 5, 3, None], 3, [1, 5, None]),
        ([9, 1, None], None, [9, 1]),
        (range(2, 20, 4), 2, [6]),
        (Integer(1, 9, log=True), 8, [7, 9]),
    ],
)
def test_the_values_one_step_from_another(values, own, beside):
    assert Space({"a": values}).subspaces[0]["a"].beside(own) == beside
