"""The journal: a checkpoint file of a header, then a line of JSON for each fit."""

import errno
import hashlib
import io
import json
import os
import re
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO
from weakref import WeakSet

import numpy as np

from skbayes._digest import VERSION
from skbayes._store.lines import Links, Record, line_of
from skbayes._store.parser import FORMAT, checksum, parse
from skbayes._validation import warn
from skbayes._workers.fit import Arrays

# On Windows a locked byte cannot be read, so lock one far past the end of the file.
LOCKED_BYTE = 2**40

Folder = str | os.PathLike[str]


def path_of(folder: Folder, fingerprint: str) -> Path:
    """Return where the journal with this fingerprint belongs."""
    return Path(folder).expanduser() / f"{fingerprint}.jsonl"


class Journal:
    """The file in which a run keeps its fits, locked for as long as it is open.

    It is read whole when opened. `header` is None while it is new.
    """

    def __init__(self, folder: Folder, fingerprint: str) -> None:
        self.path = path_of(folder, fingerprint)
        self._is_broken = False
        self._predictions = PredictionFiles(self.path)
        self._check_folder()
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._file = self.path.open("a+b", buffering=0)
        except OSError as error:
            raise self._unwritable(error) from error
        _open_journals.add(self)
        try:
            self._lock()
            self._file.seek(0)
            parsed = parse(content := self._file.read(), self.path)
        except BaseException:
            self.close()
            raise
        self.header, self.records, self.links = parsed[:3]
        self._last_run, self._last_progress = parsed.run, parsed.progress
        self._n_whole_bytes = len(content) - parsed.n_torn_bytes
        self._separator = b"\n" * parsed.lacks_line_ending
        codes = (record.get("code", {}) for record in self.records)
        self._spelled_codes = {code["digest"] for code in codes if "parts" in code}
        self.run: Record = {}  # what a reader must know of this run
        self._progress: Record = {"best": None, "stop_reason": None}
        self._unwritten: Record = {}  # the run and progress, until a line holds them
        self._has_new_fits = False

    def _check_folder(self) -> None:
        folder = self.path.parent
        file = next(filter(os.path.isfile, self.path.parents), None)
        if file is not None:
            culprit = "it" if file == folder else repr(str(file))
            raise NotADirectoryError(
                errno.ENOTDIR,
                f"checkpoint={str(folder)!r} cannot be written: {culprit} is a file. "
                "Pass a folder, which holds a journal for each search, such as "
                f"checkpoint={str(file.parent)!r}.",
            )

    def close(self) -> None:
        """Unlock and close the file. An error in that is only a warning."""
        if self._file.closed:
            return
        _open_journals.discard(self)
        # Closing would not do: the lock lasts while any process has a copy of the file.
        with suppress(OSError):
            _set_lock(self._file, locked=False)
        try:
            self._file.close()
        except OSError as error:  # a network disk may report a failed write only now
            warn(
                f"The checkpoint file {self.path} could not be closed: "
                f"{error.strerror or error}. The results of this search are whole, "
                "but the file may lack its last fits. Check the disk before resuming.",
            )

    def _disown(self) -> None:
        """Close a forked process's copy of the file, and leave the parent its lock."""
        self._is_broken = True
        with suppress(OSError):
            self._file.close()

    def _unwritable(self, error: OSError) -> OSError:
        return OSError(
            error.errno,
            f"checkpoint={str(self.path.parent)!r} cannot be written: "
            f"{error.strerror}. Free some space, or pass a folder that you can write.",
        )

    def _lock(self) -> None:
        # The system drops the lock with the process, so a crash leaves none behind.
        try:
            _set_lock(self._file, locked=True)
        except (BlockingIOError, PermissionError) as error:
            raise RuntimeError(
                f"The checkpoint file {self.path} is in use by another search. Wait "
                "for that one to end, or pass another checkpoint folder."
            ) from error
        except OSError as error:  # some network file systems have no locks
            warn(
                f"The checkpoint file {self.path} cannot be locked: {error.strerror}. "
                "Make sure that no other search uses it at the same time.",
            )

    def begin(self, header: Record) -> None:
        """Drop a torn last line, and write `header` unless the file has one."""
        try:
            self._file.truncate(self._n_whole_bytes)
            if self.header is None:
                self._write({"format": FORMAT, "digests": VERSION, **header})
        except OSError as error:
            raise self._unwritable(error) from error

    def read_predictions(self, are_wanted: bool) -> None:
        """Replace the files' names in `records` by their arrays, or by None."""
        for record in self.records:
            name = record.pop("predictions", None)
            if are_wanted:
                record["predictions"] = self._predictions.load(name)

    def describe(self, run: Record) -> None:
        """Add to the description of this run, which the next line will hold."""
        self.run |= run
        self._unwritten = {"run": self.run, "progress": self._progress}

    def note_progress(self, best: int | None, stop_reason: str | None) -> None:
        """Write a new `best` candidate at once. `end_run` writes the `stop_reason`."""
        is_new_best = best != self._progress["best"]
        self._progress.update(best=best, stop_reason=stop_reason)
        if is_new_best and self._has_new_fits and not stop_reason:
            self._append(line_of({"links": [], "progress": self._progress}, set()))

    def note_growth(self, candidate: int, growth: dict[str, float]) -> None:
        """Note, for `end_run` to write, that a candidate's refit has broken a limit."""
        self._progress.setdefault("growth", {})[str(candidate)] = growth

    def append(self, record: Record) -> None:
        """Write the line of a fit."""
        self._append(line_of(record | self._unwritten, self._spelled_codes))
        self._has_new_fits, self._unwritten = True, {}

    def end_run(self, links: Links) -> None:
        """Write how the run has ended, and the links of any new fits."""
        if not (self._has_new_fits or self._has_news_without_a_fit()):
            return
        new = [[*part, first] for part, first in links.items() - self.links.items()]
        line: Record = {"links": sorted(new, key=str) if self._has_new_fits else []}
        line |= self._unwritten | {"progress": self._progress}
        self._append(line_of(line, set()))

    def _has_news_without_a_fit(self) -> bool:
        """Whether the run has a new goal or best, or ends a run that was cut off."""
        if not (self._last_run and self._unwritten):
            return False
        goals = [run | {"n_candidates": None} for run in (self._last_run, self.run)]
        was_cut_off, is_cut_off = (
            progress.get("stop_reason", "unknown") in (None, "interrupted")
            for progress in (self._last_progress, self._progress)
        )
        best = self._progress["best"]
        is_new_best = self._last_progress.get("best", best) != best
        return goals[0] != goals[1] or (not is_cut_off and (was_cut_off or is_new_best))

    def _append(self, line: Record) -> None:
        """Write one line. A full disk ends the journal, but not the search."""
        if self._is_broken:
            return
        try:
            self._write(line)
        except OSError as error:
            self._is_broken = True
            with suppress(OSError):
                self._file.truncate(self._n_whole_bytes)
            warn(
                f"{self._unwritable(error).strerror} The search goes on, but later "
                f"fits are kept in memory only, and not in {self.path.name}.",
            )

    def _write(self, record: Record) -> None:
        if (arrays := record.pop("predictions", None)) is not None:
            record["predictions"] = self._predictions.save(arrays)
        record["crc"] = checksum(record, self.path)
        text = json.dumps(record, separators=(",", ":"), allow_nan=False)
        line = rest = self._separator + text.encode() + b"\n"
        while rest:
            rest = rest[self._file.write(rest) :]
        self._n_whole_bytes, self._separator = self._n_whole_bytes + len(line), b""


def _set_lock(file: BinaryIO, locked: bool) -> None:
    """Take or release the lock on `file`, without waiting."""
    if sys.platform == "win32":
        import msvcrt

        file.seek(LOCKED_BYTE)
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK if locked else msvcrt.LK_UNLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, (fcntl.LOCK_EX | fcntl.LOCK_NB) if locked else fcntl.LOCK_UN)


_open_journals: WeakSet[Journal] = WeakSet()


def _disown_journals() -> None:
    for journal in _open_journals:
        journal._disown()


# Close the journals in every forked child. Otherwise a process that a fit has forked
# would keep the lock after the search was killed.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown_journals)


class PredictionFiles:
    """The predictions in a folder beside the `journal`. Loading them runs no code."""

    def __init__(self, journal: Path) -> None:
        self._folder = journal.with_suffix(".predictions")

    def save(self, arrays: Arrays) -> str:
        """Write a file and return its name, or raise `OSError`."""
        buffer, named = io.BytesIO(), dict[str, Any](arrays)
        np.savez(buffer, **named)
        name = _name_of(buffer.getvalue())
        self._folder.mkdir(exist_ok=True)
        (self._folder / name).write_bytes(buffer.getvalue())
        return name

    def load(self, name: Any) -> Arrays | None:
        """Return the arrays of a file, or None if it is missing or damaged."""
        if not re.fullmatch(r"[0-9a-f]{32}\.npz", str(name)):
            return None
        try:
            content = (self._folder / name).read_bytes()
            is_whole = _name_of(content) == name
            return dict(np.load(io.BytesIO(content))) if is_whole else None
        except (OSError, ValueError):
            return None


def _name_of(content: bytes) -> str:
    return f"{hashlib.sha256(content).hexdigest()[:32]}.npz"
