"""The cells of an .xlsx or .ods workbook as its spreadsheet shows them.

GDAL knows few formats of times and not the 1904 date system, so it gives 25:35 as 1.066, and dates four years early.
Here a cell is text, a number, a bool, a `datetime`, a `date`, a `timedelta` (a time without a date) or None.
"""

from __future__ import annotations

import re
import zipfile
import zlib
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, iterparse  # nosec B405: it resolves no external entities

from ..runtime import limits
from ..runtime.errors import InputError
from ..runtime.files import PathLike
from ..runtime.progress import SILENT, Progress
from ..runtime.text import tr

SUFFIXES = (".xlsx", ".xlsm", ".ods")
Rows = dict[int, list[object]]  # by the spreadsheet's row number; no empty rows, and no empty cells at a row's end

_BUILT_IN = {
    **dict.fromkeys((*range(14, 18), *range(27, 37), *range(50, 59), *range(71, 82)), "d"),
    **dict.fromkeys((*range(18, 23), 32, 33, 45, 47), "h"),
    46: "[h]",
}  # the number formats that a file need not spell out, as far as they matter here
_DURATION = re.compile(r"(-?)P(?:([0-9]+)D)?T?(?:([0-9]+)H)?(?:([0-9]+)M)?(?:([0-9.]+)S)?")
_MAX_COLUMNS = 16_384


def read_workbook(path: PathLike, name: str | None = None, progress: Progress = SILENT) -> dict[str, Rows]:
    """The rows of each sheet that has any, or of the one with this `name`, by the sheet's name."""
    try:
        with zipfile.ZipFile(path) as book:
            if max(item.file_size for item in book.infolist()) > 4 * limits.MAX_FILE_BYTES:
                raise ValueError(tr("it is too large"))
            read = _ods if Path(path).suffix.lower() == ".ods" else _xlsx
            sheets: dict[str, Rows] = {}
            for done, (sheet, number, row) in enumerate(read(book, name)):
                if done % 1024 == 0:
                    progress.check()
                sheets.setdefault(sheet, {})[number] = row
            return sheets
    except (OSError, zipfile.BadZipFile, zlib.error, ParseError, LookupError, ValueError, OverflowError) as error:
        raise InputError(
            tr("{path} cannot be read as a workbook ({cause}). Save it again, or as CSV.", path=path, cause=error)
        ) from None


def _elements(book: zipfile.ZipFile, member: str, *tags: str) -> Iterator[Element]:
    """Those with these tags, each when it is complete, with all namespaces taken off."""
    with book.open(member) as file:
        for _, element in iterparse(file):  # nosec B314
            element.tag = element.tag.rpartition("}")[2]
            if any("}" in key for key in element.attrib):
                element.attrib = {key.rpartition("}")[2]: value for key, value in reversed(element.attrib.items())}
            if element.tag in tags:
                yield element
                element.clear()


def _xlsx(book: zipfile.ZipFile, wanted: str | None) -> Iterator[tuple[str, int, list[object]]]:
    relations = [dict(item.attrib) for item in _elements(book, "xl/_rels/workbook.xml.rels", "Relationship")]
    members = {
        key: item["Target"][1:] if item["Target"][0] == "/" else "xl/" + item["Target"]
        for item in relations
        for key in (item["Id"], item["Type"].rpartition("/")[2])
    }
    present = {key: member for key, member in members.items() if member in book.namelist()}
    strings = [_text(s) for s in _elements(book, present["sharedStrings"], "si")] if "sharedStrings" in present else []
    formats = _formats(book, present["styles"]) if "styles" in present else []
    listed = [dict(item.attrib) for item in _elements(book, "xl/workbook.xml", "workbookPr", "sheet")]
    in_1904 = any(item.get("date1904") in ("1", "true") for item in listed)
    epoch = datetime(1904, 1, 1) if in_1904 else datetime(1899, 12, 30)

    def value(cell: Element) -> object:
        kind, stored, style = cell.get("t", "n"), cell.findtext("v"), int(cell.get("s", 0))
        if kind == "inlineStr":
            return "".join(map(_text, cell.findall("is")))
        if not stored:
            return None
        if kind == "n":
            return _shown(float(stored), formats[style] if style < len(formats) else "", epoch)
        return strings[int(stored)] if kind == "s" else stored == "1" if kind == "b" else stored

    for sheet in (item for item in listed if "name" in item and wanted in (None, item["name"])):
        number = 0
        for element in _elements(book, members[sheet["id"]], "row"):
            number = int(element.get("r", number + 1))
            row: list[object] = []
            for cell in element.findall("c"):
                place = 0
                for letter in cell.get("r", "").rstrip("0123456789")[:3]:
                    place = 26 * place + ord(letter) - 64
                row += [*[None] * (place - 1 - len(row)), value(cell)]
            if _trimmed(row):
                yield sheet["name"], number, row


def _text(item: Element) -> str:
    return "".join(part.text or "" for part in (*item.findall("t"), *item.findall("r/t")))


def _formats(book: zipfile.ZipFile, member: str) -> list[str]:
    """By style, what matters of its format: "[h]", "h" (with a time), "d" (a date), zeros to pad to, or nothing."""
    kinds, styles = dict(_BUILT_IN), []
    for group in _elements(book, member, "numFmts", "cellXfs"):
        for item in group:
            if group.tag == "cellXfs":
                styles.append(int(item.get("numFmtId", 0)))
                continue
            code = item.get("formatCode", "").lower().partition(";")[0]
            bare, padded = re.sub(r'"[^"]*"|[\\_*].|\[[^]]*\]|general', "", code), re.sub(r'["\\]', "", code)
            kind = "h" if re.search("[hs]", bare) else "d" if re.search("[dmy]", bare) else ""
            kind = "[h]" if re.search(r"\[(h+|m+|s+)\]", code) else kind
            kinds[int(item.get("numFmtId", 0))] = padded if re.fullmatch("00+|0?0:00", padded) else kind
    return [kinds.get(number, "") for number in styles]


def _shown(value: float, kind: str, epoch: datetime) -> object:
    if kind.startswith("0") and value.is_integer():
        digits = f"{value:0{kind.count('0')}.0f}"
        return f"{digits[:-2]}:{digits[-2:]}" if ":" in kind else digits
    if kind in ("[h]", "h", "d") and abs(value) < 2e6:
        span = timedelta(seconds=round(value * 86400))
        if kind == "[h]" or value < 367:  # nothing is dated in the calendar's first year
            return span
        return (epoch + span).date() if kind == "d" and value.is_integer() else epoch + span
    return value


def _ods(book: zipfile.ZipFile, wanted: str | None) -> Iterator[tuple[str, int, list[object]]]:
    rows: Rows = {}
    number = 1
    for element in _elements(book, "content.xml", "table-row", "table"):
        if element.tag == "table":
            name = element.get("name", "")
            yield from ((name, *item) for item in rows.items() if wanted in (None, name))
            rows, number = {}, 1
            continue
        row: list[object] = []
        for cell in element:
            row += [_ods_value(cell)] * min(int(cell.get("number-columns-repeated", 1)), _MAX_COLUMNS - len(row))
        repeats = min(int(element.get("number-rows-repeated", 1)), 2**20)
        if _trimmed(row):
            rows.update(dict.fromkeys(range(number, number + repeats), row))
        number += repeats


def _ods_value(cell: Element) -> object:
    if "value" in cell.attrib:
        return float(cell.attrib["value"])
    if written := cell.get("date-value"):
        moment = datetime.fromisoformat(written[:19])
        return moment if "T" in written else moment.date()
    if parts := _DURATION.fullmatch(cell.get("time-value", "")):
        seconds = sum(float(part or 0) * unit for part, unit in zip(parts.groups()[1:], (86400, 3600, 60, 1)))
        return timedelta(seconds=round(-seconds if parts[1] else seconds))
    if "boolean-value" in cell.attrib:
        return cell.get("boolean-value") == "true"
    return "\n".join("".join(paragraph.itertext()) for paragraph in cell.findall("p")) or None


def _trimmed(row: list[object]) -> list[object]:
    while row and row[-1] in (None, ""):
        row.pop()
    return row
