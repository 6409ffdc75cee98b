"""Call a search's scorer on one side of a fold, with `GridSearchCV`'s checks."""

import os
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from numbers import Number
from traceback import TracebackException
from typing import Any, NamedTuple

from sklearn import get_config

from skbayes._compat import named_scorers, only_predicts
from skbayes._fitting.predictions import Predictor
from skbayes._typing import Params


class Side(NamedTuple):
    """The rows on one side of a fold, with what a scorer gets besides."""

    rows: Any
    y: Any
    params: Params
    is_test: bool


@dataclass(frozen=True)
class Scoring:
    """How every fit of a search is scored."""

    scorer: Any
    score_params: Params
    error_score: Any
    scores_training_rows: bool
    keeps_predictions: bool

    @property
    def takes_last_step(self) -> bool:
        """Whether the scorer could not tell a pipeline from its last step."""
        is_routed = self.score_params and get_config()["enable_metadata_routing"]
        return only_predicts(self.scorer) and not is_routed

    def predictor(self, model: Any, side: Side) -> Predictor | None:
        """Return what notes the predictions for a side, if those are kept."""
        is_kept = self.keeps_predictions and side.is_test
        return (
            Predictor(model, side.rows, only_predicts(self.scorer)) if is_kept else None
        )

    def score(
        self, model: Any, side: Side, predictor: Predictor | None
    ) -> tuple[Any, list[str]]:
        """Return a score or a dict of them, and a traceback for each that is None."""
        y, has_several = () if side.y is None else (side.y,), named_scorers(self.scorer)
        try:
            with predictor.listening() if predictor else nullcontext():
                scores = self.scorer(model, side.rows, *y, **side.params)
        except Exception as error:
            if has_several or self.error_score == "raise":
                raise
            return None, [traceback_of(error)]
        if not isinstance(scores, dict):
            return _number(scores, self.scorer), []
        # A scorer of several metrics gives the traceback in place of a failed score.
        errors = {n: s for n, s in scores.items() if has_several and isinstance(s, str)}
        return {
            str(name): None if name in errors else _number(score, name)
            for name, score in scores.items()
        }, list(errors.values())


def traceback_of(error: Exception) -> str:
    """Return a traceback without our frames, so that sharing work does not show."""
    report = TracebackException.from_exception(error)
    ours = os.path.dirname(__file__)
    report.stack[:] = [one for one in report.stack if not one.filename.startswith(ours)]
    return "".join(report.format())


def _number(score: Any, scorer: Any) -> float:
    with suppress(AttributeError, ValueError):
        score = score.item()
    if not isinstance(score, Number):
        raise ValueError(
            f"scoring must return a number, got {score} ({type(score)}) instead. "
            f"(scorer={scorer})"
        )
    return float(score)  # type: ignore[arg-type]
