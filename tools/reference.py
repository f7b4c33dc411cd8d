"""Writes docs/reference.md from the algorithms themselves. A test fails when the page is out of date."""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication

from ..algorithms import ALGORITHMS
from .headless import qgis

PAGE = Path(__file__).resolve().parent.parent / "docs" / "reference.md"
_COMMON = 5  # a line that so many algorithms share is listed once
_INTRODUCTION = """# Algorithm reference

`make reference` writes this page from the code. An algorithm's id is `sensorplacement:<name>`.
[Stored formats](formats.md) lists the fields of the layers.
"""
_HEADER = "| Name | Type | Default | Meaning |\n|---|---|---|---|"


def _parameter(item: Any) -> str:
    default = item.defaultValue()
    words = [item.description().rstrip(".") + ".", item.help()]
    if item.type() == "enum":
        words.append("; ".join(f"{number} {option}" for number, option in enumerate(item.options())) + ".")
    kind = {"source": "layer", "sink": "output layer", "fileDestination": "output file", "multilayer": "files"}
    shown = "" if default is None or item.isDestination() else f"{default:g}" if item.type() == "number" else default
    return f"| `{item.name()}` | {kind.get(item.type(), item.type())} | {shown} | {' '.join(filter(None, words))} |"


def _lines(algorithm: Any) -> dict[str, str]:
    lines = {item.name(): _parameter(item) for item in algorithm.parameterDefinitions()}
    for item in algorithm.outputDefinitions():
        kind = item.type().removeprefix("output").lower()
        if not algorithm.parameterDefinition(item.name()) or kind in ("string", "number"):
            lines[f"{item.name()} (result)"] = f"| `{item.name()}` | result {kind} | | {item.description()}. |"
    return lines


def reference() -> str:
    registry = QgsApplication.processingRegistry()
    algorithms = [registry.algorithmById(f"sensorplacement:{kind.ID}") for kind in ALGORITHMS]
    counts = Counter(line for algorithm in algorithms for line in _lines(algorithm).values())
    parts = [_INTRODUCTION]
    for algorithm in algorithms:
        lines = _lines(algorithm)
        own = [line for line in lines.values() if counts[line] < _COMMON]
        common = [f"`{name.split()[0]}`" for name, line in lines.items() if counts[line] >= _COMMON]
        parts += [
            f"## `{algorithm.name()}`: {algorithm.displayName()}\n",
            *(text + "\n" for text in algorithm.explanation()),
        ]
        parts += ["\n".join([_HEADER, *own]) + "\n"] if own else []
        parts += [f"[Common](#common-parameters-and-results): {', '.join(common)}.\n"] if common else []
    parts += [
        "## Common parameters and results\n",
        _HEADER,
        *(line for line, count in counts.items() if count >= _COMMON),
    ]
    return "\n".join(parts) + "\n"


if __name__ == "__main__":
    with qgis():
        PAGE.write_text(reference(), encoding="utf-8")
