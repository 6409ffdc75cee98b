"""Handle Ctrl-C only at safe moments, so that no finished fit is lost."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class Interrupts:
    """Holds back Ctrl-C until `check` or `allowed`. A second one is never held back."""

    def __init__(self) -> None:
        self._received = self._allowed = self._installed = False

    def __enter__(self) -> "Interrupts":
        self._installed = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if self._installed:
            signal.signal(signal.SIGINT, self._receive)
        return self

    def __exit__(self, kind: Any, error: Any, traceback: Any) -> None:
        if self._installed:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if kind is not KeyboardInterrupt:
            self.check()

    def _receive(self, number: int, frame: Any) -> None:
        at_once, self._received = self._allowed or self._received, True
        if at_once:
            raise KeyboardInterrupt

    def check(self) -> None:
        if self._received:
            raise KeyboardInterrupt

    @contextmanager
    def allowed(self) -> Iterator[None]:
        """Let Ctrl-C interrupt the user's code, and raise again if it is swallowed."""
        self._allowed = True
        try:
            self.check()
            yield
        finally:
            self._allowed = False
        self.check()  # MLPClassifier catches it, and returns a half-trained model
