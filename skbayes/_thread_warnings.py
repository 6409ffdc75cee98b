"""Note the warnings of one thread, and hand warning filters on to workers.

Before Python 3.14, `warnings` has no public way to do that for one thread alone. The
private names used here are checked by `tests/test_dependencies.py`.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

_warnings: Any = warnings


class _Listener(NamedTuple):
    noted: list[Any]
    is_filtered: bool  # whether the user's filters apply
    passes_on: bool  # whether a warning is also shown at once
    display: Any  # `warnings._showwarnmsg_impl` when the listener was added


_listeners: dict[int, list[_Listener]] = {}  # by thread
_show_warning = _warnings._showwarnmsg


def _note_and_show(message: Any) -> None:
    for listener in reversed(_listeners.get(threading.get_ident(), ())):
        # If the display has changed, an inner `catch_warnings(record=True)` is active.
        # Leave the warning for that block to record.
        if listener.is_filtered and listener.display is not _warnings._showwarnmsg_impl:
            break
        listener.noted.append(message)
        if not listener.passes_on:
            return
    _show_warning(message)


class _IfHeld(type):
    def __subclasscheck__(cls, category: type) -> bool:
        listeners = _listeners.get(threading.get_ident(), ())
        return not all(listener.is_filtered for listener in listeners)


class _AnyWhileHeld(Warning, metaclass=_IfHeld):
    """A filter category that matches every warning, but only in some threads.

    It matches in a thread that is inside `noted_warnings(shown=False)`. So the filter
    is harmless if another thread's `catch_warnings` restores it after its removal.
    """


@contextmanager
def noted_warnings(
    noted: list[Any], shown: bool = True, later: bool = False
) -> Iterator[list[Any]]:
    """Add this thread's warnings to `noted`. Unless `shown`, hold all of them back.

    With `later`, the warnings still in `noted` are shown when the block ends.
    `catch_warnings` would capture other threads' warnings too. If its blocks overlap in
    two threads, it can even go on capturing after both have ended.
    """
    thread = threading.get_ident()
    let_through = ("always", None, _AnyWhileHeld, None, 0)
    listeners = _listeners.setdefault(thread, [])
    display = _warnings._showwarnmsg_impl
    listeners.append(_Listener(noted, shown, shown and not later, display))
    _warnings._showwarnmsg, filters = _note_and_show, warning_filters()
    if not shown:
        filters.insert(0, let_through)
        forget_shown_warnings()
    try:
        yield noted
    finally:
        if not shown:
            with suppress(ValueError):
                filters.remove(let_through)
            forget_shown_warnings()
        listeners.pop()
        if not listeners:
            del _listeners[thread]
        if not _listeners:
            _warnings._showwarnmsg = _show_warning
            if _listeners:  # another thread has just begun
                _warnings._showwarnmsg = _note_and_show
        if later:
            show_warnings(noted)


def show_warnings(noted: list[Any]) -> None:
    for message in noted:
        _warnings._showwarnmsg(message)


def forget_shown_warnings() -> None:
    """Let a warning that is shown only once be shown again."""
    _warnings._filters_mutated()


def warning_filters() -> Any:
    """Return the list of filters in force, which from Python 3.14 may be a thread's."""
    return getattr(warnings, "_get_filters", lambda: warnings.filters)()


def set_warning_filters(filters: list[Any]) -> None:
    """Replace the filters in force, with no moment at which a thread finds none."""
    warning_filters()[:] = filters
    forget_shown_warnings()
