"""Incidents of a real day as an operator learns of them: alarms, the results of samples, and complaints."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np

from ..core import Diagnosis, Evidence, Sample, trace
from ..core.incident.trace.posterior import Posterior
from ..core.incident.trace.prepared import Prepared
from ..core.runtime.progress import SILENT
from .referee import STEP_HOURS
from .world import LIMIT_MG_L, RealDay, Spill, World, real_days

ROUNDS, SITES, P = 3, 3, 0.95
_HOUR = round(1 / STEP_HOURS)
_PER_DAY = 3  # incidents that share one day
_CALLS, _CALL_DELAY_HOURS = 6, 2.0


@dataclass(frozen=True)
class Reporting:
    """What the operator is told, and how well. Errors are those of logarithms."""

    first_alarm_hours: float = 24.0  # an incident counts if a sensor alarms within this time
    asked_hours: tuple[float, float] = (1.0, 6.0)  # after that alarm
    size_error: float | None = 0.5  # None: alarms have neither sizes nor ends
    value_error: float | None = 0.2  # None: samples say only yes or no
    states_limit: bool = True  # whether a negative sample says which limit it is below


class Alarm(NamedTuple):
    """A sensor's first."""

    hours: float
    end_hours: float  # the last reading above the limit before an hour's quiet
    size: float


class Played(NamedTuple):
    """What really happened. Hours are the model's."""

    source: str
    start_hours: float
    length_hours: float
    asked_hours: float
    alarms: dict[str, Alarm]  # all that will be raised
    complaints: list[tuple[str, float]]
    measured: list[dict[str, float]]  # in each round, the value of each sample that would be positive
    reporting: Reporting

    def evidence(self, sensors: Sequence[str], samples: Sequence[Sample], rounds: int) -> Evidence:
        """What is known after so many rounds."""
        now = self.asked_hours + rounds
        raised = {name: alarm for name, alarm in self.alarms.items() if alarm.hours <= now}
        evidence = Evidence(sensors, {name: one.hours for name, one in raised.items()}, (), samples, now)
        if self.reporting.size_error is not None:
            ends = {name: one.end_hours for name, one in raised.items() if one.end_hours + 1 <= now}
            ends = {name: ends.get(name, math.inf) for name in raised if ends}  # as a table of alarms would show it
            sizes = {name: one.size for name, one in raised.items() if one.hours + 1 <= now}
            evidence = replace(evidence, alarm_ends=ends, alarm_sizes=sizes)
        return replace(evidence, complaints=self.complaints)

    def sample(self, node_id: str, turn: int) -> Sample:
        """Taken in that round, from 0."""
        value, hours = self.measured[turn].get(node_id), self.asked_hours + turn + 1
        if self.reporting.value_error is None:
            return Sample(node_id, value is not None, hours)
        return Sample(node_id, value is not None, hours, value or (LIMIT_MG_L if self.reporting.states_limit else None))


def play(path: Path, sensors: Sequence[str], world: World, reporting: Reporting, count: int, seed: int) -> list[Played]:
    """Random incidents that raise an alarm; or without `sensors`, six complaints."""
    random, found = np.random.default_rng(seed), list[Played]()
    followed_hours = reporting.first_alarm_hours + reporting.asked_hours[1] + ROUNDS + 2
    for day in real_days(path, world, random):
        spills = (day.spill(followed_hours) for _ in range(_PER_DAY))
        found += filter(None, (_reported(day, spill, sensors, reporting, random) for spill in spills))
        if len(found) >= count:
            break
    return found[:count]


def _reported(
    day: RealDay, spill: Spill, sensors: Sequence[str], reporting: Reporting, random: np.random.Generator
) -> Played | None:
    series = {name: spill.limits[:, day.node_ids.index(name)] for name in sensors if random.random() < P}
    alarms = {name: _alarm(spill, own, reporting, random) for name, own in series.items() if (own > 1).any()}
    complaints = [] if sensors else _complaints(day, spill, random)
    known = (
        max(hours for _, hours in complaints) if complaints else min((a.hours for a in alarms.values()), default=np.inf)
    )
    if known > spill.start_hours + reporting.first_alarm_hours:
        return None
    asked = known + (0.25 if complaints else random.uniform(*reporting.asked_hours))
    asked = round(asked / STEP_HOURS) * STEP_HOURS
    measured = []
    for turn in range(ROUNDS):
        limits = spill.at(asked + turn + 1)
        values = limits * LIMIT_MG_L * random.lognormal(0, reporting.value_error or 0, len(limits))
        measured.append({day.node_ids[node]: float(values[node]) for node in np.flatnonzero(limits > 1)})
    return Played(*spill[:3], asked, alarms, complaints, measured, reporting)


def _alarm(spill: Spill, limits: np.ndarray, reporting: Reporting, random: np.random.Generator) -> Alarm:
    above = np.flatnonzero(limits > 1)
    first, last = int(above[0]), int(above[np.argmax(np.diff(above, append=10**6) > _HOUR)])
    size = float(limits[first : first + _HOUR].max() * random.lognormal(0, reporting.size_error or 0))
    return Alarm(spill.start_hours + (first + 1) * STEP_HOURS, spill.start_hours + (last + 1) * STEP_HOURS, size)


def _complaints(day: RealDay, spill: Spill, random: np.random.Generator) -> list[tuple[str, float]]:
    """Six of the junctions that go bad within 12 h, at random; and one call from anywhere, with another cause."""
    above = spill.limits[: 12 * _HOUR, : len(day.junction_ids)] > 1
    if len(bad := np.flatnonzero(above.any(axis=0))) < _CALLS:
        return []
    callers = random.choice(bad, _CALLS, replace=False)
    hours = spill.start_hours + (above.argmax(axis=0)[callers] + 1) * STEP_HOURS
    hours += random.exponential(_CALL_DELAY_HOURS, _CALLS)
    stray = str(random.choice(day.junction_ids)), float(random.uniform(spill.start_hours, hours.max()))
    return [*zip((day.node_ids[node] for node in callers), hours.tolist()), stray]


def answers(prepared: Prepared, incident: Played, rounds: int = ROUNDS) -> Iterator[Diagnosis]:
    """Before any sample, and after each round of the suggested ones, which crews take an hour later."""
    samples: list[Sample] = []
    for turn in range(rounds + 1):
        yield (found := trace(prepared, incident.evidence(prepared.sensors, samples, turn)))
        if turn < rounds:  # the sites of `outlook`, without its look at the next 12 hours
            sites = cast(Posterior, found.basis).forecast(1, SITES, SILENT, ahead_hours=0).sites
            samples += [incident.sample(prepared.network.node_ids[site.node], turn) for site in sites]


class Judged(NamedTuple):
    """An answer against the truth. A tie counts by lot."""

    first: float
    in_set: float
    set_size: float
    first_probability: float
    warned: float  # that the evidence does not fit


def judge(diagnosis: Diagnosis, source: str) -> Judged:
    """Of one answer."""
    suspects = diagnosis.suspects
    own = next(suspect for suspect in suspects if suspect.node_id == source)
    tied = sum(suspect.posterior >= suspects[0].posterior * (1 - 1e-9) for suspect in suspects)
    first = (own.posterior >= suspects[0].posterior * (1 - 1e-9)) / tied
    warned = any(warning.startswith("No single source") for warning in diagnosis.warnings)
    return Judged(first, own.credible, len(diagnosis.search_area), suspects[0].posterior, warned)
