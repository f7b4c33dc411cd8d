"""Who drinks the water: customers, the junctions that supply them, and which of them are critical."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..tables import cells

_CRITICAL = re.compile(
    r"\b(?:hospitals?|hospice|infirmary|clinics?|dialysis|(?:nursing|care|retirement) home"
    r"|(?:medical|health) cent(?:re|er)|(?:pre)?schools?|kindergarten|nursery|day ?care|child ?care|college|kita"
    r"|hopital|clinique|ecole|lycee|creche|ehpad|clinica|escuela|colegio|guarderia|escola|ospedale|scuola|asilo"
    r"|\w*(?:krankenhaus|klinik|klinikum|pflegeheim|altenheim|schule|ziekenhuis|verpleeghuis|basisschool))\b"
    r"(?! (?:road|rd|street|lane|ln|avenue|ave|close|drive|way|hill)\b)"
)
_ORDINARY = ("none", "normal", "low", "standard", "ordinary", "not critical", "non critical", "n/a", "na", "")


@dataclass(frozen=True, eq=False)
class Customers:
    """One value for each row of the user's layer, in its order.

    `supplied` and `junctions` are pairs of a customer and a node, by customer: one for an address, several for a
    district, and none for a customer who is far from every pipe.
    """

    node_ids: Sequence[str]  # the network's
    names: Sequence[str]
    addresses: Sequence[str]
    people: np.ndarray
    counts_people: bool  # False if the layer does not say how many, so that each customer counts 1
    critical: np.ndarray
    xy: np.ndarray  # in the network's coordinates; NaN without a place
    pipes: np.ndarray  # the link that serves each; -1 for a district, a named node, or none
    supplied: np.ndarray
    junctions: np.ndarray

    def __len__(self) -> int:
        return len(self.people)

    @property
    def placed(self) -> np.ndarray:
        """Whether the network supplies each customer."""
        return np.bincount(self.supplied, minlength=len(self)) > 0

    def people_by_node(self) -> dict[str, float]:
        """By id, for the nodes that supply anyone. A district's people are shared equally among its junctions."""
        each = self.people[self.supplied] / np.bincount(self.supplied)[self.supplied]
        people = np.bincount(self.junctions, each, len(self.node_ids))
        return {self.node_ids[node]: float(people[node]) for node in np.flatnonzero(people)}

    def nodes_of(self, customer: int) -> list[str]:
        """The ids of the junctions that supply this customer."""
        first, last = np.searchsorted(self.supplied, [customer, customer + 1])
        return [self.node_ids[node] for node in self.junctions[first:last]]

    def label(self, customer: int) -> str:
        """The name, or else the address, or else the number of the row."""
        return self.names[customer] or self.addresses[customer] or f"#{customer + 1}"


def is_critical(stated: object, *descriptions: str) -> bool:
    """What the `stated` cell says, and where it is empty, whether a name or a kind is that of a hospital or a school.

    A word that is neither yes nor no, such as 'dialysis', counts as yes: a call too many does less harm.
    """
    if word := cells.text(stated):
        flag = cells.flag(word)
        return _words(word).strip() not in _ORDINARY if flag is None else flag
    return any(_CRITICAL.search(_words(text)) for text in descriptions if text)


def _words(text: str) -> str:
    unaccented = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    return re.sub("[-_]", " ", unaccented.casefold())
