"""What is planned and reported, and that reuse changes no search."""

import numpy as np
import pytest
from sklearn.datasets import make_classification
from sklearn.decomposition import TruncatedSVD
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import ParameterGrid
from sklearn.pipeline import Pipeline, make_pipeline, make_union
from sklearn.preprocessing import StandardScaler
from toys import assert_same_table, searcher

from skbayes import Integer
from skbayes._fitting.cache import SearchFacts
from skbayes._fitting.pipelines import configured, configured_copy
from skbayes._fitting.planner import Planner
from skbayes._space.space import Point, Space

X, Y = make_classification(150, 12, flip_y=0.2, random_state=0)
SIZES = [3, 5, 2]
FOREST = make_pipeline(StandardScaler(), RandomForestClassifier(random_state=0))
TREES = "randomforestclassifier__n_estimators"


def test_a_guided_search_is_the_same_with_and_without():
    space = {TREES: Integer(1, 12), "standardscaler__with_std": [True, False]}
    tables = [
        searcher(FOREST, space, n_iter=8, cv=2, reuse=reuse).fit(X, Y).cv_results_
        for reuse in (True, False)
    ]
    assert_same_table(*tables)


@pytest.mark.parametrize("reuse", [True, False])
def test_a_journal_resumes_with_the_other_setting(tmp_path, reuse):
    search = searcher(FOREST, {TREES: SIZES}, checkpoint=tmp_path, reuse=reuse)
    first = search.fit(X, Y).cv_results_
    (journal,) = tmp_path.glob("*.jsonl")
    text = journal.read_text()
    assert ('"reused"' in text) == reuse
    assert_same_table(search.set_params(reuse=not reuse).fit(X, Y).cv_results_, first)
    assert journal.read_text() == text


@pytest.mark.parametrize(
    ("estimator", "grid", "line"),
    [
        (
            FOREST,
            {TREES: [3, 2]},
            "Shared work in 6 fits: first steps in 3, trees in 3.",
        ),
        (
            RandomForestClassifier(),
            {"n_estimators": [3, 2]},
            "Shared work in 6 fits: trees in 3.",
        ),
        (
            make_pipeline(make_union(TruncatedSVD(1)), RidgeClassifier()),
            {"ridgeclassifier__alpha": [1, 2]},
            "No work was shared: FeatureUnion follows from random numbers "
            "(set featureunion__truncatedsvd__random_state).",
        ),
        (
            RidgeClassifier(),
            {"alpha": [1, 2]},
            "No work was shared: there is no shortcut for RidgeClassifier.",
        ),
        (
            FOREST[-1],
            {"n_estimators": [2], "min_samples_leaf": [1, 2]},
            "No work was shared: the candidates have none in common.",
        ),
    ],
)
def test_verbose_says_what_was_shared(capsys, estimator, grid, line):
    searcher(estimator, grid, verbose=1).fit(X, Y)
    assert line in capsys.readouterr().out.splitlines()


def planned(estimator, grid):
    points = [Point(params) for params in ParameterGrid(grid)]
    planner = Planner(
        estimator, Space(grid), SearchFacts(1000, 50), lambda point: False
    )
    planner.expect(points)
    return planner, points


def test_a_grid_runs_prefix_by_prefix_and_the_largest_ensemble_first():
    grid = {
        "randomforestclassifier__min_samples_leaf": [1, 2],
        TREES: [10, 30, 20],
        "standardscaler__with_std": [True, False],
    }
    planner, points = planned(FOREST, grid)
    ordered = [points[row] for row in planner.order(points, is_sequential=True)]
    assert [tuple(point.params.values()) for point in ordered] == [
        (leaf, size, with_std)
        for with_std in (True, False)
        for leaf in (1, 2)
        for size in (30, 20, 10)
    ]
    keys = [planner.shared_keys(point)[-1] for point in ordered]
    assert keys == [key for key in dict.fromkeys(keys) for _ in range(3)]


@pytest.mark.parametrize("is_sequential", [True, False])
def test_unseeded_candidates_keep_their_turn_on_one_worker(is_sequential):
    estimator = make_pipeline(StandardScaler(), RandomForestClassifier())
    leaf = "randomforestclassifier__min_samples_leaf"  # for which no trees are shared
    grid = {leaf: [1, 2], "standardscaler__with_std": [True, False]}
    planner, points = planned(estimator, grid)
    assert planner.order(points, is_sequential) == (
        [0, 1, 2, 3] if is_sequential else [0, 2, 1, 3]
    )


def test_no_candidate_passes_one_that_draws_from_the_global_generator():
    seeded, unseeded = (RandomForestClassifier(random_state=seed) for seed in (0, None))
    sizes = [{"m": [seeded], "m__n_estimators": [n, n + 1]} for n in (1, 3)]
    grid = [sizes[0], {"m": [unseeded]}, sizes[1]]
    planner, points = planned(Pipeline([("m", seeded)]), grid)
    assert planner.order(points, is_sequential=True) == [1, 0, 2, 4, 3]


@pytest.mark.parametrize(
    "params", [{"alpha": np.float64(2), "solver": "svd"}, {"alpha": np.ones(1)}]
)
def test_a_configured_copy_is_what_a_clone_would_be(params):
    unfitted = RidgeClassifier(tol=0.1)
    copied = configured_copy(unfitted, params)
    np.testing.assert_equal(vars(copied), vars(configured(unfitted, params)))
    copied.fit(X, Y)
    assert vars(unfitted) == vars(RidgeClassifier(tol=0.1))
    assert np.ndim(copied.alpha) == 0 or copied.alpha is not params["alpha"]
