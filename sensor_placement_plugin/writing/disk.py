"""Files are written in a scratch folder beside their place, and renaming swaps them in."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Callable

from ...core.runtime.errors import InputError
from .failure import unwritable


@contextmanager
def staged(path: Path, write: Callable[[Path], object], outdated: Iterable[Path] = ()) -> Iterator[Callable[[], None]]:
    """Has `write` make the file, and any others beside it, and gives the function that swaps them in.

    The `outdated` files go at the swap, even if nothing replaces them. An error in the block puts all back.
    """
    place = Path(os.path.realpath(path))  # a link stays a link
    moves: list[tuple[Path, Path]] = []

    def move(source: Path, destination: Path) -> None:
        os.replace(source, destination)
        moves.append((source, destination))

    def swap() -> None:
        try:
            made = {place if file.name == path.name else path.parent / file.name: file for file in new.iterdir()}
            for number, file in enumerate({*made, *outdated}):
                if os.path.lexists(file):
                    with suppress(KeyError, OSError):  # not every file system has permissions
                        shutil.copymode(file, made[file])
                    move(file, scratch / str(number))
            for file, source in made.items():
                move(source, file)
        except OSError as error:
            raise unwritable(path, error.strerror or error) from None

    try:
        scratch = Path(tempfile.mkdtemp(prefix=".writing-", dir=place.parent))
    except OSError as error:
        raise unwritable(path, error.strerror or error) from None
    new = scratch / "new"
    try:
        _fill(new, path, write)
        yield swap
    except BaseException:
        for source, destination in reversed(moves):
            os.replace(destination, source)  # should even this fail, the scratch folder keeps the earlier files
        shutil.rmtree(scratch, ignore_errors=True)
        raise
    shutil.rmtree(scratch, ignore_errors=True)


def _fill(folder: Path, path: Path, write: Callable[[Path], object]) -> None:
    try:
        folder.mkdir()
        write(folder / path.name)
        for file in filter(Path.is_file, folder.rglob("*")):
            with file.open("rb+") as opened:
                os.fsync(opened.fileno())  # a network drive may own up to a full disk only now
    except OSError as error:
        raise unwritable(path, error.strerror or error) from None
    except InputError as error:
        raise InputError(str(error).replace(str(folder / path.name), str(path))) from None
