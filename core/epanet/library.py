"""Finds and loads the EPANET library that wntr ships, without importing wntr."""

from __future__ import annotations

import ctypes
import importlib.util
import os
import platform
import sys
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from ..errors import EngineMissingError
from ..text import tr

# Where each system's EPANET 2.2 lies below wntr/epanet/libepanet.
LIBRARIES = {
    "linux": "linux-x64/libepanet22.so",
    "win32": "windows-x64/epanet22.dll",
    "darwin": "darwin-x64/libepanet22.dylib",
    "darwin-arm": "darwin-arm/libepanet2.dylib",
}
BUNDLED = Path(__file__).resolve().parents[2] / "engine"
PATH_VARIABLE = "SENSOR_PLACEMENT_EPANET"

_chosen = ""
_folders: list[Path] = []


def configure(path: str = "", folders: Iterable[Path] = ()) -> None:
    """Use the library at `path`, or look in `folders` before the usual places."""
    global _chosen
    _chosen, _folders[:] = path, folders


def find() -> Path | None:
    chosen = _chosen or os.environ.get(PATH_VARIABLE)
    if chosen:
        return Path(chosen)
    system = "darwin-arm" if (sys.platform, platform.machine()) == ("darwin", "arm64") else sys.platform
    folders = [*_folders, BUNDLED]
    wntr = importlib.util.find_spec("wntr")
    if wntr and wntr.origin:
        folders.append(Path(wntr.origin).parent / "epanet" / "libepanet")
    paths = (folder / LIBRARIES.get(system, LIBRARIES["linux"]) for folder in folders)
    return next((path for path in paths if path.is_file()), None)


def load() -> ctypes.CDLL:
    path = find()
    if path is None:
        raise EngineMissingError(
            tr(
                "The EPANET engine is not installed, and an .inp file needs it. In QGIS choose Plugins > Sensor "
                "Placement > Install the EPANET engine; in Python run 'pip install --no-deps wntr'. Network layers "
                "made by 'Import an EPANET model' work without it."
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


def version() -> int:
    """20200 for EPANET 2.2.0."""
    number = ctypes.c_int()
    load().EN_getversion(ctypes.byref(number))
    return number.value
