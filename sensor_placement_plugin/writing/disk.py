"""Files are written in a scratch folder beside their place, and renaming swaps them in."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Callable

from ...core.runtime.errors import InputError
from ...core.runtime.staging import Staging
from ...core.runtime.text import tr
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
            made = {
                place if file.name == path.name else path.parent / file.name: file for file in staging.new.iterdir()
            }
            for file in {*made, *outdated}:
                if os.path.lexists(file):
                    with suppress(KeyError, OSError):  # not every file system has permissions
                        shutil.copymode(file, made[file])
                    move(file, staging.earlier / file.name)
            for file, source in made.items():
                move(source, file)
        except OSError as error:
            raise unwritable(path, error.strerror or error) from None

    try:
        staging = Staging(place.parent)
    except OSError as error:
        raise unwritable(path, error.strerror or error) from None
    try:
        _fill(staging.new, path, write)
        yield swap
    except BaseException:
        try:
            for source, destination in reversed(moves):
                os.replace(destination, source)
        except OSError as error:
            staging.abandon()
            raise InputError(
                tr(
                    "{path} can be neither written nor put back: {cause}. Take the earlier files from {folder}.",
                    path=path,
                    cause=error.strerror or error,
                    folder=staging.earlier,
                )
            ) from None
        staging.remove()
        raise
    staging.remove()


def _fill(folder: Path, path: Path, write: Callable[[Path], object]) -> None:
    try:
        write(folder / path.name)
        for file in filter(Path.is_file, folder.rglob("*")):
            with file.open("rb+") as opened:
                os.fsync(opened.fileno())  # a network drive may own up to a full disk only now
    except OSError as error:
        raise unwritable(path, error.strerror or error) from None
    except InputError as error:
        raise InputError(str(error).replace(str(folder / path.name), str(path))) from None
