"""What to do next: the area that is probably contaminated, and where a sample would tell most."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..network.network import Network
from ..runtime.errors import InputError
from ..runtime.progress import SILENT, Progress
from ..runtime.text import tr
from ..transport.steady import FlowGraph
from .diagnosis import AHEAD_HOURS, Diagnosis, Suspect

LEAST_PROBABILITY = 0.01
PROBABLY_CLEAN = 0.1  # the chance of being contaminated up to which a node that was reached is called so
MAX_SAMPLE_SITES = 8
_LITTLE_BITS = 0.15  # which takes a tenth off the number of suspects


class Affected(NamedTuple):
    """Without times there is no "now": `probability` is then that of being reached within the horizon, and
    `arrival_hours` counts from the start of the injection instead of on the evidence's clock."""

    node_id: str
    probability: float  # of having been reached by now
    eventual_probability: float  # within the horizon; after `trace`, within the hours that it looks ahead
    arrival_hours: float
    now_probability: float  # of being contaminated at present, which is less where a pulse has passed

    @property
    def has_passed(self) -> bool:
        """Whether the water has probably been there, and is probably clean now."""
        return self.probability >= 0.5 and self.now_probability <= PROBABLY_CLEAN


class SampleSite(NamedTuple):
    """A node at which to take a sample."""

    node_id: str
    bits: float  # the expected information about the source, beyond what the sites before it give
    positive_probability: float


@dataclass(frozen=True)
class Outlook:
    """What `outlook` finds. It unpacks into `affected, sample_sites`."""

    affected: tuple[Affected, ...]
    sample_sites: tuple[SampleSite, ...]
    sample_hours: float | None  # when to take them
    link_chances: np.ndarray = field(compare=False, repr=False)  # as in `Forecast`

    @property
    def tells_little(self) -> bool:
        """Whether even the best site would hardly narrow the search."""
        return all(site.bits < _LITTLE_BITS for site in self.sample_sites)

    def __iter__(self) -> Iterator[Any]:
        return iter((self.affected, self.sample_sites))


def outlook(
    diagnosis: Diagnosis, sample_sites: int = 3, *, delay_hours: float = 0.0, progress: Progress = SILENT
) -> Outlook:
    """The nodes that are probably contaminated, and the sites at which samples would together tell most.

    `diagnosis` comes from `infer` or `trace`. At most `sample_sites` are suggested, for samples that are taken
    `delay_hours` from now. `progress` follows the work, and may cancel it.
    """
    if not 0 <= delay_hours <= AHEAD_HOURS:
        raise InputError(
            tr("Samples are {hours:g} h away. Choose from 0 to {most} h.", hours=delay_hours, most=AHEAD_HOURS)
        )
    ids, now = diagnosis.basis.node_ids, diagnosis.basis.now_hours
    ahead = diagnosis.basis.forecast(delay_hours, min(sample_sites, MAX_SAMPLE_SITES), progress)
    shown = np.flatnonzero(ahead.eventually >= LEAST_PROBABILITY)
    by_now, eventually, at_present = (np.minimum(chance, 1) for chance in (ahead.by_now, ahead.eventually, ahead.now))
    columns = (column[shown].tolist() for column in (by_now, eventually, ahead.arrival_hours, at_present))
    affected = map(Affected, [ids[node] for node in shown.tolist()], *columns)
    return Outlook(
        tuple(affected),
        tuple(SampleSite(ids[site], *values) for site, *values in ahead.sites),
        None if now is None else now + delay_hours,
        ahead.link_chances,
    )


def route(network: Network, diagnosis: Diagnosis, suspect: Suspect) -> list[int]:
    """The links of the fastest routes from the source to the alarms, in the state that fits best. An alarm that is not
    reached in that state takes the first later one in which it is."""
    network = diagnosis.basis.with_flows(network)
    source = network.nodes.position.get(suspect.node_id)
    waiting = {*network.nodes.find(diagnosis.evidence.positive_ids).tolist()} - {source}
    states = len(network.states.start_hours)
    best = max(int(np.searchsorted(network.states.start_hours, suspect.state_hours + 1e-9)) - 1, 0)
    found: dict[int, list[int]] = {}
    for later in range(0, states, 1 + states // 12):
        if source is None or not waiting:
            break
        found.update(FlowGraph(network, (best + later) % states).routes(source, np.array(sorted(waiting))))
        waiting -= set(found)
    return sorted({link for links in found.values() for link in links})
