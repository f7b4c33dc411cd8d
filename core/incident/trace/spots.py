"""What samples and complaints say of each candidate. They may be anywhere, so their responses are found when asked."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...day.flows import STEP_HOURS
from ...runtime.progress import Progress
from ...runtime.threads import parallel_map
from ..evidence import Evidence
from ..incident import COMPLAINT, NEGATIVE, POSITIVE
from . import likelihood
from .likelihood import Chance
from .prepared import Prepared, PreparedDay
from .reach import ReachShare, reach_of
from .responses import SpotResponses, spot_responses
from .unknowns import BIN_STEPS, STRENGTHS, Candidates

# The true day is none of ours, so a sample may show what ours have a little sooner or later, or what another has.
# Each is so many days further, so many steps later, and its share. Tuned as the constants of `likelihood`.
SAMPLE_VIEWS = ((0, 0, 0.3), (0, -5, 0.12), (0, 5, 0.12), (1, 0, 0.16), (2, 5, 0.15), (3, -5, 0.15))
COMPLAINT_VIEWS = (0.4, 0.3, 0.3)  # likewise: the shares of its own day and of the next ones
MOST_COMPLAINTS = 20
_REMEMBERED = 40  # spots, by each day


@dataclass(frozen=True, eq=False)
class SpotReading:
    """A sample or a complaint, with what each day foretells of it."""

    node_id: str
    status: str
    table: np.ndarray  # `likelihood.sample_table`, or `likelihood.complaint_density`
    wrong: float  # the chance of a mismatch, or the density of a stray complaint
    first_bin: int
    row_of: np.ndarray  # by node: its row in `from_then_on`. Row 0 is for those that reach it on no day.
    from_then_on: np.ndarray  # days × rows × starts × readings: the level if the injection goes on
    reach: ReachShare | None = None  # for a complaint

    @property
    def in_laboratory_unit(self) -> bool:
        """Whether its chances are by strength in that unit."""
        return self.table.shape[-1] == likelihood.laboratory_columns()

    def screen(self, nodes: np.ndarray, starts: range) -> np.ndarray:
        """`nodes` × days × `starts`: roughly the chance of a positive reading, and never far too low."""
        levels = self.from_then_on[:, :, self._places(np.array(starts))].max(axis=3)
        possible = np.where(levels * STRENGTHS[-1] > 1, np.float32(0.5), np.float32(0))
        chance = (possible + possible.mean(axis=0)).transpose(1, 0, 2)[self.row_of[nodes]]
        if self.reach is not None:
            chance *= self.table.mean() * self.reach.gain(nodes[:, None, None], np.array(starts))
        return chance + np.where(self.row_of[nodes] > 0, self.wrong, self.wrong * self._remote)[:, None, None]

    def chance(self, candidates: Candidates, lengths: np.ndarray) -> Chance:
        """Its total is candidates × lengths × strengths, and its other parts broadcast to that."""
        rows = self.row_of[candidates.node]
        near = np.flatnonzero(rows)
        unexplained = np.where(rows > 0, np.float32(self.wrong), np.float32(self.wrong * self._remote))[:, None, None]
        width = len(STRENGTHS) if self.status == COMPLAINT else self.table.shape[1]
        total = np.empty((len(rows), len(lengths), width), np.float32)
        total[:] = 1 if self.status == NEGATIVE else unexplained
        total[near] = self._foretold(candidates.take(near), lengths) + np.float32(self.wrong)
        if self.status == NEGATIVE:
            unexplained = np.where(rows > 0, np.float32(self.wrong), np.float32(0))[:, None, None]
        return Chance(total, unexplained, unexplained if self.status == COMPLAINT else np.zeros(1, np.float32))

    @property
    def _remote(self) -> float:
        """A stray complaint can come from anywhere."""
        return likelihood.REMOTE if self.status == POSITIVE else 1.0

    def _places(self, bins: np.ndarray) -> np.ndarray:
        return np.minimum(bins - self.first_bin, self.from_then_on.shape[2] - 1)

    def _levels(self, candidates: Candidates, lengths: np.ndarray, days_on: int, reading: int | slice) -> np.ndarray:
        days, rows, starts, _ = self.from_then_on.shape
        first = (((candidates.day + days_on) % days * rows + self.row_of[candidates.node]) * starts)[:, None]
        flat, start = self.from_then_on.reshape(days * rows * starts, -1)[:, reading], candidates.start[:, None]
        return (flat[first + self._places(start)] - flat[first + self._places(start + lengths)]).astype(np.float32)

    def _foretold(self, candidates: Candidates, lengths: np.ndarray) -> np.ndarray:
        if self.reach is not None:
            total = np.zeros((len(candidates.day), len(lengths), len(STRENGTHS)), np.float32)
            for days_on, share in enumerate(COMPLAINT_VIEWS):
                levels = np.moveaxis(self._levels(candidates, lengths, days_on, slice(None)), -1, 0)
                total += (np.float32(share) * self.table).take(likelihood.first_seen(likelihood.weakest_seen(levels)))
            return likelihood.blurred(total) * self.reach.gain(candidates.node, candidates.start)[:, None, None]
        total = np.zeros((len(candidates.day), len(lengths), self.table.shape[1]), np.float32)
        for days_on, steps_on, share in SAMPLE_VIEWS:
            rows = likelihood.table_row(self._levels(candidates, lengths, days_on, _sample_steps().index(steps_on)))
            total += (np.float32(share * (1 - self.wrong)) * self.table).take(rows, axis=0)
        return total


class _Spot(NamedTuple):
    """A node, the steps of each of its readings, and the first half hour of the injections."""

    node: int
    spans: tuple[range, ...]
    first_bin: int


def _sample_steps() -> list[int]:
    return sorted({steps for _, steps, _ in SAMPLE_VIEWS})


def laboratory_reference(evidence: Evidence) -> tuple[float, bool]:
    """The least limit that a sample is said to be below, and True; or else the least value, and False."""
    limits, values = ([s.value for s in evidence.samples if s.value and s.positive == is_] for is_ in (False, True))
    return min(limits or values, default=1.0), bool(limits)


def weighed_complaints(evidence: Evidence) -> list[tuple[str, float | None]]:
    """Those that count. More than `MOST_COMPLAINTS` tell little more, so some that are evenly spread stand for all."""
    calls = list(evidence.complaints)
    if len(calls) <= MOST_COMPLAINTS:
        return calls
    calls.sort(key=lambda call: math.inf if call[1] is None else call[1])
    firsts = sorted({name: place for place, (name, _) in reversed([*enumerate(calls)])}.values())  # of each node
    return [calls[firsts[place]] for place in np.unique(np.linspace(0, len(firsts) - 1, MOST_COMPLAINTS).astype(int))]


def spot_readings(
    prepared: Prepared, evidence: Evidence, now_hours: float, first_bin: int, progress: Progress
) -> list[SpotReading]:
    """For injections from `first_bin` on. A sample or a complaint from before that says nothing, and is left out."""
    recording, nodes = prepared.days[0].recording, prepared.network.nodes.position
    prepared.network.nodes.find(
        [*(one.node_id for one in evidence.samples), *(name for name, _ in evidence.complaints)]
    )
    first_step, reference = first_bin * BIN_STEPS, laboratory_reference(evidence)[0]

    def within(step: float) -> int:
        return int(np.clip(step, first_step, recording.steps - 1))

    spots, described = [], []
    for name, positive, hours, value in evidence.samples:
        if (step := max(int(recording.step_at(now_hours if hours is None else hours)), 0)) >= first_step:
            spans = (range(within(step + later), within(step + later) + 1) for later in _sample_steps())
            spots.append(_Spot(nodes[name], tuple(spans), first_bin))
            table = likelihood.sample_table(positive, value / reference if value else None)
            wrong = float(likelihood.mismatch(prepared.still(step))[nodes[name]])
            described.append((name, POSITIVE if positive else NEGATIVE, table, wrong))
    for name, hours in weighed_complaints(evidence):
        if (step := max(int(recording.step_at(now_hours if hours is None else hours)), 0)) >= first_step:
            edges = [within(step - before / STEP_HOURS) for before in likelihood.COMPLAINT_EDGES_HOURS]
            spans = (range(first, max(last, first + 1)) for first, last in zip(edges, edges[1:]))
            spots.append(_Spot(nodes[name], tuple(spans), first_bin))
            density = likelihood.complaint_density(hours is not None)
            described.append((name, COMPLAINT, density, likelihood.STRAY_COMPLAINT))
    if not spots:
        return []
    by_day = parallel_map(lambda day: _responses(day, spots, prepared.injection.threshold, progress), prepared.days)
    readings = [
        SpotReading(*told, first_bin, *_from_then_on([day[number] for day in by_day], len(nodes), prepared.unit))
        for number, told in enumerate(described)
    ]
    if not (calls := [number for number, one in enumerate(readings) if one.status == COMPLAINT]):
        return readings
    upstream = np.flatnonzero(np.any([readings[number].row_of for number in calls], axis=0))
    reach = reach_of(prepared.network, recording, [spots[number].spans[-2].stop for number in calls], upstream)
    return [replace(one, reach=reach) if one.status == COMPLAINT else one for one in readings]


def _responses(day: PreparedDay, spots: Sequence[_Spot], threshold: float, progress: Progress) -> list[SpotResponses]:
    """The day remembers the latest, since each question about an incident repeats those of the one before."""
    progress.check()
    known = {spot: found for spot in spots if (found := day.spots.get(spot)) is not None}
    if new := [spot for spot in dict.fromkeys(spots) if spot not in known]:
        known.update(zip(new, spot_responses(day.recording, [spot[:2] for spot in new], new[0].first_bin, threshold)))
        if len(day.spots) > _REMEMBERED:
            day.spots.clear()
        day.spots.update(known)
    return [known[spot] for spot in spots]


def _from_then_on(days: Sequence[SpotResponses], nodes: int, unit: float) -> tuple[np.ndarray, np.ndarray]:
    """The last two fields of a `SpotReading`. Levels are differences of these sums, which takes double precision."""
    upstream = np.unique(np.concatenate([day.nodes for day in days]))
    row_of = np.zeros(nodes, np.intp)
    row_of[upstream] = np.arange(1, len(upstream) + 1)
    starts = max(day.values.shape[1] for day in days) + 1
    sums = np.zeros((len(days), len(upstream) + 1, starts, days[0].values.shape[2]))
    for own, day in zip(sums, days):
        own[row_of[day.nodes], : day.values.shape[1]] = day.values[:, ::-1].cumsum(axis=1, dtype=float)[:, ::-1] * unit
    return row_of, sums
