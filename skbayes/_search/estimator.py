"""`BayesSearchCV`: its arguments, and the attributes that a fit leaves on it."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
from sklearn.gaussian_process.kernels import Kernel
from sklearn.model_selection import GridSearchCV
from sklearn.utils import Bunch, indexable
from sklearn.utils.validation import check_is_fitted

from skbayes._compat import (
    SEARCH_CONSTRAINTS,
    StrOptions,
    check_method_params,
    fit_context,
    routed_fit_params,
)
from skbayes._optimizer.optimizer import Optimizer
from skbayes._optimizer.records import PARTIAL
from skbayes._optimizer.storage import FORMAT, check_format
from skbayes._optimizer.strategy import METHOD_CONSTRAINTS, Acquisition
from skbayes._run.settings import SETTINGS_CONSTRAINTS
from skbayes._scorers import named_scorers
from skbayes._search.checks.arguments import (
    check_fit_params,
    check_spelling,
    naming_our_keywords,
)
from skbayes._search.config import SearchConfig
from skbayes._search.ensemble.selection import ensemble_of
from skbayes._search.report.cv_results import ResultsTable, report_failures
from skbayes._search.report.notes import notes_on
from skbayes._search.report.outcome import Outcome
from skbayes._search.report.selection import Selection
from skbayes._search.report.summary import summarise
from skbayes._search.report.summary.page import Summary
from skbayes._search.report.winner import (
    ranges_to_extend,
    warn_of_bounds,
)
from skbayes._search.running.hooks import Hooks, tracked
from skbayes._search.running.predictions import Kept, by_fold, out_of_fold
from skbayes._search.search_run import SearchRun
from skbayes._store import upgrades
from skbayes._typing import Params, Rule


class BayesSearchCV(GridSearchCV):
    """Search an estimator's parameters by Bayesian optimisation.

    It takes the place of `GridSearchCV`. A grid of up to 50 points gives the same
    results. One of up to 500 keeps all its rows, but only those that may win get every
    fold. In any other space, Gaussian processes learn the score, the time of a fit and
    where fits fail, and choose each next candidate.

    Parameters
    ----------
    estimator : estimator object
        The estimator to tune. The early stopping of LightGBM, XGBoost and CatBoost
        needs no validation set: the rounds are then chosen on the test folds.
    param_grid : dict, list of dicts or "auto"
        Parameter names, each with a `Real`, `Integer` or `Categorical`, a list of
        values or a scipy distribution. The dicts of a list share one budget. "auto"
        is `default_space`, with the estimator as passed for the first candidate. In a
        dict, `"step__*": "auto"` is the same for one step, and for each estimator
        that the dict lists for it. `"*"` names the whole estimator.
    scoring : str, callable, list, tuple or dict, default=None
        One metric or several, as in `GridSearchCV`.
    n_jobs : int, default=None
        Workers, as in joblib. Each fold is a task of its own.
    refit : bool, str or callable, default=True
        As in `GridSearchCV`. A callable sees only the rows that may win.
    cv : int, splitter or iterable, default=None
        As in `GridSearchCV`. Every candidate gets the same folds.
    verbose : int, default=0
        1 shows progress. From 2 up, there is also `GridSearchCV`'s line for each fit,
        and one for each new best.
    pre_dispatch : int or str, default="2*n_jobs"
        The most fits that are handed out at once. A worker never holds more than one.
    error_score : "raise" or number, default=np.nan
        The score that `cv_results_` shows for a failed fit. The models never see it.
    return_train_score : bool, default=False
        Whether `cv_results_` has training scores.
    n_iter : int or "auto", default=None
        Candidates in all, failed ones included. None is all of a grid of up to 500
        points, and else 50; with `max_time` it is no cap, but 50 failures without a
        success end the search. "auto" stops once nothing clearly better is likely, or
        at 200 without a `max_time`.
    max_time : float, default=None
        Seconds for the search, refit apart. No fit starts later, except to
        complete one candidate.
    n_iter_no_change : int, default=None
        Stop after this many model-chosen candidates in a row without an improvement.
    tol : float, default=0.0
        The gain in the best score that an improvement must exceed. With
        `n_iter="auto"`, the smallest gain that is worth searching for; 0 leaves that
        to the spread of the best score over the folds.
    random_state : int, RandomState or Generator, default=None
        Pass an int for a search that repeats, as long as nothing reads the clock.
        A grid under the default budget needs none.
    acquisition : str or an object of `skbayes.acquisition`, default="auto"
        "expected-improvement", with or without the endings "-per-second" and "-plus";
        "probability-of-improvement"; or "lower-confidence-bound". "auto" is expected
        improvement. Under `max_time` it favours quick fits, less so as time runs out,
        and starts none that is not expected to finish in time.
    kernel : sklearn.gaussian_process.kernels.Kernel, default=None
        For the model of the score. None is `skbayes.kernels.Matern52`.
    n_initial_points : int, default=None
        How many candidates must succeed before the model chooses. None follows the
        space and the budget.
    initial_params : list of dict, default=None
        Candidates to try first. A missing parameter takes the centre of its range.
        With "auto" for the space, they may lie outside it.
    objective : str, default=None
        The metric to maximise, of several. None is the one that `refit` names, or
        else the first.
    param_constraint : callable, default=None
        `f(params) -> bool`. A candidate for which it is false is never fitted, and
        costs no budget.
    metric_constraints : dict, default=None
        Limits `(low, high)` on "mean_" and "std_" columns of `cv_results_`, with None
        for an open end: `{"mean_test_precision": (0.9, None)}`. The winner is the
        best candidate that meets them all. Limits on "mean_size" and "mean_latency",
        which are as for `trade_off`, also hold for `best_estimator_`.
    trade_off : str, default=None
        A second thing to optimise, for a `front_` of candidates: "size" in bytes of the
        pickled model, "latency" in seconds to predict one row, "fit_time", or the name
        of another metric in `scoring`. The first two add the columns "mean_size" and
        "mean_latency". The winner is still the best score, and the cheapest of a tie.
    prune : bool or "auto", default="auto"
        Whether to race the candidates: each gets more folds only while it may win.
        "auto" prunes under `max_time` or `n_iter="auto"`, and under `n_iter=None` in a
        space of over 50 points. It does not if `refit` is a callable, or if it and
        `objective` leave open which of several metrics decides.
    reuse : bool, default=True
        Whether candidates share work that would come out the same: a pipeline's first
        steps, trees, neighbours, an SVM's matrix, or a whole fit. For that, a model
        without a seed gets one from NumPy's global generator. In a search that prunes,
        a booster's range of rounds is read off one fit. The environment variable
        `SKBAYES_REUSE_MEMORY` sets how much memory each worker may spend on it.
    fit_timeout : float, default=None
        Seconds after which the fit and scoring of one fold are killed, and count as a
        failure. Fits then run in worker processes, even with `n_jobs=1`.
    n_points : int or "auto", default="auto"
        The most candidates that have a fit under way at once. "auto" is as many as
        keep all workers busy. With a number, a seeded search is the same for every
        `n_jobs`; with "auto", for any up to the number of folds.
    return_predictions : bool, default=False
        Whether to keep what candidates predict for their test rows, along with `y`,
        for `out_of_fold` and `ensemble`.
    checkpoint : path, default=None
        A folder for a journal of every finished fit, from which the same call resumes.
    warm_start : bool, default=False
        Whether a second `fit` on the same data goes on from the first.
    callback : callable or list of callables, default=None
        Called when a candidate is first judged, with an object that has `trials`,
        `best` and `elapsed`, and once more at the end if the best has changed since.
        A true result stops the search, which still refits.

    Attributes
    ----------
    cv_results_ : dict of arrays
        As in `GridSearchCV`, with the rows in the order in which they were proposed.
        A pruned or stopped row has the folds that it ran, and an estimate for its mean.
        A search that prunes adds the column `n_folds`, which counts them.
    best_estimator_ : estimator
        The winner, refitted on all the data. Only with `refit`.
    best_score_ : float
        The winner's mean test score. Not with a callable `refit`.
    best_params_ : dict
        The winner's parameters. With several metrics, only with `refit`.
    best_index_ : int
        The winner's row. With several metrics, only with `refit`.
    scorer_, n_splits_, refit_time_, multimetric_ : various
        As in `GridSearchCV`.
    classes_, n_features_in_, feature_names_in_ : various
        The winner's, if it has them.
    trials_ : list of Trial
        One for each row of `cv_results_`.
    front_ : ndarray of int
        With `trade_off`, the complete, feasible rows that no other matches in both
        score and cost and beats in one, from the cheapest to the best.
    optimizer_ : Optimizer
        The models, which can predict the score of any point.
    stop_reason_ : str
        "n_iter", "max_time", "no_change", "converged", "callback", "exhausted" or
        "interrupted".

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.svm import SVC
    >>> from skbayes import BayesSearchCV, Real
    >>> space = {"C": Real(1e-2, 1e3, log=True), "gamma": Real(1e-4, 10, log=True)}
    >>> search = BayesSearchCV(SVC(), space, n_iter=15, random_state=0)
    >>> bool(search.fit(*load_iris(return_X_y=True)).best_score_ > 0.97)
    True
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **SEARCH_CONSTRAINTS,
        **SETTINGS_CONSTRAINTS,
        **{
            k: v
            for k, v in METHOD_CONSTRAINTS.items()
            if k not in ("direction", "noisy")
        },
        "param_grid": [dict, list, StrOptions({"auto"})],
        "objective": [str, None],
        "metric_constraints": [Mapping, None],
        "trade_off": [str, None],
        "prune": ["boolean", StrOptions({"auto"})],
        "reuse": ["boolean"],
        "return_predictions": ["boolean"],
        "warm_start": ["boolean"],
    }

    @naming_our_keywords
    def __init__(
        self,
        estimator: Any,
        param_grid: dict[str, Any] | list[dict[str, Any]] | str,
        *,
        scoring: Any = None,
        n_jobs: int | None = None,
        refit: bool | str | Callable[[dict[str, Any]], int] = True,
        cv: Any = None,
        verbose: int = 0,
        pre_dispatch: int | str = "2*n_jobs",
        error_score: float | str = np.nan,
        return_train_score: bool = False,
        n_iter: int | str | None = None,
        max_time: float | None = None,
        n_iter_no_change: int | None = None,
        tol: float = 0.0,
        random_state: Any = None,
        acquisition: str | Acquisition = "auto",
        kernel: Kernel | None = None,
        n_initial_points: int | None = None,
        initial_params: Sequence[Params] | None = None,
        objective: str | None = None,
        param_constraint: Rule | None = None,
        metric_constraints: Mapping[str, tuple[float | None, float | None]]
        | None = None,
        trade_off: str | None = None,
        prune: bool | str = "auto",
        reuse: bool = True,
        fit_timeout: float | None = None,
        n_points: int | str = "auto",
        return_predictions: bool = False,
        checkpoint: str | os.PathLike[str] | None = None,
        warm_start: bool = False,
        callback: Any = None,
    ) -> None:
        super().__init__(
            estimator,
            param_grid,
            scoring=scoring,
            n_jobs=n_jobs,
            refit=refit,
            cv=cv,
            verbose=verbose,
            pre_dispatch=pre_dispatch,
            error_score=error_score,
            return_train_score=return_train_score,
        )
        self.n_iter = n_iter
        self.max_time = max_time
        self.n_iter_no_change = n_iter_no_change
        self.tol = tol
        self.random_state = random_state
        self.acquisition = acquisition
        self.kernel = kernel
        self.n_initial_points = n_initial_points
        self.initial_params = initial_params
        self.objective = objective
        self.param_constraint = param_constraint
        self.metric_constraints = metric_constraints
        self.trade_off = trade_off
        self.prune = prune
        self.reuse = reuse
        self.fit_timeout = fit_timeout
        self.n_points = n_points
        self.return_predictions = return_predictions
        self.checkpoint = checkpoint
        self.warm_start = warm_start
        self.callback = callback

    def fit(self, X: Any, y: Any = None, **params: Any) -> "BayesSearchCV":
        """Run the search, and refit the winner.

        If Ctrl-C or an error ends the search, finished candidates stay readable in
        `cv_results_`, the best so far is in `best_params_`, and nothing is refitted.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features) or (n_samples, n_samples)
            The data, in any form that the estimator takes.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs), default=None
            The target, if there is one.
        **params : dict of str to object
            For the estimator's `fit`, the scorer and the splitter, as in
            `GridSearchCV`.

        Returns
        -------
        self : BayesSearchCV
            The fitted search.
        """
        check_spelling(self.estimator, self.param_grid)
        return tracked(BayesSearchCV._fit)(self, X, y, **params)

    @fit_context(prefer_skip_nested_validation=False)
    def _fit(self, X: Any, y: Any = None, **params: Any) -> "BayesSearchCV":
        check_fit_params(self.estimator, params)
        X, y = indexable(X, y)
        params = check_method_params(X, params=params)
        routed = routed_fit_params(self, params)
        hooks = Hooks(self, X, y, params.get("sample_weight"))
        config = SearchConfig.of(self)
        with ExitStack() as files:
            run = SearchRun(config, X, y, routed, hooks, files)
            selection = self._search(run)
            report_failures(selection.rows, self.error_score, run.plan.is_whole_grid)
            selection.table.warn_about_scores()
            selection.choose()
            while self.refit and not selection.refit(X, y, routed.estimator.fit, hooks):
                # The refit broke a limit on size or latency, so another row may win.
                selection = self._search(run)
                selection.choose()
            candidates = selection.rows
            if hasattr(self, "best_index_") and (self.trade_off or run.metrics.costs):
                run.note_winner(candidates[self.best_index_])
        if hasattr(self, "best_index_"):
            ends = ranges_to_extend(
                candidates[self.best_index_], run.engine, run.metrics, self
            )
            self._notes["range_ends"] = ends
            warn_of_bounds(ends)
        hooks.finish()
        return self

    def _search(self, run: SearchRun) -> Selection:
        """Run the search, and keep its results however it ends."""
        try:
            run.run()
        except BaseException:
            if run.loop.results.judged:
                with suppress(Exception):  # do not hide the search's own error
                    self._keep_results(run).choose_best_so_far()
            raise
        return self._keep_results(run)

    def summary(self) -> Summary:
        """Say in plain words what the search found, and whether to believe it.

        Returns
        -------
        summary : object
            It prints in at most 30 lines, and shows as a table in a notebook. The
            wording is for people, and may change.
        """
        check_is_fitted(self, "trials_")
        return summarise(self)

    def out_of_fold(self, index: int | None = None) -> Bunch:
        """Return what a candidate predicted for its test rows. It fits nothing.

        It needs `return_predictions=True`. There is an entry for each test row of each
        fold that ran, sorted by row. If the folds are a partition, the arrays of a
        complete candidate are those of `cross_val_predict`.

        Parameters
        ----------
        index : int, default=None
            A row of `cv_results_`. None is the winner.

        Returns
        -------
        predictions : Bunch
            `rows` are positions in `X`, `folds` their folds, and `y` their targets.
            It has `predict`, `predict_proba` and `decision_function` where the
            candidate has them. The columns are the sorted classes of all of `y`.
        """
        kept, n_rows = self._predictions_for("out_of_fold"), len(self.trials_)
        row: Any = Outcome(self).winner if index is None else index
        if not (isinstance(row, Integral) and row in range(-n_rows, n_rows)):
            fault = "names the winner, and there is none"
            raise ValueError(
                f"index={index!r} {fault if index is None else 'is not a row'}. Pass a "
                f"row of cv_results_, from 0 to {n_rows - 1}."
            )
        if not kept["by_row"][row]:
            raise ValueError(
                f"index={row!r} has no predictions, as its fits failed or its model "
                "does not predict. Pass another row of cv_results_."
            )
        return out_of_fold(kept, int(row))

    def ensemble(self, max_size: int = 5) -> Any:
        """Return an unfitted ensemble of complete candidates. It fits nothing.

        It needs `return_predictions=True`. Members are picked greedily, with
        replacement, on their out-of-fold predictions: by the search's metric if that
        is smooth, and else by log loss or squared error. On those predictions it is no
        worse than the winner by the search's metric, and meets `metric_constraints`.
        Where they cannot show that, it warns and holds the winner alone.

        Parameters
        ----------
        max_size : int, default=5
            The most distinct members.

        Returns
        -------
        ensemble : VotingClassifier or VotingRegressor
            Classifiers vote softly if the winner has probabilities, and otherwise by
            label. Where scikit-learn's class could fit a member otherwise than the
            search did, it is the subclass `EnsembleClassifier` or `EnsembleRegressor`.
        """
        if not (isinstance(max_size, Integral) and max_size >= 1):
            raise ValueError(
                f"max_size={max_size!r} is not valid. Pass a whole number of 1 or more."
            )
        return ensemble_of(self, self._predictions_for("ensemble"), max_size)

    def _predictions_for(self, method: str) -> Kept:
        check_is_fitted(self, "trials_")
        if not (kept := self._kept):
            raise ValueError(
                f"{method}() needs predictions, and this search was fitted with "
                "return_predictions=False. Pass return_predictions=True, and fit again."
            )
        return kept

    def _keep_results(self, run: SearchRun) -> Selection:
        candidates = run.loop.results.rows()
        scorers = named_scorers(run.config.scorer)
        self.n_splits_ = len(run.folds)
        self.scorer_ = scorers or run.config.scorer
        self.multimetric_ = scorers is not None or any(
            fit.final.is_multimetric for c in candidates for fit in c.fits.values()
        )
        names = run.metrics.names if self.multimetric_ else None
        table = ResultsTable(
            self, names, run.metrics.objective, candidates, run.metrics.costs
        )
        self.cv_results_ = table.results
        if run.plan.races or any(row.trial.status in PARTIAL for row in candidates):
            self.cv_results_["n_folds"] = np.array([len(c.fits) for c in candidates])
        self.trials_ = [candidate.trial for candidate in candidates]
        self.optimizer_ = Optimizer._around(run.engine)
        self.stop_reason_ = run.loop.stop_reason
        self._notes = notes_on(run)
        self._last_fit = run.last_fit()
        self._kept = run.kept and run.kept | {
            "by_row": [by_fold(c.fits) for c in candidates]
        }
        return Selection(self, run, table)

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_skbayes_format": FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state.pop("_skbayes_format"), "search")
        super().__setstate__(upgrades.search_state(state))
