"""What a row of a list of alarms or samples says, in the words of people, laboratories and alarm journals."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ..day.clock import Say
from ..runtime.errors import InputError
from ..runtime.text import some, tr
from ..tables import cells
from ..tables.sheet import Sheet
from ..tables.zones import heading_words
from .incident import ACKNOWLEDGED, ALARM, CLEARED, COMPLAINT, NEGATIVE, OFFLINE, POSITIVE, SILENT

NOTE_FIELDS = ("note", "notes", "comment", "comments", "remarks", "description")
_STATUS_FIELDS = ("status", "state", "result", "alarm", "positive")
_STATUS_WORDS = {
    "status", "state", "result", "outcome", "condition", "verdict", "zustand", "ergebnis", "toestand", "uitslag",
    "etat", "état", "statut", "estado",
}  # fmt: skip
_SERVICE_WORDS = {"offline", "online", "service", "working", "enabled", "disabled", "available", "fault", "valid"}
# Of a sample's handling, not of its water.
_CONTROL_WORDS = {
    "qc",
    "qa",
    "quality",
    "condition",
    "check",
    "validation",
    "validated",
    "integrity",
    "seal",
    "receipt",
}

_YES = {"alarm", "alarming", "inalarm", "alarmed", "triggered", "pos", "contaminated", "detected"}
_NO = {"silent", "neg", "clean", "noalarm", "quiet", "notdetected"}
_FINE = {"ok", "normal"}  # which may as well be said of a bottle or a probe
_TICKED, _UNTICKED = {"+", "true", "t", "yes", "y", "1"}, {"-", "false", "f", "no", "n", "0"}
_FIXED = {
    POSITIVE: "positive present presence detect found positiv positief positif positivo nachgewiesen aanwezig présent",
    NEGATIVE: "negative absent absence nd n.d. n/d nondetect nondetected nonedetected undetected notfound "
    "notpresent bdl bql <lod <loq <mdl <dl <rl belowlimit belowdetection belowdetectionlimit negativ negatief "
    "négatif negativo nichtnachgewiesen n.n. afwezig",
    COMPLAINT: "complaint customercomplaint call customercall beschwerde klacht plainte queja",
    OFFLINE: "offline outofservice outoforder nodata",
}
_STATUS_OF = {word: status for status, words in _FIXED.items() for word in words.split()}
# A journal's states may be compounds, such as "Cleared, Unacknowledged". The first that fits counts.
_JOURNAL = (
    (re.compile(r"clear|rtn|return|inactive|reset|^gone$|^went|^end(ed)?$|gegangen|^geht$"), CLEARED),
    (re.compile(r"^(un)?ack.*(alm|alarm|active)|active|raised|^unack|^came|^comes?$|^set$|gekommen|^kommt$"), ALARM),
    (re.compile(r"^ack|quittiert"), ACKNOWLEDGED),
)


def _word(value: object) -> str:
    return re.sub(r"(?<=\w)[-_ ](?=\w)|(?<=<) ", "", cells.text(value).casefold())


def _of_journal(word: str) -> str | None:
    return next((status for pattern, status in _JOURNAL if pattern.search(word)), None) if len(word) < 30 else None


def status_cells(sheet: Sheet, of_samples: bool, value_field: str, say: Say) -> Sequence[object]:
    """By row. The field is told by the words in it, and then by its heading."""

    def shown(name: str) -> list[object]:
        place = sheet.fields.index(name)
        return [sheet.label(row, place) or values[place] for row, values in enumerate(sheet.rows)]

    words = {name: set(map(_word, shown(name))) - {""} for name in sheet.fields}
    exact = [sheet.fields[place] for name in _STATUS_FIELDS if (place := sheet.find(name)) is not None]
    headed = [name for name in sheet.fields if {*heading_words(name)} & _STATUS_WORDS and words[name]]
    free_text = [sheet.fields[place] for name in NOTE_FIELDS if (place := sheet.find(name)) is not None]
    plain = [name for name in sheet.fields if words[name] & {*_YES, *_NO, *_STATUS_OF} and name not in free_text]
    journal = [name for name in sheet.fields if words[name] and all(map(_of_journal, words[name] - _FINE - _YES))]
    plain += [name for name in journal if not of_samples and len(words[name]) > 1 and name not in free_text]
    vague = [name for name in sheet.fields if words[name] & _FINE and name not in free_text]
    fields = list(dict.fromkeys([*exact, *headed, *plain, *vague]))
    fields.sort(key=lambda name: (name not in plain, name not in vague))
    if of_samples or value_field:
        is_control = [name for name in fields if {*heading_words(name)} & _CONTROL_WORDS and name not in plain]
        fields = [name for name in fields if name not in is_control and (name in plain or not value_field)]
        fields.sort(key=lambda name: (name not in plain, "result" not in heading_words(name)))
    if of_samples and not (fields or value_field):
        sheet.need("result")
    service = [name for name in sheet.fields if {*heading_words(name)} & _SERVICE_WORDS and name not in fields]
    if others := [name for name in (*fields[1:], *service) if words[name]]:
        say(
            tr(
                "'{layer}': {others} may tell the status, and is passed over. If it does, name that field 'status'.",
                layer=sheet.name,
                others=some(f"'{name}'" for name in others),
            )
        )
    if not (fields or of_samples):
        say(tr("'{layer}' has no field 'status', so every row is an alarm.", layer=sheet.name))
    return shown(fields[0]) if fields else sheet.column()


def status_of(value: object, of_sample: bool) -> str:
    """A row of a table of alarms is an alarm unless it says otherwise, as is a sensor taken from a placement."""
    word = _word(value)
    if word in _STATUS_OF and not (of_sample and _STATUS_OF[word] == OFFLINE):
        return _STATUS_OF[word]
    if word in (*_YES, *_TICKED) or (word in ("", "new", "kept") and not of_sample):
        return POSITIVE if of_sample else ALARM
    if word in (*_NO, *_FINE, *_UNTICKED):
        return NEGATIVE if of_sample else SILENT
    if not of_sample and (status := _of_journal(word)):
        return status
    known = "positive, negative, complaint" if of_sample else "alarm, silent, offline, positive, negative, complaint"
    raise InputError(
        tr("The status '{value}' is not understood. Use one of {known}.", value=cells.text(value), known=known)
    )
