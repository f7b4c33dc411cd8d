"""The settings of the command: a JSON file that the Watch tab saves and the user may edit."""

from __future__ import annotations

import codecs
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any, Union

from ..runtime.errors import InputError
from ..runtime.files import FALLBACK_ENCODING, PathLike, read_text, replacing
from ..runtime.text import some, tr
from ..watch.following.feeds import DatabaseTable
from ..watch.watch import RATES

VERSION = 1
SmallTable = Union[str, Mapping[str, Sequence[object]]]  # a path, or columns by heading; empty for none


@dataclass(frozen=True)
class WatchSettings:
    """docs/unattended.md describes each. Paths are absolute."""

    logs: tuple[str | DatabaseTable, ...]
    folder: str
    stations: SmallTable = ""
    signals: SmallTable = ""
    false_alarms_per_week: float = 1.0
    encoding: str = FALLBACK_ENCODING
    stopped_after_minutes: float = 60.0
    program: tuple[str, ...] = ()
    network: str = ""
    engine: str = ""


def save_settings(settings: WatchSettings, path: PathLike) -> None:
    """Whole or not at all."""
    logs = [log if isinstance(log, str) else {"database": log.path, "table": log.table} for log in settings.logs]
    written = {"version": VERSION, **asdict(settings), "logs": logs}
    lines = (f"  {json.dumps(key)}: {json.dumps(value, ensure_ascii=False)}" for key, value in written.items())
    with replacing(path) as scratch:
        scratch.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


def load_settings(path: PathLike) -> WatchSettings:
    """Paths in the file may be relative to it."""
    path = Path(path).absolute()
    written = _read_json(path)

    def refuse(key: str, wanted: str) -> InputError:
        return InputError(tr("{path}: '{key}' must be {wanted}.", path=path, key=key, wanted=wanted))

    def text(key: str, default: str = "") -> str:
        if not isinstance(value := written.get(key) or default, str) or "\0" in value:
            raise refuse(key, tr("text in quotes"))
        return value

    def file(name: str) -> str:
        return name and str(path.parent / name)

    def number(key: str, low: float, high: float) -> float:
        value = written.get(key, getattr(WatchSettings, key))
        if type(value) not in (int, float) or not low <= value <= high:
            raise refuse(key, tr("a number from {low:g} to {high:g}", low=low, high=high))
        return float(value)

    def table(key: str) -> SmallTable:
        if not isinstance(columns := written.get(key), dict):
            return file(text(key))
        if not all(isinstance(one, list) for one in columns.values()) or len({*map(len, columns.values())}) > 1:
            raise refuse(key, tr("a path, or a list for each heading, all of one length"))
        return columns

    def log(item: object) -> str | DatabaseTable:
        if _are_texts([item]) and item:
            return file(str(item))
        if isinstance(item, dict) and item.keys() == {"database", "table"} and _are_texts([*item.values()]):
            return DatabaseTable(file(item["database"]), item["table"])
        raise refuse("logs", tr('a list of paths, or of tables such as {"database": "a.gpkg", "table": "readings"}'))

    logs, program, encoding = written.get("logs"), written.get("program") or [], text("encoding", FALLBACK_ENCODING)
    if not _are_texts(program):
        raise refuse("program", tr('a list of the program and its arguments, such as ["notify.exe", "--urgent"]'))
    try:
        codecs.lookup(encoding)
    except LookupError as error:
        raise refuse("encoding", tr("a name such as cp1250")) from error
    return WatchSettings(
        tuple(map(log, logs if logs and isinstance(logs, list) else [logs])),
        file(text("folder", path.stem)),
        table("stations"),
        table("signals"),
        number("false_alarms_per_week", *RATES),
        encoding,
        number("stopped_after_minutes", 1, 100_000),
        (*(file(name) if Path(name).name != name else name for name in program[:1]), *program[1:]),
        file(text("network")),
        file(text("engine")),
    )


def _are_texts(items: object) -> bool:
    return isinstance(items, list) and all(isinstance(item, str) and "\0" not in item for item in items)


def _read_json(path: Path) -> dict[str, Any]:
    text = read_text(path)[0]
    try:
        written = json.loads(text)
    except (ValueError, RecursionError) as error:
        remedy = tr("Mend it, or save it again from the Watch tab. Write a backslash in a path twice.")
        raise InputError(
            tr("{path} is no valid JSON: {cause}. {remedy}", path=path, cause=error, remedy=remedy)
        ) from None
    if not isinstance(written, dict) or not isinstance(version := written.pop("version", VERSION), int):
        raise InputError(tr("{path} holds no settings. Save them from the Watch tab.", path=path))
    if version > VERSION:
        raise InputError(tr("{path} was saved by a newer Sensor Placement. Update this one.", path=path))
    known = [field.name for field in fields(WatchSettings)]
    if unknown := [key for key in written if key not in known]:
        raise InputError(
            tr(
                "{path}: there is no setting {keys}. Use {known}.",
                path=path,
                keys=some(unknown),
                known=", ".join(known),
            )
        )
    return written
