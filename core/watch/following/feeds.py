"""The new lines of a log file or of a database's table, from where the reading last stopped."""

from __future__ import annotations

import codecs
import csv
import glob
import gzip
import io
import os
import re
import sqlite3
import zlib
from collections import defaultdict
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple, Union

from ...runtime.errors import InputError
from ...runtime.text import tr

_MARK_BYTES, _BLOCK_BYTES = 256, 1_000_000
_ROW_BYTES = 60  # of a usual row of a table
_FINISHED_FILES = 20
_PERIOD = re.compile(r"[-_. ]*(?<!\d)20[1-4]\d([-_. T]?\d\d){0,5}(?!\d)")


class DatabaseTable(NamedTuple):
    """A table of a SQLite file or a GeoPackage, to which rows are added."""

    path: str
    table: str


@dataclass
class Bookmark:
    """Where the reading stopped. A file is known again by its `mark`, whatever it has been renamed to."""

    offset: int = 0  # the bytes read of a file; of a table, the id of the last row read
    mark: str = ""  # what was read last
    name: str = ""  # of that file; of a table, its header
    modified_ns: int = 0
    finished: list[list[int]] = field(default_factory=list)  # the size and time of the files that came before


class Piece(NamedTuple):
    """Whole lines without their ends, in the file's own encoding unless that is UTF-16."""

    lines: list[bytes]
    more: bool  # whether reading on would give others now


@dataclass(frozen=True)
class FileFeed:
    """The `dated` files in the order of their names, and then the one at `path`, which may be rotated."""

    path: Path
    dated: tuple[Path, ...] = ()
    is_live: bool = True  # if not, there is no file at `path`, which only names the others

    @property
    def key(self) -> str:
        """Tells it from the other feeds."""
        return str(self.path)

    @property
    def name(self) -> str:
        """The file's, which may name its station."""
        return self.path.name

    def read(self, bookmark: Bookmark, most_bytes: int) -> Piece:
        """Moves the `bookmark` on. A line that is not ended is left for later."""
        try:
            return self._read(bookmark, most_bytes)
        except (OSError, EOFError, zlib.error) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(
                tr("{path} cannot be read: {cause}. Check the path.", path=self.path, cause=cause)
            ) from error

    def _read(self, bookmark: Bookmark, most_bytes: int) -> Piece:
        files = self._unfinished(bookmark)
        known = next((n for n, path in enumerate(files) if _has_mark(path, bookmark)), None)
        left: list[list[int]] = []
        for number, path in enumerate(files[known or 0 :], known or 0):
            stat, offset = path.stat(), bookmark.offset if number == known else 0
            lines, data, full = _whole_lines(path, offset, most_bytes)
            if data:
                before = bookmark.mark if offset else ""
                bookmark.offset, bookmark.mark = (
                    offset + len(data),
                    (before + data[-_MARK_BYTES:].decode("latin-1"))[-_MARK_BYTES:],
                )
                bookmark.name, bookmark.modified_ns = path.name, stat.st_mtime_ns
                bookmark.finished = [*bookmark.finished, *left][-_FINISHED_FILES:]
                return Piece(lines, full or number + 1 < len(files))
            left.append([stat.st_size, stat.st_mtime_ns])
        if self.is_live:
            self.path.stat()  # which fails if it is gone
        return Piece([], False)

    def _unfinished(self, bookmark: Bookmark) -> list[Path]:
        """The files that may have lines to be read, the oldest first."""
        live = [self.path] if self.is_live and self.path.exists() else []
        if self.dated and (bookmark.name != self.name or not self.is_live):
            return [path for path in self.dated if path.name >= bookmark.name] + live
        rotated = []
        if bookmark.offset:
            stem, suffix = re.escape(self.path.stem), re.escape(self.path.suffix)
            ending = r"[-_.](\d[-\d_.T]*|old|bak)"
            renamed = re.compile(
                rf"{stem}({suffix}{ending}|(\.\d+|[-_.](\d{{4}}[-\d_.T]{{2,}}|old|bak)){suffix})(\.gz)?"
            )
            for name in os.listdir(self.path.parent):
                if name.startswith(self.path.stem) and renamed.fullmatch(name):
                    with suppress(FileNotFoundError):
                        stat = self.path.with_name(name).stat()
                        is_new = [stat.st_size, stat.st_mtime_ns] not in bookmark.finished
                        if is_new and stat.st_mtime_ns >= bookmark.modified_ns:
                            rotated.append((stat.st_mtime_ns, name))
        # Of two that are equally old, log.2 came before log.1.
        names = [name for _, name in sorted(sorted(rotated, reverse=True), key=lambda file: file[0])]
        return [*map(self.path.with_name, names), *live]


def _bytes_at(path: Path, offset: int, count: int) -> bytes:
    with (gzip.open if path.suffix.lower() == ".gz" else open)(path, "rb") as file:  # type: ignore[operator]
        file.seek(offset)
        blocks = (file.read(min(count - done, _BLOCK_BYTES)) for done in range(0, count, _BLOCK_BYTES))
        return b"".join(takewhile(bool, blocks))


def _has_mark(path: Path, bookmark: Bookmark) -> bool:
    mark = bookmark.mark.encode("latin-1")
    return bool(mark) and _bytes_at(path, bookmark.offset - len(mark), len(mark)) == mark


def _whole_lines(path: Path, offset: int, most_bytes: int) -> tuple[list[bytes], bytes, bool]:
    """The lines from `offset` on, the bytes that they took, and whether the limit was reached."""
    data = _bytes_at(path, offset, most_bytes)
    full, codec = len(data) == most_bytes, _wide_codec(_bytes_at(path, 0, 4)) if data else ""
    if codec:
        text = data[: len(data) // 2 * 2].decode(codec, "surrogatepass")
        text = text[: max(text.rfind("\n"), text.rfind("\r")) + 1]
        ended, lines = text.encode(codec, "surrogatepass"), text.encode("utf-8", "replace")
    else:
        ended = lines = data[: max(data.rfind(b"\n"), data.rfind(b"\r")) + 1]
    # So many bytes without a line's end are no row, and are passed over.
    return [*filter(None, lines.replace(b"\0", b"").splitlines())], ended or (data if full else b""), full


def _wide_codec(start: bytes) -> str:
    """Which UTF-16 a file with this `start` is in, if any."""
    for codec, mark, zeros in (("utf-16-le", codecs.BOM_UTF16_LE, 1), ("utf-16-be", codecs.BOM_UTF16_BE, 0)):
        if start.startswith(mark) or (start[zeros::2] == b"\0\0" and b"\0" not in start[1 - zeros :: 2]):
            return codec
    return ""


@dataclass(frozen=True)
class TableFeed:
    """Gives a table's rows as lines of CSV. The database is only read."""

    source: DatabaseTable

    @property
    def key(self) -> str:
        """Tells it from the other feeds."""
        return "|".join(self.source)

    @property
    def name(self) -> str:
        """As that of a file."""
        return re.sub(r'[\\/:*?"<>|\0-\x1f]', "_", self.source.table) + ".csv"

    def read(self, bookmark: Bookmark, most_bytes: int) -> Piece:
        """Moves the `bookmark` on. If the last row read is gone or altered, the table is read from its start."""
        path, table = self.source
        try:
            # A network path has its server in the address's path, as SQLite allows no host.
            address = re.sub(r"^file://(?!/)", "file:////", Path(path).absolute().as_uri())
            with closing(sqlite3.connect(f"{address}?mode=ro", uri=True)) as database:
                database.text_factory = lambda text: text.decode("utf-8", "replace")
                return self._read(database, bookmark, max(most_bytes // _ROW_BYTES, 2))
        except sqlite3.Error as error:
            raise InputError(
                tr(
                    "The table '{table}' of {path} cannot be read: {cause}. Give a plain table of a SQLite file or a "
                    "GeoPackage.",
                    table=table,
                    path=path,
                    cause=error,
                )
            ) from error

    def _read(self, database: sqlite3.Connection, bookmark: Bookmark, most_rows: int) -> Piece:
        quoted = '"' + self.source.table.replace('"', '""') + '"'
        query = f"SELECT _rowid_, * FROM {quoted} WHERE _rowid_ >= ? ORDER BY _rowid_ LIMIT ?"  # nosec B608
        if database.execute("SELECT 1 FROM sqlite_master WHERE type = 'view' AND name = ?", self.source[1:]).fetchone():
            raise sqlite3.DataError(tr("it is a view, whose rows have no order"))
        last = database.execute(query, (bookmark.offset, 1)).fetchone()
        goes_on = last is not None and _line(last).decode() == bookmark.mark
        cursor = database.execute(query, (bookmark.offset + 1 if goes_on else -(2**63), most_rows))
        rows, header = cursor.fetchall(), _line([column[0] for column in cursor.description[1:]])
        if not rows:
            return Piece([], False)
        lines = [header] * (header.decode() != bookmark.name) + [_line(row[1:]) for row in rows]
        bookmark.offset, bookmark.mark, bookmark.name = rows[-1][0], _line(rows[-1]).decode(), header.decode()
        return Piece(lines, len(rows) == most_rows)


def _line(row: Sequence[object]) -> bytes:
    """Without geometries and line breaks."""
    text = io.StringIO()
    csv.writer(text).writerow(["" if isinstance(cell, bytes) else cell for cell in row])
    return b" ".join(text.getvalue().encode().splitlines())


Feed = Union[FileFeed, TableFeed]


def feeds_of(sources: Sequence[str | DatabaseTable]) -> list[Feed]:
    """A path may have `*` in it. Files whose names differ only in a date are one feed, named without that."""
    feeds: list[Feed] = [TableFeed(source) for source in sources if isinstance(source, DatabaseTable)]
    families: dict[Path, set[Path]] = defaultdict(set)
    matched: set[Path] = set()
    for source in (source for source in sources if isinstance(source, str)):
        found = glob.glob("*".join(map(glob.escape, source.split("*")))) if "*" in source else []
        matched.update(map(Path, found))
        for path in map(Path, found or [source]):
            stem, dot, suffix = _PERIOD.sub("", path.name).partition(".")
            families[path.with_name((stem.strip("-_ ") or tr("Station")) + dot + suffix)].add(path)
    for undated, paths in families.items():
        if len(paths) > 1 or paths & matched:
            feeds.append(FileFeed(undated, tuple(sorted(paths - {undated})), undated in paths))
        else:
            feeds.append(FileFeed(paths.pop()))
    return feeds
