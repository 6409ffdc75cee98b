"""The score table's estimates and their errors, and the stages of a race."""

import numpy as np
import pytest

from skbayes._run.table import Cell, ScoreTable, Stages, State

_ = None  # an empty cell


def table_of(rows, stage=1):
    table = ScoreTable(Stages(np.arange(len(rows[0])), stage))
    for row, scores in enumerate(rows):
        table.add_row()
        for fold, score in enumerate(scores):
            if score is not None and table.enter(Cell(row, fold), score):
                table.judge(row, is_feasible=True)
    return table


def test_estimates_are_paired_by_fold_and_their_error_is_not_understated():
    rng, levels, surprises = np.random.default_rng(0), np.array([0, 9, 3, 7, 1]), []
    for _trial in range(600):
        scores = levels + rng.normal(0, 1, (6, 1)) + rng.normal(0, 0.1, (6, 5))
        table = table_of([*scores[:5], [*scores[5, :2], _, _, _]])
        surprises.append(
            [(table.estimates[5] - scores[5].mean()) ** 2, table.errors[5] ** 2]
        )
    actual, claimed = np.mean(surprises, axis=0)
    assert actual == pytest.approx(0.1**2 * 1.2 * (1 / 2 - 1 / 5), rel=0.15)
    assert actual < claimed < 2 * actual


def test_more_folds_give_a_smaller_error_and_a_complete_row_none():
    scores = [0.7, 0.9, 0.8, 0.6]
    table = table_of([scores, *([*scores[:n], *[_] * (4 - n)] for n in (1, 2, 3))])
    assert table.estimates == pytest.approx([0.75] * 4)
    assert table.errors[1] > table.errors[2] > table.errors[3] > table.errors[0] == 0


def test_a_wild_row_does_not_spoil_the_comparison():
    table = table_of([[0.8, 0.9, 0.85], [-1e9, -5, -1e4], [0.5, _, _]])
    assert table.estimates[2] == pytest.approx(0.55)
    # The cap: twice the best row's variance, for one fold of three.
    assert table.errors[2] == pytest.approx((2 * 0.05**2 * (1 - 1 / 3)) ** 0.5)


def test_a_waiting_row_is_read_anew_against_a_better_complete_one():
    rows = [[0.0, 0.0, 0.0], [5.0, _, _]]
    assert table_of(rows).estimates[1] == 5
    assert table_of([*rows, [6, 9, 9]]).estimates[1] == pytest.approx(7)


@pytest.mark.parametrize("scale", [1e-170, 1e170])
def test_the_size_of_the_scores_changes_nothing(scale):
    def figures(scale):
        table = table_of([scale * np.array([3, 5, 4]), [2 * scale, 5 * scale, _]])
        return np.r_[table.estimates, table.errors] / scale

    assert figures(scale) == pytest.approx(figures(1))


def test_a_fold_is_broken_until_a_row_scores_on_it():
    rows = [[np.nan, 1, 2], [np.nan, 3, 4]]
    assert table_of(rows[:1]).states.tolist() == [State.FAILED]
    table = table_of(rows)
    assert (table.best, table.estimates[1]) == (1, 3.5) and table.is_broken[0]
    table = table_of([*rows, [0, 0, 0]])
    assert table.best == 2 and table.states[:2].tolist() == [State.FAILED] * 2


def test_one_failure_ends_a_row_only_where_another_has_scored():
    assert table_of([[1, 1, 1], [np.nan, _, _]]).states[1] == State.FAILED
    table = table_of([[np.nan, _, _], [np.nan, np.nan, _], [_, _, _]])
    assert table.states[:2].tolist() == [State.OPENING, State.FAILED]
    assert table.missing(2).tolist() == [2, 1, 0]


def test_equal_folds_keep_their_order():
    stages = Stages.fair([(400, 100)] * 5)
    assert (stages.order.tolist(), stages.size) == ([0, 1, 2, 3, 4], 1)


@pytest.mark.parametrize("n_folds", [4, 10, 40, 2000])
@pytest.mark.parametrize("grows", [False, True])
def test_a_stage_is_a_fair_sample(n_folds, grows):
    sizes = [(50 * (n + 1), 50) if grows else (n_folds - 1, 1) for n in range(n_folds)]
    stages = Stages.fair(sizes)
    first = stages.order[: stages.size]
    assert (
        sorted(stages.order) == list(range(n_folds)) and 1 < stages.size <= n_folds / 2
    )
    assert abs((first + 0.5).mean() / n_folds - 0.5) <= 0.25
    assert grows or stages.size >= min(20, n_folds / 3)
