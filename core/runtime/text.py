"""Text for people: translation, lists, and the order of ids."""

from __future__ import annotations

import gettext
import re
from collections.abc import Iterable
from pathlib import Path

CATALOGS = Path(__file__).resolve().parents[2] / "resources" / "i18n"
_DIGITS = re.compile(r"([0-9]+)")
_catalog = gettext.NullTranslations()


def set_language(language: str, folder: Path = CATALOGS) -> None:
    """Translate from `folder/<language>/LC_MESSAGES/sensor_placement.mo`, if there is one."""
    global _catalog
    _catalog = gettext.translation("sensor_placement", folder, [language], fallback=True)


def tr(message: str, /, **values: object) -> str:
    """The message in the user's language, with its `{placeholders}` filled."""
    translated = _catalog.gettext(message)
    return translated.format(**values) if values else translated


def some(names: Iterable[object], most: int = 8) -> str:
    """The first few names, and how many more there are."""
    listed = [str(name) for name in names]
    shown = ", ".join(listed[:most])
    return shown if len(listed) <= most else tr("{shown} and {more} more", shown=shown, more=len(listed) - most)


def amount(value: float) -> str:
    """A quantity to about three digits, without an exponent."""
    size = abs(value)
    return f"{value:,.0f}" if size >= 100 or size == 0 else f"{value:.1f}" if size >= 10 else f"{value:.2f}"


def percent(share: float) -> str:
    """A share as a percentage that never rounds a doubt to 100 or a chance to 0."""
    if 1e-12 < share < 0.0005:
        return "< 0.1 %"
    if 0.9995 <= share < 1 - 1e-12:
        return "> 99.9 %"
    return f"{100 * share:.1f} %"


def id_order(name: str) -> str:
    """A sort key that puts J2 before J10."""
    return _DIGITS.sub(lambda digits: digits[0].zfill(32), name) + "\0" + name
