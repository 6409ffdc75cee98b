"""Wrapped scorers, which scikit-learn still knows to be of one metric or several."""

from collections.abc import Callable
from traceback import format_exc
from typing import Any

from skbayes._compat import MultimetricScorer


def watched(scorer: Any, errors: list[str], substitute: float | None) -> Any:
    """Return `scorer` in a form that adds the traceback of each failure to `errors`.

    A failed score becomes `substitute`, silently. If that is None, the failure reaches
    scikit-learn, which warns of it.
    """

    def single(*arguments: Any, **params: Any) -> Any:
        try:
            return scorer(*arguments, **params)
        except Exception:
            errors.append(format_exc())
            if substitute is None:
                raise
            return substitute

    def several(*arguments: Any, **params: Any) -> dict[str, Any]:
        scores = scorer(*arguments, **params)
        for name, score in scores.items():
            if isinstance(score, str):  # its traceback
                errors.append(score)
                scores[name] = score if substitute is None else substitute
        return scores

    return _wrapped(
        scorer, several if isinstance(scorer, MultimetricScorer) else single
    )


def through_attempt(scorer: Any) -> Any:
    """Return a scorer for which an `Attempt` supplies the model and the rows."""

    def score(attempt: Any, /, *arguments: Any, **params: Any) -> Any:
        return attempt.score(*arguments, **params)

    return _wrapped(scorer, score)


def _wrapped(scorer: Any, call: Callable[..., Any]) -> Any:
    return (_Several if isinstance(scorer, MultimetricScorer) else _Single)(
        scorer, call
    )


class _Single:
    def __init__(self, scorer: Any, call: Callable[..., Any]) -> None:
        self._scorer, self._call = scorer, call

    def __call__(self, *arguments: Any, **params: Any) -> Any:
        return self._call(*arguments, **params)

    def __repr__(self) -> str:
        return repr(self._scorer)


class _Several(_Single, MultimetricScorer):
    def __getattr__(self, name: str) -> Any:
        return getattr(self._scorer, name)
