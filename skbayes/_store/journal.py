"""The journal: a checkpoint file of a header, then a line of JSON for each fit.

docs/reference/formats.md describes it. Users keep these files, so a change needs a new
format number and a reader for every older one.
"""

import codecs
import errno
import json
import os
import re
import sys
import zlib
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO
from weakref import WeakSet

from skbayes._digest import VERSION
from skbayes._store.lines import Record, line_of, records_of
from skbayes._store.predictions import PredictionFiles
from skbayes._warnings import warn

FORMAT = 3
OPENING = b'{"format":'

Folder = str | os.PathLike[str]
Links = dict[tuple[str, str | None], str | None]  # see `code_record`


def path_of(folder: Folder, fingerprint: str) -> Path:
    """Return where the journal with this fingerprint belongs."""
    return Path(folder).expanduser() / f"{fingerprint}.jsonl"


def may_have_former_digests(path: Path) -> bool:
    """Whether a file does not open as a journal with today's digests does."""
    with suppress(OSError), open(path, "rb") as file:
        return b'"digests"' not in file.read(64)
    return True


class Journal:
    """The file in which a run keeps its fits, locked for as long as it is open.

    It is read whole when opened. `header` is None while it is new.
    `is_former` says that its name, or its records' choices, have digests of version 1.
    """

    def __init__(
        self, folder: Folder, fingerprint: str, is_former: bool = False
    ) -> None:
        self.path = path_of(folder, fingerprint)
        self._fingerprint, self._is_broken = fingerprint, False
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
            records = self._read()
        except BaseException:
            self.close()
            raise
        self.header: Record | None = records[0] if records else None
        self.records = records_of(one for one in records[1:] if "links" not in one)
        self.links: Links = {
            (name, state): first
            for record in records[1:]
            for name, state, first in record.get("links", ())
        }
        codes = (record.get("code", {}) for record in self.records)
        self._spelled_codes = {code["digest"] for code in codes if "parts" in code}
        self.run: Record = {}  # what the first new line says of this run
        self._has_new_fits = False
        self.is_former = "digests" not in records[0] if records else is_former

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

    def _read(self) -> list[Record]:
        self._file.seek(0)
        content = self._file.read()
        self._check_encoding(content)
        *lines, last = re.split(rb"\r\n?|\n", content.removeprefix(codecs.BOM_UTF8))
        records: list[Record] = []
        for number, line in enumerate(lines, 1):
            if line.strip():
                records.append(self._parse(line, number, is_header=not records))
        self._n_whole_bytes, self._separator = len(content), b""
        if self._is_torn(last, is_header=not records):
            self._n_whole_bytes -= len(last)
        else:
            records.append(self._parse(last, len(lines) + 1, is_header=not records))
            self._separator = b"\n"
        return records

    def _check_encoding(self, content: bytes) -> None:
        encoding = json.detect_encoding(content)
        opening = content[:256].decode(encoding, errors="replace")
        if not encoding.startswith("utf-8") and '"format"' in opening:
            raise ValueError(
                f"{self.path}, line 1: the journal was saved as {encoding.upper()}, "
                "and must be UTF-8. The file was left as it is. Save it as UTF-8, or "
                "move it away to start anew."
            )

    def _is_torn(self, line: bytes, is_header: bool) -> bool:
        """Whether a last line without an ending is the start of one of ours."""
        line = line.rstrip(b"\0")  # what a power cut can leave
        if is_header and not OPENING.startswith(line.strip()[: len(OPENING)]):
            return False
        try:
            # Whole lines that have lost their endings are damage, not to be dropped.
            json.JSONDecoder().raw_decode(line.decode(errors="replace").lstrip())
        except (ValueError, RecursionError):
            return True
        return False

    def _parse(self, line: bytes, number: int, is_header: bool) -> Record:
        try:
            record = json.loads(line.rstrip(b"\0").decode())
        except UnicodeDecodeError as error:
            reason = f"byte {line[error.start]:#x} shows that its encoding is not UTF-8"
            raise self._damaged(number, reason) from error
        except (ValueError, RecursionError):
            record = None
        if not isinstance(record, dict):
            raise self._damaged(number, "it is not a JSON object in UTF-8")
        if is_header and "format" not in record:
            raise self._damaged(number, "it is not a journal's header")
        version = record.get("format")
        if is_header and isinstance(version, int) and version > FORMAT:
            raise ValueError(
                f"{self.path}, line {number}: the journal has format {version}, and "
                f"this version of skbayes reads up to {FORMAT}. Upgrade skbayes."
            )
        if record.pop("crc", None) != self._checksum(record):
            raise self._damaged(number, "it does not match its checksum")
        if not is_header and "format" in record:
            raise self._damaged(number, "it is a second header")
        return record

    def _damaged(self, number: int, reason: str) -> ValueError:
        return ValueError(
            f"{self.path}, line {number}: the journal is damaged, as {reason}. The "
            "file was left as it is. Delete that line to run its fit again, unless it "
            "is the first; or move the file away to start anew."
        )

    def _checksum(self, record: Record) -> int:
        # With the fingerprint in it, a line is valid in its own journal only.
        text = json.dumps(record, sort_keys=True, separators=(",", ":"))
        return zlib.crc32((self._fingerprint + text).encode())

    def begin(self, header: Record) -> None:
        """Drop a torn last line, and write `header` unless the file has one."""
        try:
            self._file.truncate(self._n_whole_bytes)
            if self.header is None:
                version = {} if self.is_former else {"digests": VERSION}
                self._write({"format": FORMAT, **version, **header})
        except OSError as error:
            raise self._unwritable(error) from error

    def read_predictions(self, are_wanted: bool) -> None:
        """Replace the files' names in `records` by their arrays, or by None."""
        for record in self.records:
            name = record.pop("predictions", None)
            if are_wanted:
                record["predictions"] = self._predictions.load(name)

    def append(self, record: Record) -> None:
        """Write the line of a fit."""
        run = {} if self._has_new_fits else {"run": self.run}
        self._append(line_of(record | run, self._spelled_codes))
        self._has_new_fits = True

    def add_links(self, links: Links) -> None:
        """Write the links that the file lacks, unless the run has added no fit."""
        new = [[*part, first] for part, first in links.items() - self.links.items()]
        if new and self._has_new_fits:
            self._append({"links": sorted(new, key=str)})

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
        record["crc"] = self._checksum(record)
        text = json.dumps(record, separators=(",", ":"), allow_nan=False)
        line = rest = self._separator + text.encode() + b"\n"
        while rest:
            rest = rest[self._file.write(rest) :]
        self._n_whole_bytes, self._separator = self._n_whole_bytes + len(line), b""


def _set_lock(file: BinaryIO, locked: bool) -> None:
    """Take or release the lock on `file`, without waiting."""
    if sys.platform == "win32":
        import msvcrt

        file.seek(0)
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK if locked else msvcrt.LK_UNLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, (fcntl.LOCK_EX | fcntl.LOCK_NB) if locked else fcntl.LOCK_UN)


_open_journals: WeakSet[Journal] = WeakSet()


def _disown_journals() -> None:
    for journal in _open_journals:
        journal._disown()


# Or a process that a fit has forked would keep the lock of a search that was killed.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown_journals)
