"""Which fits a race would have run, on a table whose scores are all known."""

from collections.abc import Sequence

import numpy as np

from skbayes._run.contenders import contenders, gain_that_matters, most_doubtful_first
from skbayes._run.stages import Stages
from skbayes._run.table import Cell, ScoreTable
from skbayes._typing import Array, Params


def fits_of_a_race(
    scores: Array, params: Sequence[Params], fold_sizes: Sequence[tuple[int, int]]
) -> Array:
    """Return a mask of the cells that a race on one worker would roughly have run."""
    table = ScoreTable(Stages.fair(fold_sizes))
    stage_size = table.stages.size

    def run(row: int, folds: Array) -> None:
        for fold in folds.tolist():
            table.enter(Cell(row, fold), scores[row, fold])
        table.judge(row, is_feasible=True)

    for row, settings in enumerate(params):
        table.add_row(settings)
        run(row, table.stages.order[: stage_size if row else None])
        while ahead := table.rows_ahead():
            run(ahead[0], most_doubtful_first(table, ahead[0])[:stage_size])
    while len(rows := contenders(table, gain_that_matters(table, 0.0))):
        run(rows[0], most_doubtful_first(table, rows[0])[:stage_size])
    return np.array(table.has_run)
