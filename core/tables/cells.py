"""Cells as spreadsheets and other tools save them: numbers, lists and node ids."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from datetime import timedelta

from ..runtime.errors import InputError
from ..runtime.text import tr

AROUND_NUMBERS = "%$€£¥ \t\r\n\u00a0\u202f\ufeff\u200b"
_YES = ("true", "t", "yes", "y", "1", "-1", "ja", "j", "wahr", "waar", "oui", "vrai", "si", "sí", "sì", "sim")
_NO = ("false", "f", "no", "n", "0", "nein", "nee", "falsch", "onwaar", "non", "faux", "não")
_FORMULA = ("=", "+", "-", "@", "\t", "\r")
_PLAIN_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_GROUPS = re.compile(r"[-+]?[1-9][0-9]{0,2}(?=([,. '’\u00a0\u202f]))(,[0-9]{2})*(\1[0-9]{3})+(?!\1)([,.][0-9]*)?")


def text(value: object) -> str:
    """A cell as text: without stray spaces; a whole number without its `.0`; a span of time as 25:35:00;
    nothing for a null."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(abs(value.total_seconds())), 60)
        return f"{'-' * (value.days < 0)}{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    written = str(value).strip().strip("\ufeff\u200b")
    if written[:1] == "'" and written[1:].startswith(_FORMULA):
        return written[1:]
    return "" if written == "NULL" else written


def flag(value: object) -> bool | None:
    """A cell that says yes or no; None for any other."""
    word = text(value).casefold()
    return True if word in _YES else False if word in _NO else None


def spreadsheet_safe(value: str) -> str:
    """Marked as text where a spreadsheet would run it as a formula. `text` takes the mark off again."""
    return "'" + value if value.startswith(_FORMULA) and not _PLAIN_NUMBER.fullmatch(value) else value


def number(value: object, grouped: bool = False) -> float | None:
    """One cell on its own; None if it is empty. Raises ValueError, with the remedy, for what is no number.

    A lone mark, as in 1,250, is a decimal one unless `grouped`. For a column use `numbers.read_numbers`, which decides.
    """
    if isinstance(value, (int, float)) and math.isfinite(value):
        return float(value)
    written = text(value)
    if not written:
        return None
    plain = written.replace("\u2212", "-").strip(AROUND_NUMBERS)
    if (groups := _GROUPS.fullmatch(plain)) and (grouped or not _PLAIN_NUMBER.fullmatch(plain.replace(",", "."))):
        plain = plain.replace(groups[1], "")
    plain = plain.replace(",", ".")
    if not _PLAIN_NUMBER.fullmatch(plain) or not math.isfinite(float(plain)):
        raise ValueError(tr("'{value}' is not a number. Write a plain number, such as 12.5.", value=written))
    return float(plain) * (0.01 if "%" in written else 1.0)


def numbers(value: object) -> list[float]:
    """One number, a list, or a list saved as text: `1 2 3`, `1,2,3`, `[1, 2, 3]`, `(3:1,2,3)`, `[(1, 2), (3, 4)]`."""
    if isinstance(value, (list, tuple)):
        parts: Iterable[object] = value
    elif isinstance(value, str):
        inner = re.sub(r"^\([0-9]+:", "(", text(value))
        # With neither brackets nor points, spaces part the numbers and a single comma in each is a decimal one.
        words = inner.replace(";", " ").split()
        commas = not re.search(r"[][().]|, ", inner) and all(word.count(",") <= 1 for word in words)
        parts = words if commas else re.findall(r"[^][(),; \t\r\n]+", inner)
    else:
        parts = [value]
    return [found for part in parts if (found := number(part)) is not None]


def typed_numbers(written: str, label: str) -> list[float]:
    """A list that the user typed into the box `label`, where a comma parts numbers unless spaces do."""
    try:
        return numbers(written if len(written.replace(";", " ").split()) > 1 else f"[{written}]")
    except ValueError as error:
        raise InputError(f"{label}: {error}") from None


def join_ids(ids: Iterable[str]) -> str:
    """Ids in one cell, in the form that `IdMatcher.split` reads."""
    return " ".join('"' + name.replace('"', '""') + '"' if re.search(r'[ \t\r\n"]', name) else name for name in ids)


def loose_key(name: str) -> object:
    """A key that is equal for ids that a spreadsheet may have made of each other."""
    digits = name.replace(",", ".")
    if digits.isascii() and digits.isdigit():
        return int(digits)  # a long id would lose digits as a float
    return float(digits) if _PLAIN_NUMBER.fullmatch(digits) else name.casefold()
