"""The parser of a journal's bytes. It opens no file, and runs nothing that one holds.

docs/reference/formats.md describes the format. Users keep these files, so a change
needs a new format number and an upgrade of every older one in `upgrades`.
"""

import codecs
import json
import re
import zlib
from pathlib import Path
from typing import NamedTuple

from skbayes._store import upgrades
from skbayes._store.lines import Links, Record, decoded, records_of

FORMAT = 3
HEADER_START = b'{"format":'


class Parsed(NamedTuple):
    """What a journal holds. `header` is None while the journal is new.

    `run` describes the latest run, and `progress` says how far that run has come. The
    last `n_torn_bytes` are a line that is cut short, or still being written.
    """

    header: Record | None
    records: list[Record]
    links: Links
    run: Record
    progress: Record
    n_torn_bytes: int
    lacks_line_ending: bool


def parse(content: bytes, path: Path) -> Parsed:
    """Read the `content` of the journal at `path`, or raise `ValueError`."""
    _check_encoding(content, path)
    texts = re.split(rb"\r\n?|\n", content.removeprefix(codecs.BOM_UTF8))
    is_torn = _is_torn(texts[-1], is_header=not any(map(bytes.strip, texts[:-1])))
    torn = texts.pop() if is_torn else b""
    lines: list[Record] = []
    for number, text in enumerate(texts, 1):
        if text.strip():
            lines.append(_parse_line(text, path, number, is_header=not lines))
    fits = (line for line in lines[1:] if "links" not in line)
    records = list(map(upgrades.record, records_of(fits)))
    listed = (link for line in lines[1:] for link in line.get("links", ()))
    links = {(name, state): first for name, state, first in listed}
    run: Record = {}
    progress: Record = {}
    for line in lines:
        if "run" in line:
            run, progress = decoded(line["run"]), {}
        progress = decoded(line.get("progress", progress))
    header = upgrades.header(lines[0]) if lines else None
    return Parsed(header, records, links, run, progress, len(torn), not is_torn)


def checksum(line: Record, path: Path) -> int:
    # With the file's name in it, a line is valid in its own journal only.
    text = json.dumps(line, sort_keys=True, separators=(",", ":"))
    return zlib.crc32((path.stem + text).encode())


def _check_encoding(content: bytes, path: Path) -> None:
    encoding = json.detect_encoding(content)
    start = content[:256].decode(encoding, errors="replace")
    if not encoding.startswith("utf-8") and '"format"' in start:
        raise ValueError(
            f"{path}, line 1: the journal was saved as {encoding.upper()}, and must be "
            "UTF-8. The file was left as it is. Save it as UTF-8, or move it away to "
            "start anew."
        )


def _is_torn(text: bytes, is_header: bool) -> bool:
    """Whether a last line without an ending is a journal line that was cut short."""
    text = text.rstrip(b"\0")  # what a power cut can leave
    if is_header and not HEADER_START.startswith(text.strip()[: len(HEADER_START)]):
        return False
    try:
        # Whole lines that have lost their endings are damage, not to be dropped.
        json.JSONDecoder().raw_decode(text.decode(errors="replace").lstrip())
    except (ValueError, RecursionError):
        return True
    return False


def _parse_line(text: bytes, path: Path, number: int, is_header: bool) -> Record:
    def damaged(reason: str) -> ValueError:
        return ValueError(
            f"{path}, line {number}: the journal is damaged, as {reason}. The file was "
            "left as it is. Delete that line to run its fit again, unless it is the "
            "first; or move the file away to start anew."
        )

    try:
        line = json.loads(text.rstrip(b"\0").decode())
    except UnicodeDecodeError as error:
        byte = text[error.start]
        raise damaged(f"byte {byte:#x} shows that its encoding is not UTF-8") from error
    except (ValueError, RecursionError):
        line = None
    if not isinstance(line, dict):
        raise damaged("it is not a JSON object in UTF-8")
    if is_header and "format" not in line:
        raise damaged("it is not a journal's header")
    if is_header and isinstance(line["format"], int) and line["format"] > FORMAT:
        raise ValueError(
            f"{path}, line {number}: the journal has format {line['format']}, and this "
            f"version of skbayes reads up to {FORMAT}. Upgrade skbayes."
        )
    if line.pop("crc", None) != checksum(line, path):
        raise damaged("it does not match its checksum")
    if not is_header and "format" in line:
        raise damaged("it is a second header")
    return line
