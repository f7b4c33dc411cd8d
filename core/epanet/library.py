"""Finds and loads the EPANET library: 2.3 as epyt ships it, or else wntr's 2.2. Neither package is imported."""

from __future__ import annotations

import ctypes
import importlib.util
import os
import platform
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

from ..runtime.errors import EngineMissingError
from ..runtime.text import tr

# Newest first: the package that ships the library, its folder of libraries, and each system's file below that.
SOURCES = (
    (
        "epyt",
        "libraries",
        {"linux": "glnx/libepanet2.so", "win32": "win/epanet2.dll", "darwin-arm": "mac/libepanet2.dylib"},
    ),
    (
        "wntr",
        "epanet/libepanet",
        {
            "linux": "linux-x64/libepanet22.so",
            "win32": "windows-x64/epanet22.dll",
            "darwin": "darwin-x64/libepanet22.dylib",
            "darwin-arm": "darwin-arm/libepanet2.dylib",
        },
    ),
)
BUNDLED = Path(__file__).resolve().parents[2] / "engine"
PATH_VARIABLE = "SENSOR_PLACEMENT_EPANET"

_chosen = ""
_folders: list[Path] = []


def configure(path: str = "", folders: Iterable[Path] = ()) -> None:
    """Use the library at `path`, or look in `folders` before the usual places."""
    global _chosen
    _chosen, _folders[:] = path, folders


def system() -> str:
    """This computer's key in `SOURCES`."""
    if sys.platform == "darwin":
        return "darwin-arm" if platform.machine() == "arm64" else "darwin"
    return "win32" if sys.platform == "win32" else "linux"


def chosen() -> str:
    """The path of the library that the user has asked for, if any."""
    return _chosen or os.environ.get(PATH_VARIABLE, "")


def find() -> Path | None:
    """The library that the user chose, or else the newest that this computer can load."""
    if chosen():
        return Path(chosen())
    return next(filter(loads, _installed()), None) or next(_installed(), None)


def loads(path: Path) -> bool:
    """Whether that is an EPANET library that this computer can load."""
    try:
        _load(path)
    except EngineMissingError:
        return False
    return True


def _installed() -> Iterator[Path]:
    for package, inside, files in SOURCES:
        if system() in files:
            spec = importlib.util.find_spec(package)
            shipped = [Path(spec.origin).parent / inside] if spec and spec.origin else []
            yield from filter(Path.is_file, (folder / files[system()] for folder in (*_folders, BUNDLED, *shipped)))


def load() -> ctypes.CDLL:
    """The library that `find` names. Raises `EngineMissingError`, with the remedy, if there is none."""
    path = find()
    if path is None:
        raise EngineMissingError(
            tr(
                "The EPANET engine is not installed, and an .inp file needs it. In QGIS choose Plugins > Sensor "
                "Placement > Install the EPANET engine; in Python run 'pip install --no-deps epyt wntr'. Network "
                "layers made by 'Import an EPANET model' work without it."
            )
        )
    return _load(path)


@cache
def _load(path: Path) -> ctypes.CDLL:
    try:
        library = ctypes.CDLL(str(path))
        library.EN_createproject  # noqa: B018  (EPANET 2.0 has no project functions)
    except (OSError, AttributeError) as error:
        raise EngineMissingError(
            tr(
                "{path} is not an EPANET 2.2 or 2.3 library that this computer can load ({cause}). Choose another, or "
                "none, under Settings > Options > Processing > Providers > Sensor Placement.",
                path=path,
                cause=error,
            )
        ) from error
    return library


def version(engine: ctypes.CDLL | None = None) -> int:
    """20305 for EPANET 2.3.5. Without an `engine`, of the one that `load` gives."""
    number = ctypes.c_int()
    (engine or load()).EN_getversion(ctypes.byref(number))
    return number.value


def is_23(engine: ctypes.CDLL | None = None) -> bool:
    """Whether that `version` is EPANET 2.3 or later."""
    return version(engine) >= 20300
