"""What the command tells: rows that it appends to its files, and passes to the user's program."""

from __future__ import annotations

import csv
import io
import os
import subprocess  # nosec B404
from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from ..report.logs import hint_in_words, moves_in_words
from ..runtime.text import tr
from ..tables import cells
from ..watch.findings import Event

BEGAN, ENDED, TRACED = "began", "ended", "traced"  # of an event
STOPPED, RESUMED = "stopped", "resumed"  # of a station's data
FAILED = "failed"  # of reading, tracing or the program
_PROGRAM_SECONDS = 60


class Notice(NamedTuple):
    """A row of the files, as text. Times are on the log's clock, but for `noticed`, which is on this computer's."""

    what: str
    station: str = ""
    node_id: str = ""
    time: str = ""
    end_time: str = ""
    size: str = ""
    signals: str = ""
    fits: str = ""
    detail: str = ""
    report: str = ""
    noticed: str = ""

    def in_words(self) -> str:
        """One line for the console."""
        return "  ".join(filter(None, (self.what, self.station, self.time, self.signals, self.detail)))


def stamp(moment: datetime) -> str:
    """As in the layer of events."""
    return moment.isoformat(" ", "milliseconds" if moment.microsecond else "seconds")


def event_notice(what: str, event: Event) -> Notice:
    """Its end is given only once it has `ENDED`."""
    times = stamp(event.time), stamp(event.end_time) if what == ENDED else ""
    return Notice(
        what, event.station, event.node_id, *times, f"{event.size:g}", moves_in_words(event), hint_in_words(event)
    )


def as_csv(rows: Iterable[Sequence[str]]) -> str:
    """A line for each, with no text that a spreadsheet would run as a formula."""
    text = io.StringIO()
    csv.writer(text).writerows([cells.spreadsheet_safe(" ".join(cell.splitlines())) for cell in row] for row in rows)
    return text.getvalue()


def append_once(path: Path, lines: str) -> None:
    """Appends what the file does not end with already, as it may after a kill. A new file gets a header."""
    with path.open("a+b") as file:
        header, wanted, size = (
            as_csv([Notice._fields]).encode(),
            lines.encode("utf-8", "replace"),
            file.seek(0, os.SEEK_END),
        )
        file.seek(max(size - len(header) - len(wanted), 0))
        end = file.read()
        if size < len(header) and header.startswith(end):
            rest = header[size:] + wanted
        else:
            starts = (at + 1 for at, byte in enumerate(end) if byte == ord("\n"))
            rest = next((wanted[len(end) - at :] for at in starts if wanted.startswith(end[at:])), b"\r\n" + wanted)
        file.write(rest)
        file.flush()
        os.fsync(file.fileno())


def run_program(program: Sequence[str], notice: Notice, folder: Path) -> list[Notice]:
    """Without a shell, and with the notice in its environment only, so that no text of a log becomes an argument.

    Returns a notice if it fails.
    """
    told = {f"SENSOR_PLACEMENT_{name.upper()}": value.replace("\0", "") for name, value in notice._asdict().items()}
    try:
        code = subprocess.run(  # nosec B603
            program, cwd=folder, env={**os.environ, **told}, stdin=subprocess.DEVNULL, timeout=_PROGRAM_SECONDS
        ).returncode
        cause = tr("it ended with the code {code}", code=code) if code else ""
    except subprocess.TimeoutExpired:
        cause = tr("it was stopped after {seconds} s", seconds=_PROGRAM_SECONDS)
    except (OSError, UnicodeError) as error:
        cause = str(error)
    detail = tr("The program {name} failed on '{what}': {cause}.", name=program[0], what=notice.what, cause=cause)
    return [Notice(FAILED, notice.station, notice.node_id, notice.time, detail=detail)] if cause else []
