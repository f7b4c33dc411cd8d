"""Whether a link is open, closed or not there at all, from every field of its layer that says so."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ...runtime.text import tr
from ...tables import cells
from ...tables.sheet import plain
from .columns import Columns
from .elements import Element
from .headings import FIELDS

# From the weakest to the strongest, where a layer has several fields. An ACTIVE valve follows its setting.
_WORDS = {
    "ACTIVE": "active in_service in_use existing operational operating operative live installed in_operation on normal "
    "as_built aktiv in_betrieb bestand actief in_bedrijf in_gebruik bestaand actif en_service existant activo activa "
    "en_servicio existente operativo attivo attiva in_esercizio in_servizio ativo ativa em_servico em_operacao",
    "OPEN": "open opened normally_open offen geoffnet geoeffnet auf geopend ouvert ouverte abierto abierta aperto "
    "aperta aberto aberta",
    "CV": "cv check_valve check non_return nrv",
    "CLOSED": "closed close shut off normally_closed isolated geschlossen zu gesloten dicht ferme fermee cerrado "
    "cerrada chiuso chiusa fechado fechada",
    "GONE": "abandoned abandoned_in_place aband abnd removed retired decommissioned disused inactive out_of_service "
    "not_in_service not_in_use out_of_use demolished obsolete proposed planned future under_construction stillgelegt "
    "ausser_betrieb inaktiv geplant entfernt verlaten vervallen buiten_bedrijf buiten_gebruik verwijderd gepland "
    "abandonne abandonnee hors_service inactif depose projete abandonado abandonada fuera_de_servicio inactivo "
    "inactiva proyectado abbandonato abbandonata dismesso dismessa fuori_servizio desativado desativada "
    "fora_de_servico",
}
_MEANING = {plain(word): status for status, words in _WORDS.items() for word in words.split()}
_RANK = ("", *_WORDS).index
_MAY_BE_STATUS = re.compile("status|stat[eo]?$|statut|estado|^etat|[zt][uo]e?stand|lifecycle|betrieb|situa|service")
# Fields of yes or no, such as is_closed, with what yes means.
_FLAGS = {
    **dict.fromkeys(("active", "inservice", "inuse", "enabled"), "ACTIVE"), "open": "OPEN", "closed": "CLOSED",
    **dict.fromkeys(("abandoned", "retired", "removed", "inactive", "outofservice"), "GONE"),
}  # fmt: skip
_EPANET_CODES = {"0": "CLOSED", "1": "OPEN", "2": "ACTIVE", "3": "CV"}


def read_status(elements: Sequence[Element], epanet_codes: bool) -> None:
    """Sets each element's `status` to a key of `_WORDS`, or leaves it empty. A link's that is not understood is a flaw.

    Numbers are understood only through a value map, or as the `epanet_codes` of a tool that writes those.
    """
    fields: dict[Columns, dict[int, dict[str, str | None]]] = {}
    for element in elements:
        if element.columns not in fields:
            fields[element.columns] = _status_fields(element.columns, epanet_codes)
        for place, meaning in fields[element.columns].items():
            written = cells.text(element.sheet.rows[element.row][place])
            if (status := meaning[written]) is not None:
                element.status = max(element.status, status, key=_RANK)
            elif element.role in ("pipes", "pumps", "valves"):
                message = tr(
                    "its status '{value}' in the field '{field}' is not understood. Write Open, Closed, CV or "
                    "Abandoned, or show those words with a value map.",
                    value=element.sheet.label(element.row, place) or written,
                    field=element.sheet.fields[place],
                )
                element.flaw("unknown_status", message)


def _status_fields(columns: Columns, epanet_codes: bool) -> dict[int, dict[str, str | None]]:
    """By the place of each field of status, what each of its values means; None where that is not understood."""
    sheet, fields = columns.sheet, {}
    certain = {sheet.find(name) for name in FIELDS["status"]}
    for place, heading in enumerate(sheet.fields):
        name = plain(heading)
        flag = _FLAGS.get(name.removeprefix("is"), "")
        likely = place in certain or flag or _MAY_BE_STATUS.search(name)
        meaning: dict[str, str | None] = {}
        if not likely and place in columns.places.values():
            continue
        for written in {cells.text(row[place]) for row in sheet.rows if likely or isinstance(row[place], str)}:
            label = sheet.labels.get(place, {}).get(written, "")
            meaning[written] = _MEANING.get(plain(written)) or _MEANING.get(plain(label)) if written else ""
            if flag and (yes := cells.flag(written)) is not None:
                meaning[written] = flag if yes else {"ACTIVE": "GONE", "OPEN": "CLOSED"}.get(flag, "")
            elif epanet_codes and place in certain:
                meaning[written] = _EPANET_CODES.get(written, meaning[written])
        known = [status for written, status in meaning.items() if written]
        mostly_known = known.count(None) <= len(known) / 2  # not a state of repair, with 'normal' among its values
        if place in certain or (likely and (mostly_known or "CLOSED" in known or "GONE" in known)):
            fields[place] = meaning
        elif doubtful := sorted(w for w, m in meaning.items() if m in ("CLOSED", "GONE") or (likely and w)):
            columns.note(
                tr(
                    "the field '{field}', which holds '{value}', was passed over. If it says which links are in use, "
                    "rename it to 'status'.",
                    field=heading,
                    value=doubtful[0],
                )
            )
    return fields
