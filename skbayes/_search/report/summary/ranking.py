"""The winner, its score, and how far it is ahead of the others."""

import math
from collections import Counter
from collections.abc import Callable
from itertools import compress

import numpy as np

from skbayes._optimizer.records import PARTIAL
from skbayes._search.report.outcome import Outcome
from skbayes._search.report.summary.significance import compare, is_clear_of
from skbayes._text import counted, settings_text, shortened

MAX_CHARACTERS = 2400  # more than a whole summary holds
# Timings are noisy, so a candidate counts as quicker only if it passes both thresholds.
MIN_SPEED_UP, MIN_SECONDS_SAVED = 1.2, 0.01


def parameters(outcome: Outcome, fits: Callable[[str], bool]) -> list[str]:
    if outcome.winner is None:
        if outcome.counts["ok"] and outcome.search.metric_constraints:
            return ["None: no candidate meets metric_constraints."]
        return ["None: no candidate has a score on all of its folds."]
    params = outcome.trials[outcome.winner].params
    if fits(text := settings_text(params, limit=10**9)):
        return [text or "The estimator as it was passed."]
    # The text is too long. Drop the `step__` prefixes, and put the parameters that were
    # not tuned last, where they are cut off first.
    leaves = {name: name.rpartition("__")[2] for name in params}
    counts = Counter(leaves.values())
    tuned_first = sorted(params, key=lambda name: name not in outcome.space.columns)
    short = {leaves[n] if counts[leaves[n]] == 1 else n: params[n] for n in tuned_first}
    texts = (settings_text(short, limit) for limit in range(MAX_CHARACTERS, 0, -20))
    return [next(filter(fits, texts), settings_text(short, 0))]


def rounds(outcome: Outcome) -> list[str]:
    name, limit = outcome.notes["read_off"].get(outcome.winner, ("", 0))
    if not name or outcome.winner not in outcome.rivals:
        return []
    leaf = shortened(name.rpartition("__")[2], 20)
    said = [f"{leaf} was read off the test folds' curves, up to {limit}."]
    if outcome.trials[outcome.winner].params[name] == limit:
        said.append(f"The winner used all rounds. Raise {shortened(name, 40)!r}.")
    return said


def score(outcome: Outcome) -> list[str]:
    winner, search = outcome.winner, outcome.search
    if winner is None:
        return []
    if (trial := outcome.trials[winner]).status in PARTIAL:
        folds = f"{np.isfinite(outcome.scores[winner]).sum()} of {len(outcome.folds)}"
        return [f"{trial.value:.4g} on {folds} folds: no candidate was completed."]
    if winner not in outcome.rivals:
        return [f"The winner has no finite score. {_why_it_won(outcome)}"]
    name = search.scoring if isinstance(search.scoring, str) else outcome.metric
    name = "" if name == "score" else f" {shortened(str(name), 30)}"
    mean, error = score_text(outcome.means[winner], outcome), outcome.standard_error
    if error is None:
        said = [f"{mean}{name} on a single split, so its noise is not known."]
    else:
        folds = f"mean and standard error over {outcome.scores.shape[1]} folds"
        said = [f"{mean} +/- {score_text(error, outcome)}{name} ({folds})."]
    if len(outcome.trials) > 1:
        said.append("The best of many scores is optimistic: check it on held-out data.")
    others = {
        metric: outcome.results[f"mean_test_{metric}"][winner]
        for metric in outcome.metrics
        if metric != outcome.metric
    }
    if others:
        said.append(f"Also {settings_text(others, limit=55)}.")
    if search.metric_constraints:
        n_feasible, n_ok = len(outcome.rivals), outcome.counts["ok"]
        said.append(f"{n_feasible} of {n_ok} complete candidates meet the constraints.")
        said += _doubtful_bounds(outcome)
    if outcome.means[winner] < (best := outcome.means[outcome.rivals[0]]):
        row = outcome.rivals[0]
        said.append(
            f"{_why_it_won(outcome)} Row {row} scores {score_text(best, outcome)}."
        )
    return said


def _why_it_won(outcome: Outcome) -> str:
    """Say what chose a winner that does not have the best finite score."""
    mean = outcome.results[f"mean_test_{outcome.metric}"][outcome.winner]
    if callable(outcome.search.refit):
        return "refit chose it."
    if math.isnan(mean):
        return "No row has a mean over all folds, so it won by coming first."
    return (
        "It won through error_score." if math.isfinite(mean) else f"Its mean is {mean}."
    )


def _doubtful_bounds(outcome: Outcome) -> list[str]:
    """Name the limits on mean scores that the winner meets only within noise."""
    doubtful = []
    for column, limits in outcome.search.metric_constraints.items():
        statistic, _, measure = column.partition("_")
        is_score = measure.startswith(("test_", "train_"))
        if statistic != "mean" or not is_score or outcome.scores.shape[1] < 2:
            continue
        scores = outcome.by_fold(measure)[outcome.winner]
        doubtful += [
            f"{shortened(column, 40)} {sign} {limit:g}"
            for sign, limit in zip((">=", "<="), limits, strict=True)
            if limit is not None and not is_clear_of(limit, scores, outcome.test_ratio)
        ]
    bounds = shortened(" and ".join(doubtful), 90)
    return (
        [f"It meets {bounds} only within noise: new rows may not."] if doubtful else []
    )


def gain_over_untuned(outcome: Outcome) -> list[str]:
    """Compare the winner with an untuned row, of the winner's kind if there is one."""
    if outcome.winner not in outcome.rivals or len(outcome.trials) == 1:
        return []
    kind = outcome.kinds[outcome.winner]
    rows = sorted(outcome.notes["untuned_rows"], key=lambda r: outcome.kinds[r] != kind)
    if not rows:
        return []
    name = shortened(outcome.kinds[rows[0]], 30)
    if rows[0] == outcome.winner and outcome.kinds.count(kind) == 1:
        return [f"{name} was tried only with its own settings, and not tuned."]
    cause = (
        f"Tuning {name}".strip() if outcome.kinds[rows[0]] == kind else "Another model"
    )
    return _gain_over(
        rows[0], outcome, f"{name or 'The estimator'}'s own settings", cause
    )


def gain_over_initial(outcome: Outcome) -> list[str]:
    row = outcome.notes["initial_row"]
    if row is None or outcome.winner not in outcome.rivals or len(outcome.trials) == 1:
        return []
    return _gain_over(row, outcome, "The first initial_params", "The search")


def _gain_over(row: int, outcome: Outcome, settings: str, cause: str) -> list[str]:
    if row == outcome.winner:
        return [f"{settings} won: tuning gained nothing."]
    status = outcome.trials[row].status
    if status != "ok" or not math.isfinite(outcome.means[row]):
        fate = f"were {status} early" if status in ("pruned", "stopped") else "failed"
        return [f"{settings} {fate}."]
    gain = outcome.means[outcome.winner] - outcome.means[row]
    said = f"{score_text(outcome.means[row], outcome)}. {cause} "
    said += f"{'gained' if gain >= 0 else 'lost'} {score_text(abs(gain), outcome)}"
    if outcome.standard_error is not None:
        close, apart = close_and_apart(outcome)
        verdict = "is more than" if row in apart else "may be just"
        said += f", which {'is within' if row in close else verdict} noise"
    if not outcome.trials[row].feasible:
        said += f". {settings} break the constraints"
    return [said + "."]


def within_noise(outcome: Outcome) -> list[str]:
    others = [row for row in outcome.rivals if row != outcome.winner]
    if not others or outcome.standard_error is None:
        return []
    close, apart = (
        [r for r in others if r in rows] for rows in close_and_apart(outcome)
    )
    is_best = outcome.winner == outcome.rivals[0]
    if len(apart) == len(others) and is_best:
        return ["The winner is clearly better than every other complete candidate."]
    said = f"Of {counted(len(others), 'other complete candidate')}, "
    said += f"{_some_are(close)} within noise of the winner"
    if apart:
        said += (
            f", and {_some_are(apart)} clearly {'worse' if is_best else 'different'}"
        )
    names_quickest = close and not outcome.trade_off  # else see the Front section
    return [said + ".", _quickest(outcome, close)] if names_quickest else [said + "."]


def _some_are(rows: list[int]) -> str:
    return f"{len(rows) or 'none'} {'are' if len(rows) > 1 else 'is'}"


def close_and_apart(outcome: Outcome) -> list[set[int]]:
    """Return the complete rows within noise of the winner, and those clearly not."""
    rows = [
        row
        for row, trial in enumerate(outcome.trials)
        if trial.status == "ok" and math.isfinite(outcome.means[row])
        if row != outcome.winner
    ]
    differences = outcome.scores[outcome.winner] - outcome.scores[rows]
    return [
        set(compress(rows, mask)) for mask in compare(differences, outcome.test_ratio)
    ]


def _quickest(outcome: Outcome, close: list[int]) -> str:
    results, winner = outcome.results, outcome.winner
    seconds = results["mean_fit_time"] + results["mean_score_time"]
    noise = results["std_fit_time"] + results["std_score_time"]
    at_least = seconds[winner] - noise[winner]
    is_quicker = seconds + noise <= min(
        at_least / MIN_SPEED_UP, at_least - MIN_SECONDS_SAVED
    )
    if not (quicker := [row for row in close if is_quicker[row]]):
        return "None of the close ones is clearly quicker than the winner."
    row = min(quicker, key=lambda row: seconds[row])
    speed_up = seconds[winner] / max(seconds[row], 1e-6)
    return (
        f"The quickest of the close ones is {speed_up:.1f} times as fast and scores "
        f"{score_text(outcome.means[row], outcome)}: "
        f"{settings_text(outcome.trials[row].params, limit=90)}"
    )


def score_text(value: float, outcome: Outcome) -> str:
    """Return a score with as many decimals as its standard error makes meaningful."""
    error = outcome.standard_error
    if not (error and 1e-7 < error < 1e7 and abs(value) < 1e9):
        return f"{value:.4g}"
    return f"{value:.{max(1 - math.floor(math.log10(error)), 0)}f}"
