"""A private folder for the engine's files, under a name that the engine can take."""

from __future__ import annotations

import ctypes
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..runtime.errors import InputError
from ..runtime.text import tr

# One path is written into the model, where these characters would end it. The engine's buffers hold 259 bytes, which
# a path shares with words of the report. Windows puts "?" for a letter that its code page lacks.
_READABLE = re.compile(rb'[^;"?\r\n]{1,200}')


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """In the user's temporary folder, or else in one of the system's. It is removed afterwards.

    A fault of the disk while it is in use is raised as `no_room`.
    """
    windows = [os.path.join(os.environ.get("SYSTEMROOT", "C:\\Windows"), "Temp")]
    others = windows if sys.platform == "win32" else ["/tmp", "/var/tmp"]  # nosec B108
    for parent in (_temporary_folder(), *others, os.path.expanduser("~")):
        try:
            folder = tempfile.TemporaryDirectory(prefix="sensor-placement-", dir=parent)
        except OSError:
            continue
        try:
            with folder as name:
                if _READABLE.fullmatch(native(Path(name) / "run.hyd")):
                    yield Path(name)
                    return
        except OSError as error:
            raise no_room(error.strerror or str(error)) from error
    raise InputError(
        tr(
            "EPANET cannot use the temporary folder {folder}. Set the environment variable TMPDIR to a folder that "
            "has room and that you may write to, with a short name and no semicolon or quote in it.",
            folder=_temporary_folder(),
        )
    )


def no_room(cause: str = "") -> InputError:
    """The error to raise when the engine's files cannot be written in full."""
    return InputError(
        tr(
            "EPANET could not write its files to the temporary folder {folder} ({cause}). Free some disk space there, "
            "or set the environment variable TMPDIR to another folder.",
            folder=_temporary_folder(),
            cause=cause or tr("it seems to be full"),
        )
    )


def _temporary_folder() -> str:
    try:
        return tempfile.gettempdir()
    except OSError:  # Python could write to none of those that it knows
        return os.environ.get("TMPDIR") or os.path.expanduser("~")


def native(path: Path) -> bytes:
    """The path as C's fopen takes it. Windows wants its code page, and the short name fits any."""
    if sys.platform == "win32":
        short = ctypes.create_unicode_buffer(1024)
        found = ctypes.windll.kernel32.GetShortPathNameW(str(path.parent), short, len(short))
        return str(Path(short.value) / path.name if found else path).encode("mbcs", "replace")
    return os.fsencode(path)
