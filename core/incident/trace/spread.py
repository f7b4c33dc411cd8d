"""Where the water is and will be: each explanation is run forwards through its day, and they are summed by weight.

The water is looked at every half hour, from the earliest start to some hours after the present. A *look* is the step
of the recording at which that is done.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...day.flows import STEP_HOURS
from ...network.network import Network
from ...runtime.progress import Progress
from ...runtime.threads import parallel_map
from ...transport.injection import source_cells
from ...transport.recording import Recording
from ..diagnosis import medians
from ..explanations import Explanations
from .likelihood import mismatch
from .prepared import Prepared
from .sampling import VIEW_STEPS, Sampled

HOUR_STEPS = round(1 / STEP_HOURS)
_LOOK_STEPS = HOUR_STEPS // 2
_FLOOR = 0.01  # of the threshold: less than this in a cell is dropped


class Spread(NamedTuple):
    """The first four are by node, as in `Forecast`."""

    now: np.ndarray
    by_now: np.ndarray
    eventually: np.ndarray
    arrival_hours: np.ndarray
    links: np.ndarray  # as `Forecast.link_chances`
    sampled: Sampled


class _Steps(NamedTuple):
    """The steps of the whole recording that are asked about."""

    now: int
    sampled: np.ndarray  # `VIEW_STEPS` around that in which the next samples would be taken
    hourly: np.ndarray  # the present, and each hour after it


class _Plume(NamedTuple):
    """What a few explanations of one day do."""

    explanations: np.ndarray  # their places among all
    nodes: np.ndarray  # that any of them reaches
    arrival_step: np.ndarray  # nodes × explanations: the first look at which the water is contaminated; else -1
    now: np.ndarray  # by node: the weight of the explanations by which it is contaminated at present
    sampled: np.ndarray  # `VIEW_STEPS` × nodes × explanations: the concentration
    links: np.ndarray  # at those nodes
    in_links: np.ndarray  # hours from now × links: the weight of the explanations by which they are contaminated


def spread(
    prepared: Prepared,
    explanations: Explanations,
    now_hours: float,
    delay_hours: float,
    ahead_hours: int,
    progress: Progress,
) -> Spread:
    """Looks `ahead_hours` ahead, or to the end of what was prepared. Samples are taken `delay_hours` from now."""
    network, recording = prepared.network, prepared.days[0].recording
    now, sampled = np.clip(recording.step_at(now_hours + np.array([0, delay_hours])), 0, recording.steps - 1).tolist()
    hourly = np.arange(now, min(now + ahead_hours * HOUR_STEPS + 1, recording.steps), HOUR_STEPS)
    steps = _Steps(now, np.clip(sampled + np.array(VIEW_STEPS), 0, recording.steps - 1), hourly)
    by_day = parallel_map(
        lambda day: list(_plumes(prepared, explanations, day, steps, progress)), np.unique(explanations.day).tolist()
    )
    plumes = [plume for own in by_day for plume in own]
    in_nodes, in_links = np.zeros(len(network.node_ids)), np.zeros((len(hourly), len(network.link_ids)))
    for plume in plumes:
        in_nodes[plume.nodes] += plume.now
        in_links[:, plume.links] += plume.in_links
    samples = _sampled(plumes, explanations, mismatch(prepared.still(sampled)))
    return Spread(in_nodes, *_arrivals(plumes, explanations, recording, now), in_links, samples)


def _plumes(
    prepared: Prepared, explanations: Explanations, day: int, steps: _Steps, progress: Progress
) -> Iterator[_Plume]:
    """The explanations of one `day`, a block at a time."""
    network, whole, own = prepared.network, prepared.days[day].recording, np.flatnonzero(explanations.day == day)
    injections = explanations.injections.take(own)
    first = int(np.clip(whole.step_at(injections.start_hours.min()), 0, min(steps.now, steps.sampled[0])))
    looks = np.union1d(np.arange(steps.hourly[-1], first - 1, -_LOOK_STEPS), steps.sampled)
    recording = whole.between(first, int(looks[-1]) + 1)
    look_of_step = np.full(recording.steps, -1)
    look_of_step[looks - first] = np.arange(len(looks))
    passed_m3 = _passed_m3(recording, looks - first)
    added, _ = source_cells(recording, network, injections, recording.steps * STEP_HOURS)
    for block in recording.forward(added, len(own), explanations.threshold * _FLOOR, progress=progress.quiet()):
        cells = np.flatnonzero((look_of_step[block.step] >= 0) & (block.node >= 0))
        nodes, place = np.unique(block.node[cells], return_inverse=True)
        values = np.zeros((len(looks), len(nodes), len(block.columns)), np.float32)
        values[look_of_step[block.step[cells]], place] = block.values[cells, : len(block.columns)]
        contaminated, weight = values > explanations.threshold, explanations.weight[own[block.columns]]
        links, holding = _in_links(network, passed_m3, nodes, contaminated, np.searchsorted(looks, steps.hourly))
        yield _Plume(
            own[block.columns],
            nodes,
            np.where(contaminated.any(axis=0), looks[contaminated.argmax(axis=0)], -1),
            contaminated[np.searchsorted(looks, steps.now)] @ weight,
            values[np.searchsorted(looks, steps.sampled)],
            links,
            holding @ weight,
        )


def _arrivals(
    plumes: list[_Plume], explanations: Explanations, recording: Recording, now_step: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By node: the chance of having been reached by now, that of being reached at all, and the median hour of that."""
    parts = []
    for plume in plumes:
        row, column = np.nonzero(plume.arrival_step >= 0)
        parts.append((plume.nodes[row], plume.explanations[column], plume.arrival_step[row, column]))
    node, explanation, step = map(np.concatenate, zip(*parts))
    weight, nodes = explanations.weight[explanation], len(recording.entry)
    midway_hours = recording.hours[step + 1] - _LOOK_STEPS / 2 * STEP_HOURS  # since the look before
    hours = np.maximum(midway_hours, explanations.injections.start_hours[explanation])
    by_now = np.bincount(node[step <= now_step], weight[step <= now_step], nodes)
    return by_now, np.bincount(node, weight, nodes), medians(node, hours, weight, nodes)


def _sampled(plumes: list[_Plume], explanations: Explanations, wrong: np.ndarray) -> Sampled:
    """`wrong` is by node."""
    seen = [plume.sampled.max(axis=(0, 2), initial=0) > explanations.threshold / 2 for plume in plumes]
    nodes = np.unique(np.concatenate([plume.nodes[own] for plume, own in zip(plumes, seen)]))
    values = np.zeros((len(VIEW_STEPS), len(explanations.weight), len(nodes)), np.float32)
    for plume in plumes:
        own = np.isin(plume.nodes, nodes)
        values[:, plume.explanations, np.searchsorted(nodes, plume.nodes[own])[:, None]] = plume.sampled[:, own]
    return Sampled(nodes, values / np.float32(explanations.threshold), wrong[nodes])


def _passed_m3(recording: Recording, looks: np.ndarray) -> np.ndarray:
    """Looks × links: the net volume that has passed since the first look."""
    passed = np.zeros((len(looks), recording.moved_m3.shape[1]), np.float32)
    for look, (before, after) in enumerate(zip(looks + 1, looks[1:] + 1), 1):
        passed[look] = passed[look - 1] + recording.moved_m3[before:after].sum(axis=0)
    return passed


def _in_links(
    network: Network, passed_m3: np.ndarray, nodes: np.ndarray, contaminated: np.ndarray, asked: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The links at the `nodes`, and `asked` looks × those links × explanations whether they hold contaminated water.

    `contaminated` is looks × `nodes` × explanations. A link holds such water until its whole volume has followed the
    last of it in, from either end.
    """
    place = np.full(len(network.node_ids), -1)
    place[nodes] = np.arange(len(nodes))
    links = np.flatnonzero((place[network.link_start] >= 0) | (place[network.link_end] >= 0))
    contaminated = np.pad(contaminated, ((0, 0), (0, 1), (0, 0)))  # so that place -1 is a clean node
    holding = np.zeros((len(asked), len(links), contaminated.shape[2]), dtype=bool)
    for end, direction in ((network.link_start, 1), (network.link_end, -1)):
        at_end = contaminated[:, place[end[links]]]
        holding |= _entered_at_one_end(direction * passed_m3[:, links], network.volume_m3[links], at_end, asked)
    return links, holding


def _entered_at_one_end(
    inward_m3: np.ndarray, volume_m3: np.ndarray, at_end: np.ndarray, asked: np.ndarray
) -> np.ndarray:
    """As `_in_links`, for the water that entered at one end. `inward_m3` is `passed_m3` as seen from that end."""
    entering = at_end & (np.diff(inward_m3, axis=0, prepend=inward_m3[:1]) > 0)[:, :, None]
    last_entry_m3 = np.full(at_end.shape[1:], -np.inf, np.float32)  # `inward_m3` when such water last entered
    holding = []
    for first, look in zip([0, *(asked + 1)], asked):
        since = np.where(entering[first : look + 1], inward_m3[first : look + 1, :, None], -np.inf).max(axis=0)
        last_entry_m3 = np.where(np.isfinite(since), since, last_entry_m3)
        behind_m3 = inward_m3[look, :, None] - last_entry_m3
        holding.append((behind_m3 <= volume_m3[:, None]) & ((behind_m3 >= 0) | at_end[look]))
    return np.array(holding)
