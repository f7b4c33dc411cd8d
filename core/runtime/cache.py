"""The one disk cache: arrays that take long to work out, and can always be worked out again.

A *key* is a text that holds all that a result depends on, and has a folder. An *entry* is one file in it: the length of
a JSON header, that header, the arrays, and a CRC-32 of the entry's name and all those bytes. An entry that fails this
check counts as missing, so a power cut costs time and never gives a wrong answer.
"""

from __future__ import annotations

import errno
import hashlib
import json
import math
import mmap
import os
import re
import shutil
import threading
import time
import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, Callable, NamedTuple, TypeVar

import numpy as np

from .files import PathLike
from .staging import Staging, clear_abandoned
from .text import tr

Value = TypeVar("Value")

VERSION = 3  # of the files and of what is worked out for them; it is part of every key
_KEPT_BYTES, _KEPT_FOLDERS = 4e9, 400  # besides what the present run uses
_SPARE_BYTES = 100e6  # of the disk are left for the results
_MAPPED_FROM_BYTES = 32e6  # a smaller entry is read into memory, and holds no file open
_REMEMBERED = 32  # entries, which is the most days that a trace has
_CLOCK_TICK_NS = 50_000_000  # a file that changes twice within this time may keep its dates
_ALIGNMENT, _LENGTH_BYTES, _CRC_BYTES, _CHUNK_BYTES = 64, 8, 4, 2**20
_SUFFIX = ".entry"
_FOLDER = re.compile("cached-[0-9a-f]{32}")
_OLD_RUNS, _OLD_TRACE = re.compile("ensemble-(2-)?[0-9a-f]{32}"), re.compile("[0-9a-f]{24}")  # of releases 1.0 and 2.0


class _Remembered(NamedTuple):
    """What was built from an entry."""

    checksum: int
    stamp: tuple[int, ...] | None  # while the file has this `_stamp`, it needs no further check
    value: Any


_remembered: dict[Path, _Remembered] = {}  # the one used longest ago comes first
_remembered_lock = threading.Lock()


class Cache:
    """One run's use of the cache in `folder`. With None, nothing is kept.

    No fault of the disk is raised. The first entry that cannot be written gets a line in the log through `say`, and the
    run writes no further ones. The folder may hold the user's own files, which are left alone.
    """

    def __init__(self, folder: PathLike | None, say: Callable[[str], object] = lambda message: None) -> None:
        self._root, self._say = Path(folder) if folder else None, say
        self._in_use: set[Path] = set()
        self._writable = True
        if self._root:
            _clear_leftovers(self._root)

    def entries(self, key: str) -> Iterator[dict[str, Any]]:
        """The values of each sound entry with this key, read into memory."""
        for path in _listed(self._use(self._root, key)) if self._root else ():
            with suppress(OSError), path.open("rb") as file:
                if _checksum(file, path) is not None:
                    yield _values(_content(file, mapped=False))

    def shared(self, key: str, name: str, build: Callable[[dict[str, Any]], Value]) -> Value | None:
        """What `build` makes of an entry's values; None if it is missing or damaged.

        While the file stays as it is, all callers get the same object. The arrays of a large entry are mapped, so the
        system can drop from memory what is not in use. That holds one file open.
        """
        if self._root is None:
            return None
        path = self._use(self._root, key) / f"{name}{_SUFFIX}"
        with _remembered_lock:
            known = _remembered.pop(path, None)
        try:
            found = _read(path, known, build)
        except OSError:
            return None
        if found is None:
            return None
        with _remembered_lock:
            _remembered[path] = found
            for oldest in list(_remembered)[:-_REMEMBERED]:
                del _remembered[oldest]
        return found.value

    def write(self, key: str, name: str, values: Mapping[str, Any]) -> None:
        """Keeps arrays, and values that JSON can hold, whole or not at all."""
        if self._root is None or not self._writable:
            return
        path = self._use(self._root, key) / f"{name}{_SUFFIX}"
        size = sum(value.nbytes for value in values.values() if isinstance(value, np.ndarray))
        try:
            if not path.parent.is_dir():
                path.parent.mkdir(parents=True, exist_ok=True)
                self._make_room(self._root)
            if shutil.disk_usage(self._root).free < size + _SPARE_BYTES:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            with Staging(self._root) as staging:
                with (staging.new / path.name).open("wb") as file:
                    _write(file, path, values)
                os.replace(staging.new / path.name, path)
        except OSError as error:
            self._writable = False
            self._say(
                tr(
                    "What is worked out cannot be kept in {path}: {cause}. The run goes on without the cache. To save "
                    "time in later runs, make room there or choose another folder.",
                    path=self._root,
                    cause=error.strerror or error,
                )
            )

    def _use(self, root: Path, key: str) -> Path:
        """The key's folder, which is dated as used now."""
        folder = root / f"cached-{hashlib.sha256(f'{VERSION} {key}'.encode()).hexdigest()[:32]}"
        self._in_use.add(folder)
        with suppress(OSError):
            os.utime(folder)
        return folder

    def _make_room(self, root: Path) -> None:
        """Deletes the folders that were used longest ago, beyond the bounds."""
        others = []
        for folder in set(_listed(root, _FOLDER)) - self._in_use:
            with suppress(OSError):  # another run may be deleting it
                others.append((folder.stat().st_mtime, sum(file.stat().st_size for file in _listed(folder)), folder))
        total = 0
        for count, (_, size, folder) in enumerate(sorted(others, reverse=True), 1):
            total += size
            if total > _KEPT_BYTES or count > _KEPT_FOLDERS:
                with _remembered_lock:  # a file that is mapped keeps its room, and on Windows cannot be deleted
                    for path in _listed(folder):
                        _remembered.pop(path, None)
                shutil.rmtree(folder, ignore_errors=True)


def _listed(folder: Path, pattern: re.Pattern[str] | None = None) -> list[Path]:
    """What is in the folder, perhaps only with such names. Nothing, if it cannot be read."""
    try:
        return [path for path in sorted(folder.iterdir()) if pattern is None or pattern.fullmatch(path.name)]
    except OSError:
        return []


def _clear_leftovers(root: Path) -> None:
    """Those of killed runs, and the folders of earlier releases."""
    clear_abandoned(root)
    old_traces = _listed(root / "trace", _OLD_TRACE)
    for folder in (*_listed(root, _OLD_RUNS), *old_traces):
        shutil.rmtree(folder, ignore_errors=True)
    if old_traces:
        with suppress(OSError):  # it holds something else as well
            (root / "trace").rmdir()


def _read(path: Path, known: _Remembered | None, build: Callable[[dict[str, Any]], Any]) -> _Remembered | None:
    """The entry, which is `known` from an earlier reading or not; None if it is damaged."""
    with path.open("rb") as file:
        status = os.fstat(file.fileno())
        if known and known.stamp == _stamp(status):
            return known
        if (checksum := _checksum(file, path)) is None:
            return None
        settled = time.time_ns() - max(status.st_mtime_ns, status.st_ctime_ns) > _CLOCK_TICK_NS
        stamp, mapped = _stamp(status) if settled else None, status.st_size >= _MAPPED_FROM_BYTES
        if known and known.checksum == checksum and not mapped:
            return known._replace(stamp=stamp)
        return _Remembered(checksum, stamp, build(_values(_content(file, mapped))))


def _stamp(status: os.stat_result) -> tuple[int, ...]:
    """What changes whenever a file is written to or replaced."""
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _name_checksum(path: Path) -> int:
    """Where the CRC starts, so that an entry is sound only in its own place."""
    return zlib.crc32(os.fsencode(f"{path.parent.name}/{path.name}"))


def _checksum(file: IO[bytes], path: Path) -> int | None:
    """The entry's CRC, or None if its bytes do not have it. Reading in chunks takes no memory."""
    checksum, left = _name_checksum(path), os.fstat(file.fileno()).st_size - _CRC_BYTES
    while left > 0 and (chunk := file.read(min(left, _CHUNK_BYTES))):
        checksum, left = zlib.crc32(chunk, checksum), left - len(chunk)
    return checksum if file.read() == checksum.to_bytes(_CRC_BYTES, "little") else None


def _content(file: IO[bytes], mapped: bool) -> bytes | mmap.mmap:
    file.seek(0)
    return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) if mapped else file.read()


def _write(file: IO[bytes], path: Path, values: Mapping[str, Any]) -> None:
    arrays = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
    order: dict[str, Any] = {name: "F" if np.isfortran(array) else "C" for name, array in arrays.items()}
    header = json.dumps(
        {
            "values": {name: value for name, value in values.items() if name not in arrays},
            "arrays": [(name, array.dtype.str, array.shape, order[name]) for name, array in arrays.items()],
        }
    ).encode()
    parts: list[Any] = [len(header).to_bytes(_LENGTH_BYTES, "little") + header]
    parts += [array.ravel(order[name]).view(np.uint8) for name, array in arrays.items()]
    checksum = _name_checksum(path)
    for part in parts:
        for piece in (part, bytes(-len(part) % _ALIGNMENT)):
            file.write(piece)
            checksum = zlib.crc32(piece, checksum)
    file.write(checksum.to_bytes(_CRC_BYTES, "little"))


def _values(content: bytes | mmap.mmap) -> dict[str, Any]:
    """The inverse of `_write`. The arrays are views of the `content`, and cannot be changed."""
    end = _LENGTH_BYTES + int.from_bytes(content[:_LENGTH_BYTES], "little")
    header = json.loads(content[_LENGTH_BYTES:end])
    values = header["values"]
    for name, dtype, shape, order in header["arrays"]:
        start = end + -end % _ALIGNMENT
        values[name] = np.frombuffer(content, dtype, math.prod(shape), start).reshape(shape, order=order)
        end = start + values[name].nbytes
    return values
