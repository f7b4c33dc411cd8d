"""Reading text in whatever encoding it was saved, and writing files whole or not at all."""

from __future__ import annotations

import codecs
import gzip
import io
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Union

from . import limits
from .errors import InputError
from .staging import Staging
from .text import tr

PathLike = Union[str, "os.PathLike[str]"]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_GZIP = b"\x1f\x8b"
FALLBACK_ENCODING = "cp1252"


def read_text(path: PathLike, fallback: str = FALLBACK_ENCODING) -> tuple[str, bool]:
    """The file's text with `\\n` line ends, and whether it had to be read in the `fallback` code page.

    A file that was packed with gzip is unpacked.
    """
    try:
        size = os.path.getsize(path)
        if size > limits.MAX_FILE_BYTES:
            raise InputError(
                tr(
                    "{path} has {size:,.0f} MB and the limit is {limit:,.0f} MB. Check that it is the right file.",
                    path=path,
                    size=size / 1e6,
                    limit=limits.MAX_FILE_BYTES / 1e6,
                )
            )
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(
            tr("{path} cannot be read: {cause}. Check the path.", path=path, cause=error.strerror)
        ) from error
    text, guessed = _decode(_unpacked(data, path) if data.startswith(_GZIP) else data, fallback)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", ""), guessed


def _unpacked(packed: bytes, path: PathLike) -> bytes:
    try:
        data = gzip.GzipFile(fileobj=io.BytesIO(packed)).read(int(limits.MAX_FILE_BYTES) + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(tr("{path} is damaged and cannot be unpacked. Copy it again.", path=path)) from error
    if len(data) > limits.MAX_FILE_BYTES:
        raise InputError(
            tr(
                "{path} unpacks to more than the limit of {limit:,.0f} MB. Split it.",
                path=path,
                limit=limits.MAX_FILE_BYTES / 1e6,
            )
        )
    return data


def _decode(data: bytes, fallback: str) -> tuple[str, bool]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace"), False
    head = data[:2000].rstrip(b"\0")
    for zeros, others, encoding in ((head[1::2], head[::2], "utf-16-le"), (head[::2], head[1::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 10:
            return data.decode(encoding, errors="replace"), False
    try:
        return data.decode("utf-8"), False
    except UnicodeDecodeError:
        pass
    try:
        # An undefined byte keeps an escape of its own, so that different ids stay different.
        return data.decode(fallback, errors="backslashreplace"), True
    except LookupError as error:
        raise InputError(tr("There is no encoding '{name}'. Use a name such as cp1250.", name=fallback)) from error


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A scratch path beside `path`, which takes its place once the block has ended without an error."""
    target = Path(path)
    try:
        with Staging(target.parent) as staging:
            yield staging.new / target.name
            os.replace(staging.new / target.name, target)
    except OSError as error:
        raise InputError(
            tr("{path} cannot be written: {cause}. Choose another place.", path=path, cause=error.strerror)
        ) from error
