"""A layer of customers: addresses, buildings, or districts with their people."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsGeometry, QgsWkbTypes

from ...core.network.customers import Customers, is_critical
from ...core.network.network import NodeKind
from ...core.runtime.errors import InputError
from ...core.runtime.progress import Progress
from ...core.runtime.text import some, tr
from ...core.tables import cells
from ...core.tables.sheet import Sheet
from .fittings import middle_of
from .node_finder import NodeFinder
from .sheets import Features

# The headings of each field, the preferred first. Case, accents, spaces and underscores do not count.
_HEADINGS = {
    "name": "name customer_name customer facility_name facility account_name naam nom nombre nome",
    "address": "address full_address service_address site_address street_address addr addr:full adresse anschrift "
    "adres direccion indirizzo endereco",
    "street": "street street_name addr:street road strasse straat rue calle",
    "number": "house_number addr:housenumber house_no street_number hausnummer huisnummer",
    "people": "people population pop persons residents inhabitants occupants total_population tot_pop pop_total "
    "einwohner personen inwoners habitants habitantes poblacion abitanti popolazione populacao",
    "critical": "critical is_critical critical_customer sensitive vulnerable priority_customer kritisch critique",
    "kind": "type kind category customer_type customer_class class use amenity building nutzung",
}
_NAME, _ADDRESS, _STREET, _NUMBER, _PEOPLE, _CRITICAL, _KINDS = (names.split() for names in _HEADINGS.values())


def read_customers(features: Features, finder: NodeFinder, progress: Progress) -> Customers:
    """The customers of the finder's network, whose `warn` hears of those that are left out.

    A field of node ids decides where it is filled. Else a polygon belongs to the junctions in it. A point, or a polygon
    without a junction, belongs to the nearest pipe and to the junction at its nearer end. Junctions at which the model
    draws water are preferred throughout, since it brings no water to a dead end without demand.
    """
    network = finder.network
    sheet, geometries = finder.read(features, progress.part(0, 0.5), (*finder.id_fields, *_NAME, *_ADDRESS, *_PEOPLE))
    if not geometries and sheet.rows:
        sheet.need(*filter(None, finder.id_fields))
    draws = (network.node_kinds == NodeKind.JUNCTION) & (network.states.demand_m3s > 0).any(axis=0)
    xy, nodes = _places(sheet, geometries, finder, draws, progress.part(0.5, 0.8))
    by_pipe = np.array([not own for own in nodes], bool)
    found = finder.mains.query(np.where(by_pipe[:, None], xy, np.nan), finder.service_reach, progress)
    for row, node in enumerate(finder.mains.junctions(found, draws).tolist()):
        if node >= 0:
            nodes[row] = [node]
    names, people = _texts(sheet, _NAME), sheet.find(*_PEOPLE)
    customers = Customers(
        node_ids=network.node_ids,
        names=names,
        addresses=addresses_in(sheet),
        people=np.ones(len(nodes)) if people is None else _people(sheet, people, finder),
        counts_people=people is not None,
        critical=_critical(sheet, names, progress),
        xy=xy,
        pipes=found.link,
        supplied=np.repeat(np.arange(len(nodes)), [len(own) for own in nodes]),
        junctions=np.array([node for own in nodes for node in own], np.intp),
    )
    _account_for(customers, sheet.name, finder, progress)
    return customers


def _places(
    sheet: Sheet, geometries: list[QgsGeometry], finder: NodeFinder, draws: np.ndarray, progress: Progress
) -> tuple[np.ndarray, list[list[int]]]:
    """Each row's place, and the nodes that it names or holds."""
    network, xy, nodes = finder.network, np.full((len(sheet.rows), 2), np.nan), []
    for row, named in enumerate(sheet.column(*finder.id_fields)):
        if row % 2048 == 0:
            progress.step(row / len(sheet.rows))
        geometry = geometries[row] if geometries else QgsGeometry()
        xy[row] = middle_of(geometry) or np.nan
        own = []
        if cells.text(named):
            try:
                own = [network.nodes.position[finder.matcher.match(named)]]
            except InputError as error:
                raise sheet.error(row, error) from None
        elif geometry.type() == QgsWkbTypes.GeometryType.PolygonGeometry:
            inside = [network.nodes.position[name] for name in finder.inside(geometry)]
            junctions = [node for node in inside if network.node_kinds[node] == NodeKind.JUNCTION]
            own = [node for node in junctions if draws[node]] or junctions
        nodes.append(own)
    return xy, nodes


def _texts(sheet: Sheet, headings: list[str]) -> list[str]:
    """A field as the layer shows it; empty texts if there is none."""
    place = sheet.find(*headings)
    if place is None:
        return [""] * len(sheet.rows)
    return [sheet.label(row, place) or cells.text(values[place]) for row, values in enumerate(sheet.rows)]


def addresses_in(sheet: Sheet) -> list[str]:
    """By row: from one field, or from a house number and a street."""
    parts = zip(_texts(sheet, _ADDRESS), _texts(sheet, _NUMBER), _texts(sheet, _STREET))
    return [whole or f"{number} {street}".strip() for whole, number, street in parts]


def _critical(sheet: Sheet, names: list[str], progress: Progress) -> np.ndarray:
    kinds = [_texts(sheet, [heading]) for heading in _KINDS if sheet.find(heading) is not None]
    critical = np.zeros(len(names), bool)
    for row, values in enumerate(zip(_texts(sheet, _CRITICAL), names, *kinds)):
        if row % 2048 == 0:
            progress.check()
        critical[row] = is_critical(*values)
    return critical


def _people(sheet: Sheet, place: int, finder: NodeFinder) -> np.ndarray:
    """An empty cell takes the median, so that nobody drops out for want of a count."""
    people = sheet.amounts(place, finder.warn)
    for row in np.flatnonzero(people < 0).tolist():
        raise sheet.error(
            row, tr("{people:g} people is less than none. Correct or empty the cell.", people=people[row])
        )
    if (empty := np.isnan(people)).any():
        people[empty] = usual = 1.0 if empty.all() else float(np.median(people[~empty]))
        finder.warn(
            tr(
                "'{layer}': {count:,} customers have nothing in '{field}', and count as {usual:g} people each.",
                layer=sheet.name,
                count=int(empty.sum()),
                field=sheet.fields[place],
                usual=usual,
            )
        )
    return people


def _account_for(customers: Customers, layer: str, finder: NodeFinder, progress: Progress) -> None:
    """Says how many were placed, and lists the others, the critical ones first."""
    placed = customers.placed
    if not placed.any():
        raise InputError(
            tr(
                "No customer in '{layer}' lies near a pipe of the model. Check the selection and both coordinate "
                "systems, or add a field 'node_id'.",
                layer=layer,
            )
        )
    progress.say(
        tr(
            "'{layer}': {count:,} customers were placed, {critical:,} of them critical.",
            layer=layer,
            count=int(placed.sum()),
            critical=int(customers.critical[placed].sum()),
        )
    )
    if not customers.counts_people:
        progress.say(tr("'{layer}' has no field 'people', so each customer counts as one.", layer=layer))
    if far := sorted(np.flatnonzero(~placed).tolist(), key=lambda row: not customers.critical[row]):
        finder.warn(
            tr(
                "'{layer}': {count:,} customers have no pipe of the model within {reach}, and were left out: {names}. "
                "If the network does supply them, give them a field 'node_id'.",
                layer=layer,
                count=len(far),
                reach=finder.distance(finder.service_reach),
                names=some(map(customers.label, far), 20),
            )
        )
