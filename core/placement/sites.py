"""What a capital plan knows of places besides their nodes: what sites are called, and who must be warned first."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

from ..network.customers import Customers
from ..transport.harm import OF_PEOPLE, VOLUME


class NamedSite(NamedTuple):
    """A candidate site or an installed sensor, as the user's layer describes it."""

    node_id: str
    name: str = ""
    address: str = ""

    @property
    def label(self) -> str:
        """The name, or else the node."""
        return self.name or self.node_id


class SiteBook(dict[str, NamedSite]):
    """Sites by node id. A node that is not listed is a site without a name."""

    def __init__(self, sites: Iterable[NamedSite]) -> None:
        super().__init__({site.node_id: site for site in sites})

    def __missing__(self, node_id: str) -> NamedSite:
        return NamedSite(node_id)


class CriticalCustomer(NamedTuple):
    """A hospital, a school or the like, and the junctions that supply it."""

    name: str
    address: str
    node_ids: tuple[str, ...]


def critical_customers(customers: Customers) -> list[CriticalCustomer]:
    """Those that the network supplies."""
    rows = (customers.critical & customers.placed).nonzero()[0].tolist()
    return [CriticalCustomer(customers.label(n), customers.addresses[n], tuple(customers.nodes_of(n))) for n in rows]


def weighed_by(customers: Customers, harm: str) -> dict[str, Any]:
    """What `design` is told of the customers. A harm in mg or in metres of pipe has no use for their numbers."""
    terms: dict[str, Any] = {"critical": critical_customers(customers)}
    people = customers.people_by_node()
    if harm == VOLUME and people:
        terms.update(node_impact=people, impact_unit="people" if customers.counts_people else "customers")
    elif harm in OF_PEOPLE and customers.counts_people:
        terms.update(population=people)
    return terms
