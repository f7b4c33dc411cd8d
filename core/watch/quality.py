"""What a column of quality says of each reading, in OPC's codes, in 0 and 1, in letters or in words.

A code that is not understood never costs a reading, since `Alarm` or `High` may be the very event.
"""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

from .readings import MISSING
from .signals import words_of

OPC_GOOD = 192.0
_GOOD = re.compile(
    r"good.*|ok.*|valid(e|o|ated)?|normal|pass(ed)?|approved|provisional|gut|gultig|goed|geldig|bon(ne)?|buen[oa]"
    r"|buon[oa]|bo[ma]|no ?(error|fault)s?|[gvap]"
)
_BAD = re.compile(
    r"(.* )?(bad|invalid|uncertain|question|suspect|doubt|err|fail|fault|stale|offline|disconnect|timeout|missing"
    r"|maint|calib|reject|schlecht|ungultig|unsicher|fehler|storung|gestort|wartung|slecht|ongeldig|fout|storing"
    r"|mauvais|defaut|douteu|incertain|dudos|fallo|guasto|cattiv).*"
    r"|(not?|non|nicht|niet) ?(ok|good|valid\w*|connected|data|gultig|geldig)|out of service"
    r"|nok|cal|mal[oa]?|[buqixfsm]"
)
_TRUTH = {"true": 1.0, "yes": 1.0, "y": 1.0, "false": 0.0, "no": 0.0, "n": 0.0}


def code_of(text: str) -> float:
    """A cell as a number, also from hexadecimal or from true and false; NaN for any other."""
    with suppress(ValueError):
        return float(int(text, 16)) if text[:2].lower() == "0x" else float(text.replace(",", "."))
    return _TRUTH.get(text.casefold(), math.nan)


def good_code(heading: str, texts: Sequence[str]) -> float:
    """The number that means good in a column with these cells: OPC's if it occurs, else what the heading implies of 0
    and 1, else the commonest. NaN if the column is not filled with numbers."""
    codes = Counter(code for code in map(code_of, texts) if math.isfinite(code))
    if sum(codes.values()) <= 0.9 * len(texts):
        return math.nan
    if any(map(_opc_good, codes)):
        return OPC_GOOD
    if re.search(r"(?i)invalid|questionable", heading) and {*codes} <= {0, 1}:
        return 0.0
    return codes.most_common(1)[0][0]


def is_bad(text: str, good: float) -> bool | None:
    """Whether a cell marks its reading as bad or uncertain, where `good` is the column's good code. None if unknown."""
    code = code_of(text)
    if text.casefold() in MISSING or code == good:
        return False
    if math.isnan(code):
        words = " ".join(words_of(text)).casefold()
        return False if _GOOD.fullmatch(words) else True if _BAD.fullmatch(words) else None
    if good == OPC_GOOD:
        return not _opc_good(code)
    if good in (0, 1) or (code <= 0 < good):
        return True
    return False if math.isnan(good) else None  # on a scale of grades, a lower one may still be fair


def holds_quality(texts: Sequence[str]) -> bool:
    """Whether these cells are codes of quality, whatever their heading."""
    counts = Counter(text for text in texts if text)
    if not counts or len(counts) > 12:
        return False
    usual = counts.most_common(1)[0][0]
    if math.isfinite(code_of(usual)):
        return code_of(usual) == OPC_GOOD and all(code_of(text) % 4 == 0 for text in counts)
    known = [is_bad(text, math.nan) for text in counts]
    if max(map(len, counts)) == 1:  # A and B are rather stations
        return usual.upper() in "GV" and None not in known
    return is_bad(usual, math.nan) is False and 2 * known.count(None) < len(known)


def _opc_good(code: float) -> bool:
    """Historians keep flags of their own above the lower 16 bits."""
    return OPC_GOOD <= code % 65536 < OPC_GOOD + 32
