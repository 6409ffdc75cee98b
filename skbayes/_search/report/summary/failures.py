"""The failed candidates, grouped by cause, with the parameters that they share."""

import math
import re
from typing import NamedTuple

from skbayes._optimizer.records import FAILURES, Trial
from skbayes._search.report.outcome import Outcome
from skbayes._space.axes import identity, is_number
from skbayes._space.space import key_of
from skbayes._text import counted, shortened, value_text
from skbayes._tracebacks import by_cause, message_of

MAX_CAUSES, MAX_CONDITIONS = 2, 3
MAX_COMPARED = 50  # failures of one cause that are compared with every success
MAX_CHANCE = 0.01  # the risk that a parameter parts failures from successes by luck


class Condition(NamedTuple):
    """Something that failed candidates share, and how many successes have it too."""

    n_alike: int
    text: str


def what_failed(outcome: Outcome) -> list[str]:
    others = [trial for trial in outcome.trials if trial.status not in FAILURES]
    # An error starts its own line, so that it can be read and searched for as a whole.
    said = []
    if broken := outcome.notes["broken_folds"]:
        folds = shortened(", ".join(map(str, broken)), 20)
        said.append(f"Every fit on fold {folds}, which is left out:")
        said.append(shortened(message_of(next(iter(broken.values()))), 140))
    groups = by_cause(trial.error for trial in outcome.trials)
    largest = [[outcome.trials[row] for row in rows] for rows in groups]
    n_shown = MAX_CAUSES - bool(broken)
    n_shown += len(largest) == n_shown + 1  # in place of "1 other cause"
    for group in largest[:n_shown]:
        where = " and ".join(_conditions(group, others)[:MAX_CONDITIONS])
        who = counted(len(group), "candidate") + (f" with {where}" if where else "")
        said.append(f"{shortened(who, 100)}:")
        said.append(shortened(message_of(group[0].error), 140))
    if rest := largest[n_shown:]:
        n_more = sum(map(len, rest))
        said.append(f"{n_more} more, of {len(rest)} other causes: see trials_.")
    return said


def _conditions(group: list[Trial], others: list[Trial]) -> list[str]:
    """Return what the whole group has in common, where that is shown to be a cause.

    A few failures have much in common by chance, and more so in a guided search.
    """
    shared = {name: _shared(name, group, others) for name in group[0].params}
    found = {
        name: condition for name, condition in shared.items() if condition is not None
    }
    decisive, message = _decisive_names(group, others), message_of(group[0].error)
    causes = [found[n] for n in found if n in decisive or _mentions(message, n)]
    separating = [condition for condition in found.values() if condition.n_alike == 0]
    n_orders = math.comb(len(group) + len(others), min(len(group), len(others), 20))
    if not causes and len(separating) == 1 and 2 * len(shared) / MAX_CHANCE < n_orders:
        causes = separating
    # Prefer conditions that no success meets: each explains the failures by itself.
    alone = [condition for condition in causes if condition.n_alike == 0]
    return [condition.text for condition in sorted(alone or causes)]


def _shared(name: str, group: list[Trial], others: list[Trial]) -> Condition | None:
    """Return a condition on `name` that all of `group` meet, and not all `others`."""
    if not all(name in trial.params for trial in group):
        return None
    values, short = [trial.params[name] for trial in group], shortened(name, 45)
    theirs = [trial.params[name] for trial in others if name in trial.params]
    if len(set(map(identity, values))) == 1:
        n_alike = sum(identity(value) == identity(values[0]) for value in theirs)
        found = Condition(n_alike, f"{short}={shortened(value_text(values[0], 4), 30)}")
    elif all(map(is_number, [*values, *theirs])):
        low, high = min(values), max(values)
        found = min(
            Condition(
                sum(v >= low for v in theirs), f"{short} >= {value_text(low, 4)}"
            ),
            Condition(
                sum(v <= high for v in theirs), f"{short} <= {value_text(high, 4)}"
            ),
        )
    else:
        return None
    return found if found.n_alike < len(theirs) else None


def _decisive_names(group: list[Trial], others: list[Trial]) -> set[str]:
    """Return each parameter that is all that sets some failure apart from a success."""
    successes = [set(key_of(trial.params)) for trial in others]
    failures = (set(key_of(trial.params)) for trial in group[:MAX_COMPARED])
    changes = (failure - success for failure in failures for success in successes)
    return {name for change in changes if len(change) == 1 for name, _ in change}


def _mentions(message: str, name: str) -> bool:
    leaf = re.escape(name.rpartition("__")[2])
    # A short name, such as "a" or "C", is also a word.
    pattern = (
        rf"(?i)\b{leaf}\b" if len(leaf) > 2 else rf"\b{leaf} ?[=<>]|['\"`]{leaf}['\"`]"
    )
    return re.search(pattern, message) is not None
