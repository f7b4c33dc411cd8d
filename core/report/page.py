"""The parts of a page. Every function here escapes the text that it is given."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from datetime import datetime
from html import escape

from ..runtime.text import tr

_STYLE = """
body { font: 15px/1.5 system-ui, 'Segoe UI', sans-serif; color: #1d2730; background: #fff; max-width: 860px;
       margin: 2em auto; padding: 0 1em; }
h1 { font-size: 1.7em; margin-bottom: 0; }
h2 { font-size: 1.15em; margin-top: 1.8em; border-bottom: 1px solid #d5dce2; }
.lead { font-size: 1.1em; background: #eef5fb; border-left: 4px solid #0b62a4; padding: .7em 1em; }
.note { color: #56636e; font-size: .9em; }
table { border-collapse: collapse; width: 100%; margin: .8em 0; } th { color: #56636e; font-weight: 600; }
th, td { text-align: left; padding: .3em .7em .3em 0; border-bottom: 1px solid #e6ebef; vertical-align: top; }
svg[role] { width: 100%; height: auto; font: 12px system-ui, 'Segoe UI', sans-serif; }
h2, tr:first-child { break-after: avoid; } svg, tr { break-inside: avoid; }
.columns { display: flex; gap: 2em; } .columns > div { flex: 1; min-width: 0; }
.sheet h2 { margin: .9em 0 .3em; } .sheet p, .sheet ul, .sheet table { margin: .4em 0; }
.sheet ul { padding-left: 1.2em; } .sheet td, .sheet th { padding-block: .15em; }
.columns td { white-space: nowrap; } .columns > div:first-child { min-width: fit-content; }
@page { margin: 14mm; }
@media print { body { margin: 0 auto; print-color-adjust: exact; font-size: 12px; line-height: 1.35; }
  .sheet { display: flex; flex-direction: column; height: 99vh; } .sheet > * { flex: none; }
  .sheet > svg[role] { flex: 0 1 auto; min-height: 45mm; } .sheet h1, .sheet .note { margin: .15em 0; } }
"""


def page(title: str, parts: Iterable[str], one_sheet: bool = False) -> str:
    """A whole document of these HTML parts. With `one_sheet` it is set tightly, and its map shrinks to fit a print."""
    made = tr("Made by Sensor Placement on {date:%Y-%m-%d at %H:%M}.", date=datetime.now())
    return (
        '<!DOCTYPE html>\n<html><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head>"
        f'<body class="{"sheet" * one_sheet}">\n<h1>{escape(title)}</h1>\n'
        + "\n".join([paragraph(made, "note"), *filter(None, parts)])
        + "\n</body></html>\n"
    )


def section(heading: str, *parts: str) -> str:
    """Nothing if it has no parts. The parts are HTML."""
    return f"<h2>{escape(heading)}</h2>\n" + "\n".join(parts) if any(parts) else ""


def part_title(title: str) -> str:
    """Begins a part of the document, in print on a new page."""
    return f'<h1 style="break-before: page; margin-top: 2em; font-size: 1.4em">{escape(title)}</h1>'


def columns(*parts: str) -> str:
    """HTML parts side by side."""
    return '<div class="columns">' + "".join(f"<div>{part}</div>" for part in parts) + "</div>"


def paragraph(text: str, kind: str = "") -> str:
    """`kind` may be "lead" or "note"."""
    return f'<p class="{kind}">{escape(text)}</p>'


def bullets(items: Iterable[str]) -> str:
    """A list; nothing if there are no items."""
    listed = "".join(f"<li>{escape(item)}</li>" for item in items)
    return f"<ul>{listed}</ul>" if listed else ""


def table(header: Sequence[str], rows: Sequence[Sequence[object]], most: int = 1000) -> str:
    """Nothing if there are no rows. Beyond the `most`, it says how many are left out."""

    def line(tag: str, cells: Sequence[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>\n"

    if not rows:
        return ""
    html = (
        "<table>"
        + (line("th", header) if header else "")
        + "".join(line("td", row) for row in rows[:most])
        + "</table>"
    )
    more = tr("The first {most} of {count:,} are shown; the layer has them all.", most=most, count=len(rows))
    return html + (paragraph(more, "note") if len(rows) > most else "")
