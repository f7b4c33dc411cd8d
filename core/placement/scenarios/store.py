"""Scenario tables on disk. docs/formats.md describes the format."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from typing import Any

from ...network.network import Network
from ...runtime.archive import DAMAGED, Format
from ...runtime.errors import InputError
from ...runtime.files import PathLike
from ...runtime.text import tr
from .table import ScenarioTable

TABLE = Format("sensor-placement-table", 2)


def save_table(table: ScenarioTable, path: PathLike) -> None:
    """Writes the `table`, with the settings that it was built from, to the .npz file at `path`."""
    TABLE.write(path, {field.name: getattr(table, field.name) for field in fields(table)})


def load_table(path: PathLike, network: Network | None = None) -> ScenarioTable:
    """The table saved at `path`. With a `network`, it is refused unless it was built from that very model."""
    with _as_table(path):
        values = TABLE.read(path)
        values.update({name: tuple(values[name]) for name in ("node_ids", "source_ids", "warnings")})
        if "sampled_share" not in values and 0 < len(values["row_state"]) <= (values["settings"].get("sample") or 0):
            values["sampled_share"] = 0.0  # version 1 does not say how large a share its sample is
        table = ScenarioTable(**values)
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
    """What a saved table was built with, without reading its arrays."""
    with _as_table(path):
        return TABLE.read(path, arrays=False)["settings"]


@contextmanager
def _as_table(path: PathLike) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except DAMAGED as error:
        raise InputError(
            tr(
                "{path} is not a scenario table, or is damaged ({cause}). Build the table again.",
                path=path,
                cause=error,
            )
        ) from None
