"""Scenario tables and unfinished ensembles on disk: NumPy archives with a JSON header, and no pickle."""

from __future__ import annotations

import json
import shutil
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..files import PathLike, replacing
from ..network import Network
from ..text import tr
from .table import Row, ScenarioTable, pack

TABLE_FORMAT, CHECKPOINT_FORMAT, VERSION = "sensor-placement-table", "sensor-placement-runs", 1
CACHED_ENSEMBLES = 20
_ENTRIES = ("entry_node", "entry_hours", "entry_volume_m3")
_DAMAGED = (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error)


def save_table(table: ScenarioTable, path: PathLike) -> None:
    values = {field.name: getattr(table, field.name) for field in fields(table)}
    _write(path, TABLE_FORMAT, values)


def load_table(path: PathLike, network: Network | None = None) -> ScenarioTable:
    """A saved table. With `network`, it is refused unless it was built from that very model."""
    with _as_table(path):
        values = _read(path, TABLE_FORMAT)
        table = ScenarioTable(**{**values, **{n: tuple(values[n]) for n in ("node_ids", "source_ids", "warnings")}})
    if network is not None and table.fingerprint != network.fingerprint:
        raise InputError(
            tr(
                "The scenario table {path} was built from another model, or the model has changed since. Build the "
                "table again.",
                path=path,
            )
        )
    return table


def stored_settings(path: PathLike) -> dict[str, Any]:
    """What a saved table was built with, without reading its arrays. Empty for an imported one."""
    with _as_table(path):
        return _read(path, TABLE_FORMAT, arrays=False)["settings"]


@contextmanager
def _as_table(path: PathLike) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGED as error:
        raise InputError(
            tr(
                "{path} is not a scenario table, or is damaged ({cause}). Build the table again.",
                path=path,
                cause=error,
            )
        ) from None


def _write(path: PathLike, kind: str, values: Mapping[str, Any]) -> None:
    arrays: dict[str, Any] = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
    header = {"format": kind, "version": VERSION, "values": {n: v for n, v in values.items() if n not in arrays}}
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez(file, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)


def _read(path: PathLike, kind: str, arrays: bool = True) -> dict[str, Any]:
    with open(path, "rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:  # type: ignore[arg-type]
        header = json.loads(archive["header"].tobytes())
        if header["format"] != kind:
            raise ValueError(header["format"])
        if header["version"] > VERSION:
            raise InputError(tr("{path} was written by a newer Sensor Placement. Update the plugin.", path=path))
        return {**header["values"], **{name: archive[name] for name in archive.files if arrays and name != "header"}}


class Checkpoints:
    """The finished runs of one ensemble, a file for each batch, numbered by scenario. An idle source has no row."""

    def __init__(self, cache: PathLike | None, key: str) -> None:
        self._folder = Path(cache) / f"ensemble-{key[:32]}" if cache else None

    def load(self) -> tuple[dict[int, Row | None], list[str]]:
        rows: dict[int, Row | None] = {}
        warnings: list[str] = []
        for path in self._folder.glob("[0-9]*.npz") if self._folder else ():
            try:
                saved = _read(path, CHECKPOINT_FORMAT)
            except _DAMAGED:
                continue  # its runs are simply made again
            columns = [np.split(saved[name], saved["row_start"][1:-1]) for name in _ENTRIES]
            rows.update(dict.fromkeys(saved["idle"]))
            rows.update(zip(saved["active"], map(Row, *columns, saved["row_volume_m3"].tolist())))
            warnings = saved["warnings"]
        return rows, warnings

    def save(self, rows: Mapping[int, Row | None], warnings: Sequence[str]) -> None:
        if self._folder is None:
            return
        if not self._folder.is_dir():
            self._make_room(self._folder)
        active = {number: row for number, row in rows.items() if row is not None}
        values = {"active": list(active), "idle": sorted(set(rows) - set(active)), "warnings": warnings}
        _write(self._folder / f"{min(rows)}.npz", CHECKPOINT_FORMAT, {**values, **pack(list(active.values()))})

    @staticmethod
    def _make_room(folder: Path) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                tr("{path} cannot be written: {cause}. Choose another place.", path=folder, cause=error.strerror)
            ) from error
        ensembles = sorted(folder.parent.glob("ensemble-*"), key=lambda path: path.stat().st_mtime)
        for old in ensembles[:-CACHED_ENSEMBLES]:
            shutil.rmtree(old, ignore_errors=True)
