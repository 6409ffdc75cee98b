"""The figures that need no model: of the table, of a front, and of a stored run."""

from itertools import pairwise

import numpy as np
import pytest
from figures import UNIT, caption, labelled, points, sampled, texts, ticks
from sklearn.datasets import make_classification
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from skbayes import BayesSearchCV, Integer, Real, minimize, plots, read_checkpoint

X, Y = make_classification(200, 6, n_informative=4, random_state=0)
TREE = DecisionTreeClassifier(random_state=0)
GRID = {"max_depth": [1, 2, 3, 5, None], "min_samples_leaf": range(1, 13)}


@pytest.fixture(scope="module")
def raced(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    search = BayesSearchCV(TREE, GRID, cv=3, trade_off="size", checkpoint=folder)
    return search.fit(X, Y), read_checkpoint(folder)[0]


@pytest.mark.parametrize("source", [0, 1], ids=["search", "run"])
def test_the_heat_map_has_every_mean_and_marks_the_estimates(raced, source):
    ax, table = plots.plot_scores(raced[source]).axes[0], raced[0].cv_results_
    assert ticks(ax.xaxis) == ["1", "2", "3", "5", "None"]
    means = table["mean_test_score"].reshape(5, 12)
    written = {text.get_position(): float(text.get_text()) for text in ax.texts}
    assert [written[cell] for cell in np.ndindex(5, 12)] == pytest.approx(
        means.ravel(), abs=6e-4
    )
    hatched = next(bars for bars in ax.containers if bars.get_label() == "Estimate")
    cells = sorted(12 * bar.get_center()[0] + bar.get_center()[1] for bar in hatched)
    assert cells == np.flatnonzero(table["n_folds"] < 3).tolist()


def test_the_curve_has_the_best_over_the_others_with_its_deviation():
    grid = {"max_depth": [1, 2, 3], "criterion": ["gini", "entropy"]}
    search = BayesSearchCV(TREE, grid, cv=3, return_train_score=True).fit(X, Y)
    (ax,), table = plots.plot_scores(search, "max_depth").axes, search.cv_results_
    rows = 3 * table["mean_test_score"].reshape(2, 3).argmax(axis=0) + np.arange(3)
    for side in ("test", "train"):
        drawn = points(ax, side.capitalize())[:, 1]
        assert drawn.tolist() == table[f"mean_{side}_score"][rows].tolist()
    bars = np.ptp(ax.collections[0].get_segments(), axis=1)[:, 1]
    assert bars == pytest.approx(2 * table["std_test_score"][rows])


def test_of_many_parameters_the_two_that_matter_are_drawn():
    grid = {"max_depth": [1, 4], "min_samples_leaf": [1, 60], "ccp_alpha": [0, 1e-9]}
    search = BayesSearchCV(TREE, grid, cv=2).fit(X, Y)
    ax = plots.plot_scores(search).axes[0]
    assert {ax.get_xlabel(), ax.get_ylabel()} == {"max_depth", "min_samples_leaf"}
    with pytest.raises(ValueError, match="one or two"):
        plots.plot_scores(search, list(grid))
    with pytest.raises(ValueError, match="trade_off=None"):
        plots.plot_front(search)


@pytest.mark.parametrize("source", [0, 1], ids=["search", "run"])
def test_the_front_is_a_staircase_through_its_rows(raced, source):
    (ax,), search = plots.plot_front(raced[source]).axes, raced[0]
    columns = (search.cv_results_[name] for name in ("mean_size", "mean_test_score"))
    expected = np.column_stack(list(columns))[search.front_]
    assert labelled(ax, "Front").get_xydata().tolist() == expected.tolist()
    assert ax.get_xscale() == "log" and "estimated" in caption(ax.figure)


@pytest.mark.parametrize("source", [0, 1], ids=["search", "run"])
def test_pruned_rows_are_drawn_at_their_estimates(raced, source):
    pruned = [trial.value for trial in raced[0].trials_ if trial.status == "pruned"]
    (ax,) = plots.plot_convergence(raced[source]).axes
    assert points(ax, "Pruned")[:, 1] == pytest.approx(pruned)
    panel = plots.plot_evaluations(raced[source]).axes[0]
    triangles = next(
        c for c in panel.collections if len(c.get_offsets()) == len(pruned)
    )
    assert len(np.unique(triangles.get_facecolors(), axis=0)) > 3


def test_a_stored_run_of_a_function_is_drawn_but_has_no_model(tmp_path):
    space = {"_$^$": ["a$^$b", "_c"], "x": UNIT}
    minimize(lambda **p: p["x"], space, 5, checkpoint=tmp_path, random_state=0)
    (run,) = read_checkpoint(tmp_path)
    assert f"Best so far: {run.best_score_:.5g}" in texts(plots.plot_convergence(run))
    assert "_$^$" in texts(plots.plot_scores(run, list(space)))
    with pytest.raises(TypeError, match="no model"):
        plots.plot_importance(run)


def test_importance_is_less_sure_of_a_noisy_objective():
    def whisker(noise):
        rng, space = np.random.default_rng(0), dict.fromkeys("ab", UNIT)
        optimizer = sampled(space, lambda p: p["a"] + noise * rng.normal(), 20)
        lines = labelled(plots.plot_importance(optimizer).axes[0], "With fewer trials")
        return np.ptp(lines.get_segments()[0][:, 0])

    assert whisker(0) < 0.05 and whisker(1) > 0.2


@pytest.mark.parametrize("ends", [(31, 255), (2, 8), (100, 160), (3, 250)])
def test_the_ticks_of_a_narrow_log_scale_do_not_overlap(ends):
    space = {"max_bin": Integer(*ends, log=True), "a": UNIT, "b": Real(1, 2)}
    figure = plots.plot_surrogate(sampled(space, lambda p: p["a"], 5))
    figure.canvas.draw()
    ax = next(ax for ax in figure.axes if ax.get_xlabel() == "max_bin")
    boxes = [text.get_window_extent() for text in ax.get_xticklabels(which="both")]
    assert len(boxes) >= 3 and all(a.x1 < b.x0 for a, b in pairwise(boxes))


def test_one_column_and_all_columns_are_two_places():
    search = BayesSearchCV(TREE, {"max_features": [1, 2, 1.0]}, cv=2).fit(X, Y)
    drawn = points(plots.plot_scores(search).axes[0], "Test")[:, 1]
    assert sorted(drawn) == sorted(search.cv_results_["mean_test_score"])


def test_a_very_poor_candidate_does_not_flatten_the_front():
    def scoring(tree, X, y):
        return -1000.0 if tree.max_depth == 5 else tree.max_depth / 10

    grid = {"max_depth": [1, 2, 3, 4, 5]}
    search = BayesSearchCV(TREE, grid, scoring=scoring, cv=2, trade_off="size")
    figure = plots.plot_front(search.fit(X, Y))
    assert figure.axes[0].get_ylim() == pytest.approx((0.1, 0.4), abs=0.02)
    assert "Off the scale, as far as -1e+03" in texts(figure)


def test_of_a_list_of_dicts_the_parameters_that_all_rows_have_are_drawn():
    shared = {"min_samples_leaf": [1, 2], "criterion": ["gini", "entropy"]}
    grid = [shared | {"max_depth": [1, 5]}, shared | {"max_leaf_nodes": [2, 20]}]
    search = BayesSearchCV(TREE, grid, cv=2).fit(X, Y)
    ax = plots.plot_scores(search).axes[0]
    assert {ax.get_xlabel(), ax.get_ylabel()} == set(shared)
    assert "8 rows lack" in caption(plots.plot_scores(search, "max_depth"))


def test_a_search_with_only_its_untuned_row_has_no_model_to_draw():
    search = BayesSearchCV(SVC(), "auto", n_iter=1, cv=2).fit(X, Y)
    assert "No trial lies in the space" in " ".join(texts(plots.plot_surrogate(search)))
