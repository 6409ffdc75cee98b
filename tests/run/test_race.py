"""The race: its choices on a given table, and whole races on simulated workers."""

import math
import random
import time
import tracemalloc
from dataclasses import replace
from types import SimpleNamespace as Stub

import pytest
from simulation import Simulated, Toy, rugged, run, summary
from toys import fit_lines

from skbayes import Real
from skbayes._run.race import Race
from skbayes._run.stages import Stages
from skbayes._run.table import Cell, ScoreTable
from skbayes._workers.fit import Fit

_ = None  # an empty cell
BEST = [5.0, 6.0, 7.0]


def race_on(
    rows,
    has_converged=False,
    has_deadline=False,
    share_to_complete=0.0,
    is_wide=False,
    n_owed=0,
    prunes=True,
    most_unjudged=2,
    required_rows=(),
    tol=1e-9,
):
    table = ScoreTable(Stages.fair([(400, 100)] * 3))
    for row, scores in enumerate(rows):
        table.add_row({"a": row})
        for fold, score in enumerate(scores):
            if score is not None and table.enter(Cell(row, fold), score):
                table.judge(row, is_feasible=True)
    return Race(
        Stub(
            table=table,
            problem=Stub(prunes=prunes, trade_off=None),
            required_rows=lambda: required_rows,
        ),
        Stub(tol=tol, n_iter_no_change=None),
        Stub(
            why_stop=lambda: "converged" if has_converged else None,
            has_converged=has_converged,
            is_closed=has_converged,
            n_owed=n_owed,
        ),
        Stub(
            is_set=has_deadline,
            leader=lambda: next(iter(table.rows_ahead()), None),
            has_time_for=lambda row: True,
            share_to_complete=lambda row: share_to_complete,
        ),
        Stub(
            plan=Stub(n_startup_trials=14),
            is_wide=is_wide,
            most_candidates=math.inf,
            most_unjudged=most_unjudged,
        ),
    )


ENDING, TIMED = {"has_converged": True}, {"has_deadline": True}


@pytest.mark.parametrize(
    ("rows", "under_way", "outlook", "expected"),
    [
        ([[5, _, _], [9, _, _]], {}, {}, 1),  # the leader is first
        ([[5, _, _], [9, 0, _]], {}, {}, 1),  # whatever a harder fold shows
        ([[5, _, _], [9, _, _]], {}, TIMED, 2),  # unless time may be short
        ([BEST, [_, _, _]], {}, {}, 1),  # a first stage
        ([BEST, [_, _, _]], {1: {0}}, {}, 2),  # and no more than that
        ([BEST, [_, _, _], [_, _, _]], {1: {0}, 2: {0}}, {}, None),  # too many unjudged
        ([BEST, [5.5, _, _], [6, _, _]], {}, {}, 2),  # the leader
        ([BEST, [4.9, _, _]], {}, {}, 2),  # a contender waits
        ([BEST, [4.9, _, _]], {}, ENDING, 1),  # until the end
        ([BEST, [4.9, _, _]], {}, TIMED, 1),
        ([BEST, [4.9, _, _]], {}, {**TIMED, "share_to_complete": 0.5}, 2),
        ([BEST, [0, _, _]], {}, {**ENDING, "required_rows": [1]}, 1),
        ([BEST, [4.9, _, _]], {}, {"is_wide": True, "most_unjudged": 0}, 1),
        ([BEST, [1, _, _]], {}, ENDING, None),  # one far behind
        ([BEST, [1, _, _]], {}, {"prunes": False}, 1),
        ([[1, _, _], [1, 1, 1]], {}, ENDING, 0),  # a tie, which the earlier row wins
        ([[1, 1, 1], [1, _, _]], {}, ENDING, None),  # and a later one cannot
        ([BEST, [_, _, _]], {}, ENDING, None),  # too late to matter
        ([BEST, [_, _, _]], {}, {**ENDING, "n_owed": 2}, 1),
    ],
)
def test_the_row_of_the_next_fit(rows, under_way, outlook, expected):
    cell = race_on(rows, **outlook).next_fit(under_way)
    assert (cell and cell.row) == expected


def test_a_waiting_row_gets_the_fold_on_which_others_differ_most():
    rows = [[5, 6, 7], [5, 6, 1], [5, 6, 4], [5.5, _, _]]
    assert race_on(rows, **ENDING).next_fit({}) == (3, 2)


def test_a_spare_worker_completes_a_contender_which_is_not_needed_yet():
    race = race_on([BEST, [1, _, _], [4.9, _, _]])
    assert race.spare_fit({}).row == 2 and not race.needed_rows().any()


def test_a_small_gain_matters_only_to_the_leader_or_under_a_deadline():
    ahead, close = [BEST, [5.5, _, _]], [BEST, [4.9, _, _]]
    assert race_on(close, tol=9, **ENDING).next_fit({}) is None
    assert race_on(ahead, tol=9, **ENDING).next_fit({}).row == 1
    assert race_on(close, tol=9, **ENDING, **TIMED).next_fit({}).row == 1


def test_each_contender_gets_a_fold_before_any_gets_two():
    race = race_on([BEST, [4.9, _, _], [4.8, _, _]])
    assert race.spare_fit({1: {1}}).row == 2
    assert race.spare_fit({1: {1}, 2: {1}}) == (1, 2)


def eventful(seed):
    """Return fits that fail on a side of the space, on one fold, by chance, or die."""
    rng = random.Random(seed)
    broken, edge = rng.choice([None, None, 0, 2]), rng.choice([45, 60])

    def outcome(a, fold):
        luck = random.Random(f"{seed} {a} {fold}").random()
        if luck < 0.02:
            return Fit("died", 1.0, "dead")
        if fold == broken or a > edge or luck < 0.04:
            return Fit("failed", 1.0, "raised")
        return rugged(a, fold)

    return outcome


@pytest.mark.parametrize("seed", range(30))
def test_a_seeded_race_is_the_same_whatever_the_timing_the_workers_or_the_cuts(
    seed, tmp_path
):
    rng, outcome = random.Random(seed), eventful(seed)
    n_folds, values = rng.choice([3, 5, 10]), rng.choice([range(60), Real(0, 60)])
    options = {"n_iter": rng.choice(["auto", "auto", 20]), "random_state": seed}
    sizes = range(1, n_folds + 1)
    if (kind := rng.random()) < 0.25:
        options["n_points"], sizes = rng.randint(1, 9), range(1, 20)
    elif kind < 0.5:
        sizes = [rng.choice([12, 32])]

    def race(**more):
        stop_after = more.pop("stop_after", None)
        workers = Simulated(
            rng.choice(sizes), outcome, stop_after, rng.random(), longest=50
        )
        return summary(
            run(Toy(n_folds=n_folds, prunes=True), workers, values, **options, **more)
        ), workers

    expected, workers = race()
    assert race()[0] == expected and len(set(workers.tasks)) == len(workers.tasks)
    assert any(
        status == "ok" and len(folds) == n_folds for _a, status, folds in expected
    )
    finished = []
    for cut in (rng.randrange(12), rng.randrange(25), None):
        found, workers = race(checkpoint=tmp_path, stop_after=cut)
        assert not set(workers.tasks) & set(finished)
        finished += [t for t in workers.finished if outcome(*t).status != "died"]
    assert found == expected
    found, workers = race(checkpoint=tmp_path)
    assert found == expected
    assert not set(workers.tasks) & set(finished)
    assert not workers.tasks or "died" in [outcome(*t).status for t in workers.tasks]


@pytest.mark.parametrize("options", [{"random_state": None}, {}])
def test_a_converged_race_fits_nothing_more_on_other_workers(options, tmp_path):
    options = {"n_iter": "auto", "checkpoint": tmp_path, **options}
    first = run(Toy(prunes=True), Simulated(1), range(60), **options)
    second = run(Toy(prunes=True), workers := Simulated(8), range(60), **options)
    assert summary(second) == summary(first) and not workers.tasks


def test_a_race_that_goes_on_with_another_budget_loses_no_fit(tmp_path):
    run(
        Toy(prunes=True),
        Simulated(8, longest=50),
        range(60),
        n_iter=15,
        checkpoint=tmp_path,
    )
    (journal,) = tmp_path.iterdir()
    records = fit_lines(journal)
    rows = run(Toy(prunes=True), Simulated(), range(60), n_iter=20, checkpoint=tmp_path)
    counted = {(a, fold) for a, _status, folds in summary(rows) for fold in folds}
    assert counted > {(record["params"]["a"], record["fold"]) for record in records}


def test_one_worker_runs_no_fit_that_does_not_count():
    rows = run(Toy(prunes=True), workers := Simulated(), range(60), n_iter="auto")
    assert len(workers.tasks) == sum(len(row.fits) for row in rows) < 60 * 5 / 7


def test_more_workers_end_a_race_sooner():
    def time_on(size):
        workers = [Simulated(size, seed=seed) for seed in range(3)]
        for seed, pool in enumerate(workers):
            run(Toy(prunes=True), pool, range(60), n_iter="auto", random_state=seed)
        return sum(pool.now for pool in workers)

    alone = time_on(1)
    assert time_on(2) < 0.65 * alone and time_on(16) < 0.25 * alone


def test_a_candidate_that_fails_costs_one_or_two_fits():
    def outcome(a, fold):
        return Fit("failed", 1.0, "raised")

    rows = run(
        Toy(prunes=True),
        workers := Simulated(outcome=outcome),
        Real(0, 1),
        n_iter="auto",
    )
    assert len(rows) == 50 and max(len(row.fits) for row in rows) == 2
    assert len(workers.tasks) <= 50 + 3 * 5  # until each fold has failed twice


@pytest.mark.parametrize("seconds", [7.5, 12.5, 23.5, 40.5])
def test_a_race_against_the_clock_completes_its_leader(seconds, clock):
    def outcome(a, fold):
        time.sleep(1)
        return rugged(a, fold)

    rows = run(
        Toy(prunes=True), Simulated(outcome=outcome), Real(0, 60), max_time=seconds
    )
    assert min(rows, key=lambda row: row.fits[0].final.score()).trial.status == "ok"
    assert clock() <= seconds


def timed(seconds_of, **options):
    def outcome(a, fold):
        time.sleep(seconds := seconds_of(a))
        return replace(rugged(a, fold), seconds=seconds)

    workers = Simulated(outcome=outcome)
    return run(Toy(prunes=True), workers, Real(0, 60), **options)


def test_time_for_15_fits_goes_to_ten_candidates_and_the_best_of_them(clock):
    rows = timed(lambda a: 1, max_time=15.5)
    winner = min(rows, key=lambda row: row.fits[0].final.score())
    assert len(rows) >= 10 and clock() <= 15.5
    assert [row for row in rows if row.trial.status == "ok"] == [winner]


def test_a_leader_that_is_too_slow_to_complete_gives_way(clock):
    starts = [{"a": 0.0}, {"a": 31.0}]
    rows = timed(lambda a: 1 if a < 9 else 8, max_time=20, initial_params=starts)
    assert min(rows, key=lambda row: row.fits[0].final.score()).fits[0].seconds == 8
    assert [row.fits[0].seconds for row in rows if len(row.fits) > 1] == [1]


def test_memory_and_fits_stay_in_proportion_at_2000_folds():
    problem, workers = Toy(n_folds=2000, prunes=True), Simulated()
    tracemalloc.start()
    rows = run(problem, workers, [31, 0, 10, 59], n_iter=3, initial_params=[{"a": 31}])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert min(len(row.fits) for row in rows) == 100 and len(workers.tasks) < 2500
    assert peak < 2000 * len(workers.tasks)
