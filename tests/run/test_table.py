"""The score table: its estimates, broken folds and best row. The stages of a race."""

import numpy as np
import pytest

from skbayes._run.stages import Stages
from skbayes._run.table import Cell, ScoreTable, State

_ = None  # an empty cell


def table_of(rows, stage=1):
    table = ScoreTable(Stages(np.arange(len(rows[0])), stage))
    for row, scores in enumerate(rows):
        table.add_row({"a": row})
        for fold, score in enumerate(scores):
            if score is not None and table.enter(Cell(row, fold), score):
                table.judge(row, is_feasible=True)
    return table


def test_more_folds_give_a_smaller_error_and_a_complete_row_none():
    scores = [0.7, 0.9, 0.8, 0.6]
    errors = []
    for n in range(1, 5):
        estimates = table_of([scores, [*scores[:n], *[_] * (4 - n)]]).estimates
        assert estimates.means == pytest.approx([0.75] * 2, abs=0.02)
        errors.append(estimates.errors[1])
    assert errors[0] > errors[1] > errors[2] > errors[3] == 0


def test_a_wild_row_does_not_spoil_the_comparison():
    table = table_of([[0.8, 0.9, 0.85], [-1e9, -5, -1e4], *[[0.5, _, _]] * 9])
    assert table.estimates.means[2:] == pytest.approx(0.55, abs=0.3)


def test_a_waiting_row_is_read_anew_against_another_complete_one():
    rows = [[0.0, 0.0, 0.0], [5.0, _, _]]
    assert table_of(rows).estimates.means[1] == pytest.approx(5)
    assert 6 < table_of([*rows, [6, 9, 9]]).estimates.means[1] < 8


def test_of_rows_that_tie_the_first_is_the_best_whichever_ends_first():
    table = table_of([[0, 0], [1, _], [1, 1]])
    table.enter(Cell(1, 1), 1.0)
    assert table.best == 2
    table.judge(1, is_feasible=True)
    assert table.best == 1


def test_no_estimate_is_reported_above_the_best_complete_row():
    table = table_of([[1, 2, 3], [1, _, _], [9, _, _]])
    means = table.reported_means()
    assert means[0] == 2 and (means[1:] < 2).all() and table.estimates.means[2] > 2


def test_a_fold_is_broken_until_a_row_scores_on_it():
    rows = [[np.nan, 1, 2], [np.nan, 3, 4]]
    assert table_of(rows[:1]).states.tolist() == [State.FAILED]
    table = table_of(rows)
    assert (table.best, table.means[1]) == (1, 3.5) and table.is_broken[0]
    table = table_of([*rows, [0, 0, 0]])
    assert table.best == 2 and table.states[:2].tolist() == [State.FAILED] * 2


def test_one_failure_ends_a_row_only_where_another_has_scored():
    assert table_of([[1, 1, 1], [np.nan, _, _]]).states[1] == State.FAILED
    table = table_of([[np.nan, _, _], [np.nan, np.nan, _], [_, _, _]])
    assert table.states[:2].tolist() == [State.NEW, State.FAILED]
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
