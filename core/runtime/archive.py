"""NumPy archives with a JSON header that names their format and its version, and no pickle."""

from __future__ import annotations

import json
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .errors import InputError
from .files import PathLike, replacing
from .text import tr

DAMAGED = (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error)


class Format(NamedTuple):
    """A kind of archive, and the newest version of it."""

    name: str
    version: int

    def write(self, path: PathLike, values: Mapping[str, Any]) -> None:
        """Saves arrays, and values that JSON can hold, whole or not at all."""
        arrays: dict[str, Any] = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
        plain = {name: value for name, value in values.items() if name not in arrays}
        header = json.dumps({"format": self.name, "version": self.version, "values": plain})
        with replacing(path) as scratch, scratch.open("wb") as file:
            np.savez(file, header=np.frombuffer(header.encode(), np.uint8), **arrays)

    def read(self, path: PathLike, arrays: bool = True) -> dict[str, Any]:
        """The values that were saved, perhaps without the `arrays`. Another kind of file raises one of `DAMAGED`."""
        with open(path, "rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as saved:  # type: ignore[arg-type]
            header = json.loads(saved["header"].tobytes())
            if header["format"] != self.name:
                raise ValueError(header["format"])
            if header["version"] > self.version:
                raise InputError(tr("{path} was written by a newer Sensor Placement. Update the plugin.", path=path))
            return {**header["values"], **{name: saved[name] for name in saved.files if arrays and name != "header"}}
