"""An .inp file as sections of numbered lines, and back to text that the engine takes safely."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from ..runtime.errors import InputError
from ..runtime.text import tr

Line = tuple[int, list[str]]  # the number in the user's file, and the words

NODE_SECTIONS = ("JUNCTIONS", "RESERVOIRS", "TANKS")
LINK_SECTIONS = ("PIPES", "PUMPS", "VALVES")
# What decides flows and transport, in an order in which nothing is used before it is defined.
ENGINE_SECTIONS = (
    *NODE_SECTIONS, *LINK_SECTIONS, "DEMANDS", "EMITTERS", "LEAKAGE", "STATUS", "PATTERNS", "CURVES", "CONTROLS",
    "RULES", "MIXING", "TIMES", "OPTIONS",
)  # fmt: skip
_KEPT = (*ENGINE_SECTIONS, "COORDINATES", "VERTICES")
_PASSED_OVER = (
    "TITLE", "TAGS", "LABELS", "BACKDROP", "REPORT", "ENERGY", "QUALITY", "SOURCES", "REACTIONS", "ROUGHNESS", "END",
)  # fmt: skip
_WORD = re.compile(r'"[^"]+"|[^ \t]+')
# The engine takes ASCII words of up to 31 characters, without quotes, control characters or printf's percent sign.
# A time with a third colon overflows its stack.
_UNSAFE_CHARACTER = re.compile(r"[^ \n!#$&-}]|:[^ \n:]*:[^ \n:]*:")
_UNSAFE_WORD = re.compile(rf'"[^"\n]+"|[^ \n]{{32,}}|[^ \n]*(?:{_UNSAFE_CHARACTER.pattern})[^ \n]*')
_WORDS_AS_X = bytes(code if code in b" \n" else ord("x") for code in range(256))  # to find a long one quickly
# Characters that end a word, a line or a section have stand-ins in Unicode's last private-use plane.
_ESCAPE = {code: 0x10FF00 + code for code in (*range(33), *b'";[')}
_UNESCAPE = {stand_in: code for code, stand_in in _ESCAPE.items()}
_LIKE_MULTIPLY = re.compile(r"\n(mult\S*)", re.IGNORECASE)
_ALIAS = re.compile(r"~([0-9]+)~")


@dataclass
class InpFile:
    """A model as words. `name` is what messages call it, `text` the user's own, and `headings` the sections met."""

    name: str
    text: str
    sections: defaultdict[str, list[Line]] = field(default_factory=lambda: defaultdict(list))
    warnings: list[str] = field(default_factory=list)
    headings: set[str] = field(default_factory=set)

    def lines(self, *sections: str) -> Iterator[Line]:
        """The lines of those sections, one section after the other."""
        for section in sections:
            yield from self.sections[section]

    def option(self, keyword: str) -> Line | None:
        """The last [OPTIONS] line that starts with the keyword."""
        found = [line for line in self.sections["OPTIONS"] if line[1][0].upper().startswith(keyword)]
        return found[-1] if found else None

    def option_value(self, keyword: str, default: float) -> float:
        """The number of an option whose name has two words, such as SPECIFIC GRAVITY."""
        line = self.option(keyword)
        value = to_number(line[1][2]) if line and len(line[1]) > 2 else math.nan
        return default if math.isnan(value) else value

    def refusal(self, number: int, cause: str) -> InputError:
        """The error to raise for a fault in that line of the file."""
        return InputError(self.locate(number, cause))

    def locate(self, number: int, cause: str) -> str:
        """The cause, with the file's name and that line quoted."""
        line = " ".join(self.text.split("\n", number)[number - 1].split())[:160]
        return tr("{file}, line {number}: {cause}\n    {line}", file=self.name, number=number, cause=cause, line=line)

    def model(self) -> str:
        """The sections that matter to the engine, without comments. Parsing this gives the same again."""
        parts = []
        for section in ENGINE_SECTIONS:
            if self.sections[section]:
                parts.append(f"[{section}]")
                parts.extend(" ".join(words) for _, words in self.sections[section])
        return "\n".join(parts) + "\n"


def parse(text: str, name: str) -> InpFile:
    """Splits a file's text into sections and words, and refuses what is no EPANET model. `name` is for messages."""
    inp = InpFile(name, text)
    lines: list[Line] | None = None
    foreign = []
    for number, line in enumerate(text.replace("\0", " ").replace("\x1a", " ").split("\n"), 1):
        line = line.partition(";")[0]
        words = line.split() if line.isascii() and '"' not in line else _words(line)
        if not words:
            continue
        if words[0][0] != "[":
            if lines is not None:
                lines.append((number, words))
            continue
        heading = "".join(words).upper()[1:].partition("]")[0]
        section = _section(heading)
        if section == "END":
            break
        lines = inp.sections[section] if section in _KEPT else None
        if section is None:
            foreign.append((number, heading))
        else:
            inp.headings.add(section)
    _check_kind(inp, [heading for _, heading in foreign])
    inp.warnings += [
        tr("Line {number}: [{section}] is not an EPANET section, and was left out.", number=number, section=name[:40])
        for number, name in foreign[:20]
    ]
    return inp


def _words(line: str) -> list[str]:
    """Splits at blanks and tabs only, as EPANET does: a no-break space belongs to its id."""
    words = (word for word in _WORD.findall(line) if not word.isspace())
    return [word if " " in word or "\t" in word else _bare(word) for word in words]


def _bare(word: str) -> str:
    return word[1:-1] if len(word) > 2 and word[0] == word[-1] == '"' else word


def unquoted(word: str) -> str:
    """The id that a word stands for."""
    return _bare(word) if word.isascii() else _bare(word).translate(_UNESCAPE)


def to_number(word: str) -> float:
    """NaN for a word that is no number."""
    try:
        return float(word)
    except ValueError:
        return math.nan


def as_word(name: str) -> str:
    """Any id as one word that `parse` takes and `unquoted` turns back. EPANET itself would not."""
    return name.translate(_ESCAPE)


def _section(heading: str) -> str | None:
    """EPANET 2.0 reads only the first four letters of a heading."""
    return next((name for name in _KEPT + _PASSED_OVER if name.startswith(heading) and name[:4] == heading[:4]), None)


def _check_kind(inp: InpFile, foreign: list[str]) -> None:
    if {"CONDUITS", "SUBCATCHMENTS", "OUTFALLS"} & set(foreign):
        raise InputError(tr("{file} is a SWMM sewer model, not an EPANET model. Choose another file.", file=inp.name))
    if any(inp.sections[section] for section in NODE_SECTIONS):
        return
    if re.search(r"<(!doctype|html|head|body)", inp.text[:5000], re.IGNORECASE):
        raise InputError(
            tr(
                "{file} is a web page, not an EPANET model. Download the raw file instead of the page that shows it.",
                file=inp.name,
            )
        )
    raise InputError(
        tr(
            "{file} is not an EPANET model: it lists no junctions, reservoirs or tanks. In EPANET, write an .inp file "
            "with File > Export > Network.",
            file=inp.name,
        )
    )


def _is_safe(text: str) -> bool:
    return not _UNSAFE_CHARACTER.search(text) and b"x" * 32 not in text.encode().translate(_WORDS_AS_X)


class Aliases:
    """Stands in for the words that the engine would misread or overflow on, such as long or accented ids.

    `text` is the model for the engine, and `restore` puts the words back into what the engine says.
    """

    def __init__(self, model: str) -> None:
        self._numbers: dict[str, int] = {}
        self.text = model if _is_safe(model) else "\n".join(map(self._hide, model.split("\n")))
        # In [DEMANDS], any word that starts like MULTIPLY is taken for it.
        sections = (block for block in f"\n{self.text}".split("\n[") if block.startswith(NODE_SECTIONS))
        if nodes := {name for block in sections for name in _LIKE_MULTIPLY.findall(block)}:
            self.text = re.sub(
                r"(?i)(?<!\S)(?<!\ndemand )mult\S*",
                lambda word: self._alias(word) if word[0] in nodes else word[0],
                self.text,
            )
        self._words = list(self._numbers)

    def _alias(self, word: re.Match[str]) -> str:
        return f"~{self._numbers.setdefault(word[0], len(self._numbers))}~"

    def _hide(self, text: str) -> str:
        if _is_safe(text):
            return text
        return _UNSAFE_WORD.sub(self._alias, text)

    def restore(self, text: str) -> str:
        """An id or a report of the engine, with the user's own ids."""
        return _ALIAS.sub(lambda alias: unquoted(self._words[int(alias[1])]), text) if "~" in text else text
