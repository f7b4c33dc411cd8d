"""The kinds of signal, what a user may set for each, and how a heading gives its kind away."""

from __future__ import annotations

import math
import re
import unicodedata
from dataclasses import dataclass
from typing import NamedTuple

from ..runtime.errors import InputError
from ..runtime.text import tr
from ..tables import cells
from ..tables.sheet import Sheet


class ProbeKind(NamedTuple):
    """What is known of a kind of probe."""

    words: str  # a pattern for the word that names it in a heading
    direction: int = 0  # 1 if contamination usually raises it, -1 if it lowers it
    valid: tuple[float, float] = (-1e9, 1e9)  # what a working probe can show
    healthy: tuple[float, float] = (-math.inf, math.inf)  # Table 24 of the thesis; conductivity in µS/cm
    units: str = ""  # a pattern for the units in which nothing else is measured


# The signals that can raise an alarm. A probe near zero may read a little below it.
QUALITY = {
    "chlorine": ProbeKind(
        r"[ft]?cl2?(res)?|clo2|f[ar]c|trc|(free|total|rest)?ch?loo?r(?!id|oph|of|ur)\w*|nh2cl|kloo?ri?", -1, (-1, 50)
    ),
    "ph": ProbeKind(r"ph(wert)?", 0, (0.5, 14), (6, 9)),
    "orp": ProbeKind(r"orp|redox\w*", -1, (-2000, 2000), (-500, 500), r"mv"),
    "conductivity": ProbeKind(
        r"(sp)?cond|spc|conduc?t\w*|conducib\w*|kondukt\w*|ec|egv|leit(f\w*)?|lf|geleid\w*|ledningse\w*",
        1, (1e-9, 1e5), (0, 320), r"[uμm]s(cm|m)|μs",
    ),
    "turbidity": ProbeKind(
        r"turb(?!in)\w*|tru?e?b|true?bung|troebel\w*|torbid\w*|turvacao",
        1, (-1, 5000), (-math.inf, 4), r"(ntu|fnu|ftu|fte|ntru|fau)(eq)?",
    ),
    "toc": ProbeKind(r"toc|doc|cot|uv254|uva|sak\d*|sac254", 1, (-1, 1000)),
    "oxygen": ProbeKind(r"[ol]?do|rdo|o2|oxygen\w*|oxigenio|oxigeno|ossigeno|sauerstoff\w*|zuurstof", -1, (1e-9, 500)),
    "other": ProbeKind(r"tds|sal|salinity|colou?r|ammoni\w*|nh[34]|nitra+te?|no3|fluoride?|chloride?|f?dom"),
}  # fmt: skip
# Temperature follows the weather, so it is plotted and checked but raises no alarm.
PROBES = {**QUALITY, "temperature": ProbeKind(r"w?temp|temperat\w*|tp", 0, (-5, 150))}
CONTROLS = ("operation", "alarm", "calibration")
LAYOUT = ("time", "station", "signal", "value", "quality", "unit")
KINDS = (*PROBES, *CONTROLS, *LAYOUT, "ignore")

# The words by which a heading says that its column judges the readings.
QUALITY_WORDS = (
    r"qual|qualit(y|at|aet|e|a)|kwaliteit|calidad|qualidade|gute|flags?|cd|qc|qa|qf|status|statut|estado|stato|state|etat"
    r"|zustand|valid\w*|gultig\w*|geldig\w*|\w*integrity|questionable|qualifiers?|grade"
)
_DERIVED = re.compile(rf"cor|corr|corrected|min|max|std|stdev|sd|setpoint|limit|dos(e|ing)|{QUALITY_WORDS}")
_HYDRAULIC = re.compile(r"op|flow\w*|fm|q|pres|press\w*|druck|durchfluss|level|stage|depth|pump\w*|valve|speed")
_ALARM, _CALIBRATION = re.compile(r"alm|alarm|fault"), re.compile(r"cal|calib\w*|kalib\w*|maint\w*|wartung")
_FILLER = re.compile(
    r"val|value|pv|raw|mean|avg|average|free|total|residual|dissolved|specific|sp|electrical|water|dioxide|wert|libre"
    r"|mg|l|mgl|ppm|ntu|fnu|ftu|[umμ]s|cm|[um]scm|mv|c|f|degc|deg|su|units?|sat|psu|nlf|actual|y|n?eq|n|freies|vrij"
)
_RANGE = re.compile(r"(?<=[\])]) ?-?[\d.,]+ ?(-|\.\.+) ?-?[\d.,]+(_\d+)?$")  # as in TOC [mg/l]25.00-0.00_2
_SUBJECT = re.compile(r"(?i)water[ _-]?quality|qualit[eé][ _](de[ _]l.)?eau|calidad[ _](del?[ _])?agua")
_STATISTIC = re.compile(r"(?i)[(\[](min|max|std|stdev|sd)(imum)?[)\]]")
_ELECTRICAL = re.compile(r"bat\w*|volt\w*|supply|power|signal|input|ai\d*|ch\w*")  # whose mV are no ORP


@dataclass(frozen=True)
class Signal:
    """What a column of a log is. An empty text or NaN leaves that to the plugin."""

    heading: str
    kind: str = ""  # one of KINDS
    station: str = ""
    precision: float = math.nan  # the probe's step; for an operation, the least change that excuses a move
    valid_min: float = math.nan
    valid_max: float = math.nan
    set_low: float = math.nan
    set_high: float = math.nan
    scope: str = ""  # of an alarm column: the heading of the signal that it silences; empty for those of its kind
    active: float = math.nan  # what means "on" in an alarm or calibration column, and "good" in one of quality


HEADING_FIELDS = ("heading", "signal", "tag", "column")
NUMBERS = ("precision", "valid_min", "valid_max", "set_low", "set_high", "active")


class HeadingGuess(NamedTuple):
    """What a heading says."""

    kind: str  # "ignore" if it is to be left out
    place: str  # what is left of the heading, which may name a station
    probe: str = ""  # the kind of probe that it mentions
    why: str = ""  # it is left out


def words_of(text: str) -> list[str]:
    """Without accents, and split also where a capital starts a word, except in pH."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", plain))


def _probes_named(words: list[str]) -> list[tuple[int, str]]:
    """The place and the kind of each word that names a probe."""
    named = [
        (at, kind)
        for at, word in enumerate(words)
        for kind, known in PROBES.items()
        if re.fullmatch(rf"(?:{known.words})(?:eq)?\d{{0,3}}", word)
    ]
    return [one for one in named if one[1] != "temperature"] or named


def _probe_hinted(heading: str) -> str:
    """The one kind of probe that a heading names in brackets, or whose unit it has."""
    words = [word.casefold() for word in words_of(re.sub(r"(?<=[sS]) ?[/_] ?(?=c?m\b)", "", heading))]
    kinds = {kind for _, kind in _probes_named(words)}
    if not kinds and not any(_ELECTRICAL.fullmatch(word) for word in words if "mv" in words):
        kinds = {kind for kind, known in PROBES.items() if any(re.fullmatch(known.units, word) for word in words)}
    return kinds.pop() if len(kinds) == 1 else ""


def guess_heading(heading: str) -> HeadingGuess:
    """From the words of a heading, in English or a few other European languages; and else from its unit."""
    bare = _SUBJECT.sub(" ", _RANGE.sub("", heading))
    written = words_of(re.sub(r"[(\[].*?[)\]]", " ", bare)) or words_of(bare)
    words = [word.casefold() for word in written]
    named = _probes_named(words)
    at, probe = named[-1] if named else (-1, "" if any(map(_HYDRAULIC.fullmatch, words)) else _probe_hinted(bare))
    rest = [word for n, word in enumerate(words) if n != at]
    # One letter before the signal's word names a station, and after it a unit.
    place = "_".join(
        word
        for n, (word, plain) in enumerate(zip(written, words))
        if n != at
        and not (_ALARM.fullmatch(plain) or _CALIBRATION.fullmatch(plain))
        and (not _FILLER.fullmatch(plain) or (len(plain) == 1 and (n < at or n == 0)))
    )
    if any(map(_CALIBRATION.fullmatch, rest)) and not probe:
        return HeadingGuess("calibration", place)
    if probe and any(_ALARM.fullmatch(word) or _CALIBRATION.fullmatch(word) for word in rest):
        return HeadingGuess("alarm", place, probe)
    if probe and (any(map(_DERIVED.fullmatch, rest)) or _STATISTIC.search(bare)):
        return HeadingGuess("ignore", place, probe, tr("a correction, flag or statistic, not a reading"))
    if probe == "ph" and re.search(r"(?<![a-zA-Z])mV(?![a-zA-Z])", heading):
        return HeadingGuess("ignore", place, probe, tr("the electrode's voltage, not a pH"))
    if probe and "op" not in rest:
        return HeadingGuess(probe, place, probe)
    if any(map(_HYDRAULIC.fullmatch, words)):
        return HeadingGuess(
            "ignore", place, why=tr("not water quality; as kind 'operation' its changes excuse an alarm")
        )
    return HeadingGuess("ignore", place, why=tr("not recognised as water quality"))


def read_signals(sheet: Sheet) -> list[Signal]:
    """The user's table of signals: a row for each heading, with any of the fields of `Signal`."""
    place = sheet.need(*HEADING_FIELDS)
    numbers = {
        name: sheet.amounts(at, lambda note: None, small=name == "precision")
        for name in NUMBERS
        if (at := sheet.find(name)) is not None
    }
    texts = {name: [cells.text(cell) for cell in sheet.column(name)] for name in ("kind", "station", "scope")}
    signals = []
    for row, values in enumerate(sheet.rows):
        written = texts["kind"][row]
        kind = written.casefold() if written.casefold() in ("", *KINDS) else guess_heading(written).probe
        if written and not kind:
            raise sheet.error(
                row, tr("there is no kind '{kind}'. Use one of {kinds}.", kind=written, kinds=", ".join(KINDS))
            )
        given = {name: float(column[row]) for name, column in numbers.items()}
        signal = Signal(cells.text(values[place]), kind, texts["station"][row], scope=texts["scope"][row], **given)
        if signal.precision <= 0 or signal.valid_min >= signal.valid_max or signal.set_low >= signal.set_high:
            raise sheet.error(row, tr("the precision must be above 0, and each lower limit below its upper one."))
        if signal.heading:
            signals.append(signal)
    return signals


def no_signals(source: str, headings: str) -> InputError:
    """The refusal of logs in which nothing can raise an alarm."""
    return InputError(
        tr(
            "{source} holds no readings of water quality that were recognised. The headings are {headings}. Name them "
            "chlorine, pH, ORP, conductivity, turbidity, TOC or oxygen, or give their kinds in a table of signals.",
            source=source,
            headings=headings,
        )
    )
