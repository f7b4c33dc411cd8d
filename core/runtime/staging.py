"""Scratch folders in which files are made whole before they take their place, and what killed runs leave of them.

A folder's owner holds a lock on a file in it. The system lets go of that lock however the process ends, so a later run
can tell an abandoned folder from one that is in use.
"""

from __future__ import annotations

import os
import platform
import shutil
import sys
import time
import uuid
import weakref
from contextlib import suppress
from pathlib import Path
from typing import IO

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl

WRITING = ".writing-"
_NEW, _EARLIER, _LOCK = "new", "earlier", "lock"
_UNLOCKED_S = 3600  # a folder without a lock, as release 2.0 made them, is abandoned at this age
_ELSEWHERE_S = 7 * 86400  # and so is another computer's, since a shared drive may not pass locks on
_OWN: set[str] = set()  # the names of this process's folders: on a network drive, its locks do not hold against itself


class Staging:
    """A new folder in `parent`. Files are made in `new`, and those that they replace wait in `earlier`.

    Making one clears the abandoned ones beside it, and may raise `OSError`. As a context manager it removes itself.
    """

    def __init__(self, parent: Path, prefix: str = WRITING, private: bool = False) -> None:
        clear_abandoned(parent, prefix)
        self._folder = parent / f"{prefix}{uuid.uuid4().hex[:12]}"
        self.new, self.earlier = self._folder / _NEW, self._folder / _EARLIER
        self._lock: IO[bytes] | None = None
        self._folder.mkdir(0o700 if private else 0o777)  # on Windows, a file moved out of a private folder stays so
        _OWN.add(self._folder.name)
        try:
            self._lock = (self._folder / _LOCK).open("wb", buffering=0)
            weakref.finalize(self, self._lock.close)  # for an owner that is dropped without a word
            with suppress(OSError):  # where there are no locks, no later run gets one either
                _take_lock(self._lock)
            self._lock.write(_computer())  # only now do others go by the lock
            self.new.mkdir()
            self.earlier.mkdir()
        except OSError:
            self.remove()
            raise

    def abandon(self) -> None:
        """Leaves the folder to a later run."""
        if self._lock:
            self._lock.close()
        _OWN.discard(self._folder.name)

    def remove(self) -> None:
        """Deletes the folder with all that is in it."""
        shutil.rmtree(self.earlier, ignore_errors=True)  # first, so that nobody puts these back
        self.abandon()
        shutil.rmtree(self._folder, ignore_errors=True)

    def __enter__(self) -> Staging:
        return self

    def __exit__(self, *_: object) -> None:
        self.remove()


def clear_abandoned(parent: Path, prefix: str = WRITING) -> None:
    """Removes the scratch folders in `parent` whose run has ended. What cannot be removed stays, without a word."""
    with suppress(OSError):
        for name in os.listdir(parent):
            if name.startswith(prefix) and name not in _OWN:
                with suppress(OSError):
                    if _is_abandoned(parent / name):
                        _mend_swap(parent / name)
                        shutil.rmtree(parent / name)


def _is_abandoned(folder: Path) -> bool:
    """Raises `OSError` if its owner holds the lock. A folder with other things in it is the user's own."""
    ours = all(name in (_NEW, _EARLIER, _LOCK) or name.isdigit() for name in os.listdir(folder))
    if not ours or any(path.is_symlink() for path in (folder, *folder.iterdir())):
        return False
    age_s, lock = time.time() - folder.stat().st_mtime, folder / _LOCK
    if not lock.exists() or not lock.stat().st_size:
        return age_s > _UNLOCKED_S
    with lock.open("rb+") as file:
        _take_lock(file)
        return file.read() == _computer() or age_s > _ELSEWHERE_S


def _mend_swap(folder: Path) -> None:
    """A run that was killed amid its swap holds the only copy of a result. Makes the earlier or the new one whole."""
    earlier, new = (sorted((folder / name).glob("*")) for name in (_EARLIER, _NEW))
    if earlier and new:
        some_in_place = any(os.path.lexists(folder.parent / file.name) for file in earlier)
        for file in new if some_in_place else earlier:
            if not os.path.lexists(folder.parent / file.name):
                file.rename(folder.parent / file.name)


def _take_lock(file: IO[bytes]) -> None:
    """It lasts until the file is closed. Raises `OSError` if another has it."""
    if sys.platform == "win32":
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _computer() -> bytes:
    return f"{platform.node()}\n".encode(errors="replace")
