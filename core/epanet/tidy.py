"""Mends what is harmless in an .inp file, and refuses what the engine would misread or crash on."""

from __future__ import annotations

import math
import re

from ..runtime import limits
from ..runtime.text import tr
from . import version_23
from .inp_file import ENGINE_SECTIONS, LINK_SECTIONS, NODE_SECTIONS, InpFile, Line, to_number, unquoted

_FEWEST_WORDS = {
    "JUNCTIONS": 1, "RESERVOIRS": 2, "TANKS": 2, "PIPES": 6, "PUMPS": 4, "VALVES": 6, "DEMANDS": 2, "EMITTERS": 2,
    "STATUS": 2, "PATTERNS": 2, "CURVES": 3, "CONTROLS": 6, "MIXING": 2, "TIMES": 2,
}  # fmt: skip
_MOST_WORDS = 20  # no line but a pattern's has a use for more, and the engine drops what is past the 40th
# Options for reports and water quality, which are not used, and the one that would halt an unbalanced run.
_REPLACED_OPTIONS = ("QUAL", "HYDR", "MAP", "VERI", "UNBA", "TOLE", "DIFF", "SEGM")
_MOST_TRIALS = 2000
_DECIMAL_COMMA = re.compile(r"[-+]?[0-9.]*,[0-9,.]+([eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?(nan|inf|infinity|[0-9.]+e\+?[0-9]{3,})", re.IGNORECASE)
_SUSPECT = re.compile(r",|nan|inf|e\+?[0-9]{3}|[0-9.]{32}")
# Which clause of a rule may follow which, and the fewest words of each.
_RULE_ORDER = {
    "": ("RULE",), "RULE": ("IF",), "IF": ("AND", "OR", "THEN"), "THEN": ("AND", "ELSE", "PRIORITY", "RULE"),
    "ELSE": ("AND", "PRIORITY", "RULE"), "PRIORITY": ("RULE",),
}  # fmt: skip
_RULE_WORDS = {"RULE": 2, "IF": 5, "THEN": 6, "ELSE": 6, "PRIORITY": 2}


def tidy(inp: InpFile) -> None:
    """Changes `inp` in place. The result is a model's fingerprint in stored tables and layers, so a file that was
    accepted once must keep its text. What only one version of the engine needs belongs in `adapt`."""
    limits.check_nodes(sum(len(inp.sections[section]) for section in NODE_SECTIONS))
    _split_rules(inp)
    _check_words(inp)
    _check_numbers(inp)
    _check_duplicates(inp)
    _check_volume_curves(inp)
    _check_multipliers(inp)
    _mend_options(inp)
    _mend_times(inp)
    version_23.drop_disabled(inp)
    _check_rules(inp)
    version_23.translate(inp)
    inp.sections["PATTERNS"] = [
        (number, [words[0], *words[start : start + _MOST_WORDS - 1]])
        for number, words in inp.sections["PATTERNS"]
        for start in range(1, len(words), _MOST_WORDS - 1)
    ]


def _check_words(inp: InpFile) -> None:
    for section in ENGINE_SECTIONS:
        fewest = _FEWEST_WORDS.get(section, 1)
        for number, words in inp.sections[section]:
            if len(words) < fewest:
                raise inp.refusal(
                    number,
                    tr(
                        "a line of [{section}] needs at least {count} values. Complete it or remove it.",
                        section=section,
                        count=fewest,
                    ),
                )
            if len(words) > _MOST_WORDS and section != "PATTERNS":
                del words[_MOST_WORDS:]


def _check_numbers(inp: InpFile) -> None:
    ids: set[str] = set()
    for number, words in inp.lines(*ENGINE_SECTIONS):
        if not _SUSPECT.search(" ".join(words).lower()):
            continue
        ids = ids or {line[0] for _, line in inp.lines(*NODE_SECTIONS, *LINK_SECTIONS, "PATTERNS", "CURVES")}
        for place, word in enumerate(words):
            if word in ids or words[0].upper() == "RULE":
                continue
            if _DECIMAL_COMMA.fullmatch(word):
                raise inp.refusal(
                    number, tr("'{value}' has a comma. EPANET needs a decimal point and no separators.", value=word)
                )
            if _NOT_FINITE.fullmatch(word) and not math.isfinite(to_number(word)):
                raise inp.refusal(number, tr("'{value}' is not a finite number. Give the real value.", value=word))
            if len(word) > 31 and math.isfinite(to_number(word)):
                words[place] = repr(float(word))


def _check_duplicates(inp: InpFile) -> None:
    """EPANET 2.3 miscounts its tanks after a junction that it rejects, and writes outside its memory."""
    seen = set()
    for number, words in inp.lines(*NODE_SECTIONS):
        if words[0] in seen:
            raise inp.refusal(number, tr("duplicate ID {id}. Give each node its own.", id=unquoted(words[0])))
        seen.add(words[0])


def _check_volume_curves(inp: InpFile) -> None:
    """EPANET 2.3 crashes on one that has no points."""
    curves = {
        words[0] for _, words in inp.sections["CURVES"] if math.isfinite(to_number(words[1]) + to_number(words[2]))
    }
    for number, words in inp.sections["TANKS"]:
        if len(words) > 7 and words[7][0] != "*" and words[7] not in curves:
            raise inp.refusal(number, tr("the volume curve '{id}' has no points. Add them to [CURVES].", id=words[7]))


def _check_multipliers(inp: InpFile) -> None:
    lines = [line for line in inp.sections["DEMANDS"] if line[1][0][:4].upper() == "MULT"]
    known = {words[0] for _, words in inp.lines(*NODE_SECTIONS)} if lines else set()
    inp.warnings += [
        tr(
            "Line {number}: '{word}' is no junction, and was read as MULTIPLY, a multiplier of all demands.",
            number=number,
            word=unquoted(words[0]),
        )
        for number, words in lines
        if words[0] not in known and not "MULTIPLY".startswith(words[0].upper().replace("IER", "Y"))
    ]


def _mend_options(inp: InpFile) -> None:
    kept = []
    for number, words in inp.sections["OPTIONS"]:
        keyword = words[0].upper()
        if keyword.startswith(("TRIAL", "MAXCHECK")) and to_number(words[-1]) > _MOST_TRIALS:
            words[-1] = str(_MOST_TRIALS)  # one hydraulic step cannot be cancelled
        if len(words) > 1 and not keyword.startswith(_REPLACED_OPTIONS):
            kept.append((number, words))
    inp.sections["OPTIONS"] = [*kept, (0, ["UNBALANCED", "CONTINUE", "10"])]


def _mend_times(inp: InpFile) -> None:
    inp.sections["TIMES"] = [line for line in inp.sections["TIMES"] if not line[1][0].upper().startswith("STAT")]
    for number, words in inp.lines("TIMES", "CONTROLS", "RULES"):
        if len(words) > 2 and words[-1].upper() == "PM" and 13 <= to_number(words[-2].partition(":")[0]) < 24:
            inp.warnings.append(
                tr("Line {number}: '{time} PM' was read as {time} on the 24-hour clock.", number=number, time=words[-2])
            )
            del words[-1]
    for number, words in inp.sections["TIMES"]:
        if (
            any(abs(to_number(part)) > 5e5 for word in words for part in word.split(":"))
            and "SEC" not in words[-1].upper()
        ):
            raise inp.refusal(number, tr("this time is longer than EPANET can count. Shorten it."))


def _split_rules(inp: InpFile) -> None:
    """Gives each clause its own line, as EPANET needs and WNTR does not."""
    clauses: list[Line] = []
    for number, words in inp.sections["RULES"]:
        clauses.append((number, words[:1]))
        for word in words[1:]:
            clause = clauses[-1][1]
            # An id may look like a keyword, but it never stands so late in its clause.
            whole = len(clause) >= min(_RULE_WORDS.get(clause[0].upper(), 5), 5)
            if whole and word.upper() in (*_RULE_WORDS, "AND", "OR", "DISABLED"):
                clauses.append((number, [word]))
            else:
                clause.append(word)
    inp.sections["RULES"] = clauses


def _check_rules(inp: InpFile) -> None:
    state, number = "", 0
    for number, words in inp.sections["RULES"]:
        clause = next((name for name in (*_RULE_WORDS, "AND", "OR") if words[0].upper().startswith(name)), "")
        if clause not in _RULE_ORDER[state]:
            raise inp.refusal(
                number, tr("this line of a rule should start with {clauses}.", clauses=" / ".join(_RULE_ORDER[state]))
            )
        state = state if clause in ("AND", "OR") else clause
        if len(words) < _RULE_WORDS[state]:
            raise inp.refusal(number, tr("this line of a rule is incomplete. Complete it or remove the rule."))
    if state in ("RULE", "IF"):
        raise inp.refusal(number, tr("this rule has no THEN. Complete it or remove it."))
