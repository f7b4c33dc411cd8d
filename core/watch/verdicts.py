"""What the network says of each event: one change of source water, corroborated, or probably the probe.

To explain an incident away is far worse than to leave a false alarm standing, so any doubt leaves an event
unconfirmed. No event is dropped.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from ..network.network import Network
from ..runtime.progress import SILENT, Progress
from ..runtime.text import some, tr
from .findings import Event, Findings
from .passage import Arrival, Moves, Passage, StationReadings, arrival_of, share_moves, slack_s
from .travel import BIN_S, FOLLOWED_HOURS, Travel, travel_times
from .windows import DAY, HOUR

CORROBORATED, SOURCE_WATER, PROBE, UNCONFIRMED = "corroborated", "source water", "probe", "unconfirmed"

# Tuned, as those of `passage` are.
_LONGEST_TRAVEL_S = 24 * HOUR  # beyond which the model's times say too little
_SURE_TRAVEL_S, _SURE_SHARE = 12 * HOUR, 0.15  # only water that is so near and so much of a station's is missed there
_FIRST_SHARE = 0.3  # of a station's water, for its move to tell the size of the change at the works
# An incident on the main between the works and the stations looks like a change of source water. So that main may
# hold only this share of the junctions; or the second, if the change has lasted longer than most injections would.
_LOOKALIKE_SHARE, _LASTING_LOOKALIKE_SHARE, _LASTING_S = 0.015, 0.08, 8 * HOUR
_MOST_PROBES = 2  # that are taken to fail together on the word of one station downstream
_LARGER = 2.0  # an event that is so much larger than the change at the works is something else


class Verdict(NamedTuple):
    """Both are empty for an event at a station that is not in the network."""

    kind: str = ""
    reason: str = ""


@dataclass(frozen=True)
class _Move:
    """An event as the water's move."""

    station: str
    start_s: float
    moves: Moves
    length_s: float
    event: Event


@dataclass(frozen=True)
class _SourceChange:
    """A change in the water that left a works."""

    works: str
    left_s: float
    length_s: float
    moves: Moves
    reason: str


def with_verdicts(
    findings: Findings, network: Network, nodes: Mapping[str, str], progress: Progress = SILENT
) -> Findings:
    """With each event's verdict and its reason. `nodes` are the stations', by name."""
    if not findings.events:
        return findings
    travel = travel_times(network, nodes, progress.stage(tr("Following the water between the stations"), 0, 0.7))
    verdicts = judge_events(findings, travel, progress.part(0.7, 1))
    events = [replace(event, verdict=one.kind, reason=one.reason) for event, one in zip(findings.events, verdicts)]
    return replace(findings, events=events, warnings=[*findings.warnings, *travel.warnings])


def judge_events(findings: Findings, travel: Travel, progress: Progress = SILENT) -> list[Verdict]:
    """A verdict for each of the findings' events."""
    readings = {one.name: StationReadings(one.log) for one in findings.stations if one.name in travel.nodes}
    moved: dict[int, _Move] = {}
    for number, event in enumerate(findings.events):
        progress.check()
        if event.station in readings and (moves := readings[event.station].moves_of(event)):
            length_s = readings[event.station].length_s(event, moves)
            moved[number] = _Move(event.station, event.time.timestamp(), moves, length_s, event)
    numbers, starts_s = np.array(list(moved), dtype=int), np.array([move.start_s for move in moved.values()])

    def between(first_s: float, last_s: float) -> dict[int, _Move]:
        return {number: moved[number] for number in numbers[(starts_s >= first_s) & (starts_s <= last_s)].tolist()}

    verdicts: dict[int, Verdict] = {}
    for done, (number, move) in enumerate(moved.items()):
        progress.step(0.5 * done / len(moved))
        if number not in verdicts and (change := _source_change(move, travel, readings)):
            later = between(change.left_s - HOUR, change.left_s + FOLLOWED_HOURS * HOUR)
            own = [number, *(other for other, one in later.items() if _is_part(one, change, travel))]
            verdicts.update({other: Verdict(SOURCE_WATER, change.reason) for other in own if other not in verdicts})
    for done, (number, move) in enumerate(moved.items()):
        progress.step(0.5 + 0.5 * done / len(moved))
        if number not in verdicts or verdicts[number].kind == CORROBORATED:
            nearby = between(move.start_s - DAY, move.start_s + _LONGEST_TRAVEL_S)
            verdict, downstream = _follow(move, nearby, travel, readings)
            if number not in verdicts or verdict.kind == CORROBORATED:
                verdicts[number] = verdict
            verdicts.update({other: one for other, one in downstream.items() if other not in verdicts})
    unmeasured = Verdict(UNCONFIRMED, tr("Its signals cannot be compared with another station's."))
    return [
        verdicts.get(number, unmeasured if event.station in readings else Verdict())
        for number, event in enumerate(findings.events)
    ]


def _source_change(move: _Move, travel: Travel, readings: dict[str, StationReadings]) -> _SourceChange | None:
    """The change at a works that would have caused this move, if the other stations bear it out: the nearest and one
    more saw it, none missed it, and few places but the works could have sent it to those that saw it."""
    for works in travel.works:
        if (own := _departure(move, works, travel)) is None:
            continue
        moves = {kind: size / own.share for kind, size in move.moves.items()}
        left_s = own.left_s + move.start_s - own.front_s
        arrivals = _arrivals(works, left_s, move.length_s, travel)
        found = {name: readings[name].passage(moves, one) for name, one in arrivals.items() if name != move.station}
        seen = [move.station, *(name for name, passage in found.items() if passage is Passage.SEEN)]
        missed = [name for name, one in found.items() if one is Passage.ABSENT and _is_sure(arrivals[name])]
        if len(seen) < 2 or not _points_to(works, seen, move.length_s, travel):
            continue
        before = [name for name in missed if arrivals[name].front_s <= move.start_s + own.slack_s]
        if not before and 4 * len(missed) <= len(seen):
            reason = tr(
                "A change of water left {works} about {time:%Y-%m-%d %H:%M}, and showed on time at {stations}.",
                works=works,
                time=move.event.time + timedelta(seconds=left_s - move.start_s),
                stations=some(seen),
            )
            return _SourceChange(works, left_s, move.length_s, moves, reason)
    return None


def _departure(move: _Move, works: str, travel: Travel) -> Arrival | None:
    """Of the changes that leave the works on the hour, the one that arrives nearest to the move's start."""
    if (works, move.station) not in travel.pulses:
        return None
    best, off_s = None, np.inf
    for left_s in (move.start_s - np.arange(0, _LONGEST_TRAVEL_S + 1, HOUR)).tolist():
        arrival = arrival_of(travel.shares(works, move.station, left_s, move.length_s), left_s)
        if (
            arrival
            and arrival.share >= _FIRST_SHARE
            and abs(arrival.front_s - move.start_s) < min(off_s, arrival.slack_s)
        ):
            best, off_s = arrival, abs(arrival.front_s - move.start_s)
    return best


def _arrivals(node: str, left_s: float, length_s: float, travel: Travel) -> dict[str, Arrival]:
    found = {
        station: arrival_of(travel.shares(node, station, left_s, length_s), left_s)
        for station in travel.nodes
        if (node, station) in travel.pulses
    }
    return {name: one for name, one in found.items() if one and one.front_s - left_s <= _LONGEST_TRAVEL_S}


def _is_sure(arrival: Arrival) -> bool:
    return arrival.share >= _SURE_SHARE and arrival.peak_s - arrival.left_s <= _SURE_TRAVEL_S


def _points_to(works: str, seen: Sequence[str], length_s: float, travel: Travel) -> bool:
    """Whether few junctions send water to all these stations, in anything like the shares that the works does."""
    lookalikes = np.all([travel.passed[name] >= 0.3 * travel.supplied(works, name) for name in seen], axis=0)
    share = _LASTING_LOOKALIKE_SHARE if length_s >= _LASTING_S else _LOOKALIKE_SHARE
    return bool(lookalikes.sum() <= max(1, share * len(lookalikes)))


def _is_part(move: _Move, change: _SourceChange, travel: Travel) -> bool:
    """Whether the move is the change's water coming or going: on time, in its signals only, and no larger."""
    if not move.moves.keys() & change.moves.keys():
        return False
    expected = share_moves(travel.shares(change.works, move.station, change.left_s, change.length_s))
    since_s = move.start_s - change.left_s
    near = expected[np.abs(np.arange(len(expected)) * BIN_S - since_s) <= slack_s(min(since_s, _SURE_TRAVEL_S))]
    shares = np.array([size / change.moves[kind] for kind, size in move.moves.items() if kind in change.moves])
    if len(near) == 0 or len(shares) < len(move.moves) - (len(shares) > 1) or np.ptp(np.sign(shares)):
        return False
    most = (near * np.sign(shares[0])).max()
    return bool(most >= 0.05 and np.median(np.abs(shares)) <= _LARGER * min(2 * most, 1))


def _follow(
    move: _Move, nearby: dict[int, _Move], travel: Travel, readings: dict[str, StationReadings]
) -> tuple[Verdict, dict[int, Verdict]]:
    """The verdict of the stations downstream; and that on those of the `nearby` events which are this one's arrival."""
    node, length_s = travel.nodes[move.station], min(move.length_s, _SURE_TRAVEL_S)
    arrivals = _arrivals(node, move.start_s, length_s, travel)
    arrivals.pop(move.station, None)
    found = {name: readings[name].passage(move.moves, arrival) for name, arrival in arrivals.items()}
    alike = {number: one for number, one in nearby.items() if one.station != move.station and _alike(one, move)}
    arrived = {
        n: one for n, one in alike.items() if one.station in arrivals and arrivals[one.station].spans(one.start_s)
    }
    found.update({one.station: Passage.SEEN for one in arrived.values()})

    def having(passage: Passage) -> list[str]:
        return sorted((name for name in found if found[name] is passage), key=lambda name: arrivals[name].front_s)

    def timed(names: list[str]) -> str:
        return some((f"{name} ({(arrivals[name].front_s - move.start_s) / HOUR:.1f} h)" for name in names), 4)

    # The water may go another way than the model's, so it is missed only where it also goes an hour earlier and later.
    shifted = [arrivals, *(_arrivals(node, move.start_s + hours * HOUR, length_s, travel) for hours in (-1, 1))]
    missed = [name for name in having(Passage.ABSENT) if all(name in one and _is_sure(one[name]) for one in shifted)]
    if len(having(Passage.SEEN)) > len(missed):
        upstream = tr("It passed {station} at {time:%Y-%m-%d %H:%M}.", station=move.station, time=move.event.time)
        reason = tr("It showed downstream after the travel time, at {stations}.", stations=timed(having(Passage.SEEN)))
        return Verdict(CORROBORATED, reason), dict.fromkeys(arrived, Verdict(CORROBORATED, upstream))
    elsewhere = any(
        len(one.moves.keys() & move.moves.keys()) > 1 or abs(one.start_s - move.start_s) < 6 * HOUR
        for one in alike.values()
    )
    if len(missed) > (len(move.moves) > _MOST_PROBES) and not having(Passage.SEEN) and not elsewhere:
        return Verdict(PROBE, tr("It should have shown at {stations}, and did not.", stations=timed(missed))), {}
    if having(Passage.DUE):
        return Verdict(
            UNCONFIRMED, tr("Too early to tell: it is due at {stations}.", stations=timed(having(Passage.DUE)))
        ), {}
    if arrivals:
        return Verdict(UNCONFIRMED, tr("The readings at {stations} leave it open.", stations=some(arrivals, 4))), {}
    return Verdict(UNCONFIRMED, tr("No station lies downstream at that time of day.")), {}


def _alike(one: _Move, other: _Move) -> bool:
    """Whether at least half of each one's signals moved the same way in the other, and none the opposite way."""
    ways = [one.moves[kind] * other.moves[kind] > 0 for kind in one.moves.keys() & other.moves.keys()]
    return all(ways) and 2 * len(ways) >= max(len(one.moves), len(other.moves))
