"""`BayesSearchCV.summary`: what a search found, and whether to believe it."""

from dataclasses import replace

from sklearn.model_selection import GridSearchCV

from skbayes._search.report.outcome import Outcome
from skbayes._search.report.summary import (
    advice,
    failures,
    front,
    kinds,
    ranking,
    running,
)
from skbayes._search.report.summary.page import (
    Section,
    Summary,
    TableSection,
    count_lines,
)

MAX_LINES = 30
MIN_LINES_OF_WINNER = 2


def summarise(search: GridSearchCV) -> Summary:
    """Return the summary of a fitted search."""
    outcome = Outcome(search)
    sections = [
        Section("Rounds", ranking.rounds(outcome), max_lines=2),
        Section("Score", ranking.score(outcome), max_lines=7),
        Section("Refit", front.broken_by_refit(outcome), max_lines=2),
        TableSection("Front", front.points(outcome), max_lines=1 + front.MAX_POINTS),
        TableSection("Kinds", kinds.by_kind(outcome), max_lines=11),
        Section("Untuned", ranking.gain_over_untuned(outcome), max_lines=2),
        Section("Left", running.steps_left(outcome), max_lines=2),
        Section("Initial", ranking.gain_over_initial(outcome), max_lines=2),
        Section("Close", ranking.within_noise(outcome), max_lines=4),
        Section("Table", running.estimated_means(outcome), max_lines=3),
        Section("Stopped", running.why_it_stopped(outcome), max_lines=2),
        Section("Time", running.where_time_went(outcome), max_lines=3),
        Section("Failed", failures.what_failed(outcome), max_lines=6),
        Section("Next", advice.what_next(outcome), max_lines=3),
    ]
    # The winner gets every line that the title and the others leave.
    heights = [len(section.lines()) for section in sections]
    while (room := MAX_LINES - 1 - sum(heights)) < MIN_LINES_OF_WINNER:
        heights[heights.index(max(heights))] -= 1
    sections = [replace(s, max_lines=n) for s, n in zip(sections, heights, strict=True)]
    parameters = ranking.parameters(outcome, lambda text: count_lines(text) <= room)
    winner = Section("Winner", parameters, room)
    shown = [section for section in [winner, *sections] if section.paragraphs]
    return Summary(running.title(outcome), shown)
