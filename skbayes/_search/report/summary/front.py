"""A few points of the front, and the rows whose refit broke a limit."""

from skbayes._run.front import evenly_spread
from skbayes._search.report.outcome import Outcome
from skbayes._search.report.summary.ranking import score_text
from skbayes._text import cost_text, counted, shortened

MAX_POINTS = 5


def points(outcome: Outcome) -> list[list[str]]:
    """Return a table of rows that are spread along the front, with both of its ends."""
    column = outcome.trade_off
    if not (column and len(front := outcome.search.front_)):
        return []
    rows, results = front, outcome.results
    if len(front) > MAX_POINTS:
        rows = evenly_spread(front, outcome.costs[front], MAX_POINTS)
    objective = outcome.notes["objective"]
    name = column.removeprefix("mean_").removeprefix("test_")
    header = f"{len(rows)} of {len(front)} in front_", name, objective
    return [[shortened(text, 24) for text in header]] + [
        [
            f"row {row}",
            cost_text(column, results[column][row]),
            score_text(results[f"mean_test_{objective}"][row], outcome),
        ]
        for row in rows
    ]


def broken_by_refit(outcome: Outcome) -> list[str]:
    if not (broken := outcome.notes["broken_by_refit"]):
        return []
    row, column, value = broken[0]
    said = f"Refitted on all rows, row {row} broke the limit on {column}, with "
    said += cost_text(column, value)
    if len(broken) > 1:
        said += f", and {counted(len(broken) - 1, 'other refit')} broke a limit too"
    return [f"{said}." + " The next best was refitted." * (outcome.winner is not None)]
