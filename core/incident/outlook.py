"""What to do next: the area that is probably contaminated, and where a sample would tell most."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import entr

from ..network.network import Network
from ..runtime.errors import InputError
from ..runtime.progress import SILENT, Progress
from ..runtime.text import tr
from ..transport.steady import FlowGraph
from .diagnosis import AHEAD_HOURS, Diagnosis, Suspect

LEAST_PROBABILITY = 0.01
MAX_SAMPLE_SITES = 8
_LEAST_BITS = 0.01


class Affected(NamedTuple):
    """Without times there is no "now": `probability` is then that of being reached within the horizon, and
    `arrival_hours` counts from the start of the injection instead of on the evidence's clock."""

    node_id: str
    probability: float  # of being contaminated by now
    eventual_probability: float  # within the horizon; after `trace`, within the hours that it looks ahead
    arrival_hours: float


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
    ahead = diagnosis.basis.forecast(delay_hours, progress.part(0, 0.8))
    shown = np.flatnonzero(ahead.eventually >= LEAST_PROBABILITY)
    columns = np.minimum(ahead.by_now[shown], 1), np.minimum(ahead.eventually[shown], 1), ahead.arrival_hours[shown]
    affected = map(Affected, [ids[node] for node in shown.tolist()], *(column.tolist() for column in columns))
    sites = _sample_sites(ahead.positive, ahead.posterior, min(sample_sites, MAX_SAMPLE_SITES), progress.part(0.8, 1))
    return Outlook(
        tuple(affected),
        tuple(SampleSite(ids[site], *values) for site, *values in sites),
        None if now is None else now + delay_hours,
        ahead.link_chances,
    )


def _sample_sites(
    positive: sparse.csr_matrix, posterior: np.ndarray, count: int, progress: Progress
) -> list[tuple[int, float, float]]:
    """Greedy on the mutual information of source and results. `positive` is nodes × sources."""
    noise = sparse.csr_matrix((_entropy(positive.data), positive.indices, positive.indptr), positive.shape) @ posterior
    joint = posterior[:, None]  # sources × the results of the sites so far
    sites: list[tuple[int, float, float]] = []
    while len(sites) < count:
        progress.step(len(sites) / count)
        chance = joint.sum(axis=0)
        bits = _entropy(positive @ joint / chance) @ chance - noise
        site = int(np.argmax(bits.round(9)))
        if bits[site] < _LEAST_BITS:
            break
        here = positive[site].toarray().T
        sites.append((site, float(bits[site]), float(here[:, 0] @ posterior)))
        noise[site] = np.inf
        joint = np.hstack((joint * here, joint * (1 - here)))
        joint = joint[:, joint.sum(axis=0) > 1e-9]
    return sites


def _entropy(chance: np.ndarray) -> np.ndarray:
    chance = np.clip(chance, 0, 1)
    return (entr(chance) + entr(1 - chance)) / np.log(2)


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
