"""The model of the folds, against a textbook Gaussian process and on hard tables."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skbayes._run import fold_model
from skbayes._run.fold_model import fill_in, similarities
from skbayes._run.places import places_of

LINE = ((np.arange(30) + 0.5) / 30)[:, None]


def raced(true, complete, second=()):
    """Return the first fold of `true`, with some whole rows and some second folds."""
    scores = np.where(np.arange(true.shape[1]) == 0, true, np.nan)
    scores[list(second), 1] = true[list(second), 1]
    scores[list(complete)] = true[list(complete)]
    return scores


def textbook(scores, places):
    """Return the means and errors from one covariance of all cells, by loops.

    Every fold has its prior variance, and a row's level has a huge one.
    """
    (n_rows, n_folds), top = scores.shape, np.nanmax(scores)
    gaps = top - scores
    width = fold_model.WIDTH_PER_FOLD * n_folds * np.median(gaps[gaps > 0])
    z = -np.log(1 + gaps / width)
    first = z[:, 0] / np.nanstd(z)
    lead = first - np.median(first[np.isfinite(z).sum(axis=1) > 1])
    cells = [(row, fold) for row in range(n_rows) for fold in range(n_folds)]
    K = np.zeros((len(cells), len(cells)))
    for a, (i, f) in enumerate(cells):
        for b, (j, g) in enumerate(cells):
            along = (places[i, 0] - places[j, 0]) / (0.35 * 0.5**0.5)
            r = np.sqrt(5 * (along**2 + (first[i] - first[j]) ** 2))
            effect = (1 + r + r**2 / 3) * np.exp(-r) + fold_model.CONSTANT
            effect += fold_model.SLOPE * lead[i] * lead[j] + fold_model.NOISE * (i == j)
            effect *= (fold_model.PRIOR_DEVIATION * np.nanstd(z)) ** 2
            K[a, b] = 1e6 * (i == j) + effect * (f == g)
    seen = np.isfinite(z).ravel()
    gain = np.linalg.solve(K[np.ix_(seen, seen)], K[seen]).T
    mean, covariance = gain @ z.ravel()[seen], K - gain @ K[seen]
    filled = top - width * (np.exp(-mean) - 1)
    slopes = np.where(seen, 0, width * np.exp(-mean) / n_folds)
    by_row = np.kron(np.eye(n_rows), np.ones(n_folds)) * slopes
    step = min(abs(a - b) for a in scores[:, 0] for b in scores[:, 0] if a != b)
    rounding = np.isnan(scores).sum(axis=1) * step**2 / 12 / n_folds**2
    variances = np.diag(by_row @ covariance @ by_row.T) + rounding
    return filled.reshape(scores.shape), np.sqrt(variances)


@pytest.mark.parametrize("seed", range(3))
def test_it_is_the_posterior_of_a_gaussian_process_on_all_cells(seed, monkeypatch):
    monkeypatch.setattr(fold_model, "N_UPDATES", 0)
    rng, places = np.random.default_rng(seed), LINE[::3]
    true = np.sin(3 * places) + rng.normal(0, 0.05, (10, 5))
    true[0] = true.min() - 0.5 + 0.1 * np.arange(5)  # so that no row lies beyond these
    true[0, 0] -= 1
    scores = raced(true, complete=[0, 4, 8], second=[3, 5])
    filled, errors = textbook(scores, places)
    estimates = fill_in(scores, places)
    assert_allclose(estimates.scores, filled, atol=1e-4)
    assert_allclose(estimates.errors, errors, rtol=1e-3, atol=1e-4)


def test_cells_that_ran_stay_and_a_complete_row_has_no_error():
    true = np.random.default_rng(0).normal(size=(30, 4))
    scores = raced(true, complete=[3, 20], second=[5])
    filled, doubts, means, errors = fill_in(scores, LINE)
    assert_array_equal(filled[np.isfinite(scores)], true[np.isfinite(scores)])
    assert_array_equal(means[[3, 20]], true[[3, 20]].mean(axis=1))
    assert_array_equal(np.flatnonzero(errors == 0), [3, 20])
    assert_array_equal(doubts > 0, np.isnan(scores))


@pytest.mark.parametrize("n_folds", [3, 5, 20])
def test_errors_are_neither_understated_nor_useless(n_folds):
    rng, surprises = np.random.default_rng(0), []
    for _ in range(150):
        waves = np.sin(4 * LINE + rng.uniform(0, 7, n_folds))
        true = -((LINE - 0.6) ** 2) + rng.normal(0, 0.03, n_folds) + 0.02 * waves
        true += rng.normal(0, 0.004, true.shape)
        _, _, means, errors = fill_in(raced(true, [3, 12, 18, 27]), LINE)
        surprises += list(
            abs(means - true.mean(axis=1))[errors > 0] / errors[errors > 0]
        )
    assert np.mean(np.array(surprises) < 2) > 0.9 and np.median(surprises) > 0.2


def test_the_error_grows_with_the_distance_from_the_rows_that_ran():
    true = np.tile([0.7, 0.9, 0.8, 0.6], (30, 1))
    errors = fill_in(raced(true, [0, 1]), LINE).errors
    assert (np.diff(errors[1:15]) > 0).all()


def collapsing():
    """Return losses of about 1. On the last fold, the rows that lead lose a hundred."""
    true = np.tile(-1 - 0.2 * LINE, 5) + 0.01 * np.sin(np.arange(150)).reshape(30, 5)
    true[:, 4] -= 100 * np.maximum(1 - 3 * LINE[:, 0], 0)
    return true


def test_rows_unlike_those_that_collapsed_keep_their_chance():
    true = collapsing()
    _, doubts, means, errors = fill_in(raced(true, [0, 1, 2]), LINE)
    assert (means + errors)[15:].min() > true[:3].mean(axis=1).max()
    assert (doubts[15:].argmax(axis=1) == 4).all()


def test_one_row_that_did_not_collapse_clears_its_neighbours():
    true = collapsing()
    means = fill_in(raced(true, [0, 1, 2, 20]), LINE).means
    assert_allclose(means[19:22], true[19:22].mean(axis=1), rtol=0.2)


def test_a_row_at_chance_level_is_not_lifted_by_what_good_rows_gain_on_easy_folds():
    true = np.tile([0.96, 0.98, 0.98], (30, 1)) - 0.01 * LINE
    true[25:] = 0.63
    assert_allclose(fill_in(raced(true, [0, 9, 18]), LINE).means[25:], 0.65, atol=0.02)


def test_an_estimate_never_leaves_the_range_of_the_scores():
    scores = np.array([[-900.0, -1, -1], [-2, np.nan, np.nan], [-1e4, np.nan, np.nan]])
    means = fill_in(scores, LINE[:3]).means
    assert (means <= -1).all() and (means >= -1e4).all()


@pytest.mark.parametrize(("scale", "shift"), [(1e-170, 0), (1e170, 0), (1, 1000)])
def test_the_units_of_the_scores_change_nothing(scale, shift):
    scores = raced(collapsing(), [0, 20], second=[7])
    plain, scaled = fill_in(scores, LINE), fill_in(scale * scores + shift, LINE)
    assert_allclose((scaled.means - shift) / scale, plain.means)
    assert_allclose(scaled.errors / scale, plain.errors, rtol=1e-6)


@pytest.mark.parametrize(
    "scores",
    [[[1, np.nan]], [[1, 1], [1, np.nan]], [[1, np.nan], [np.nan, 1]]],
    ids=["alone", "level", "on other folds"],
)
@pytest.mark.parametrize("n_varying", [0, 1])
def test_tables_that_teach_nothing_keep_their_scores(scores, n_varying):
    places = LINE[: len(scores), :n_varying]
    assert_allclose(fill_in(np.array(scores, dtype=float), places).means, 1)


def test_rows_are_alike_if_both_their_places_and_their_scores_are():
    places, scores = np.array([[0.1], [0.2], [0.2], [0.9]]), np.array([5.0, 5, 0, 5])
    alike = similarities(scores, places)[0]
    assert alike[0] == pytest.approx(1) and alike[1] > 0.8 > 0.3 > max(alike[2:])


def test_places_order_numbers_and_tell_other_values_apart():
    rows = [
        {"same": 1, "depth": 100, "kernel": "rbf"},
        {"same": 1, "depth": 1, "kernel": ["digest", "ab"]},
        {"same": 1, "depth": None, "kernel": "rbf"},
        {"same": 1, "kernel": True},
    ]
    assert_allclose(places_of(rows).T, [[0.75, 0.25, -1, -2], [-1, -2, -1, -3]])
