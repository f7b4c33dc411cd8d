"""An incident in words, and its report of one page."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ..day.clock import Clock
from ..incident.diagnosis import Diagnosis
from ..incident.evidence import Evidence
from ..incident.outlook import Outlook
from ..network.network import Network
from ..runtime.text import percent, some, tr
from . import palette
from .figures import Lines, Markers, map_figure
from .page import bullets, columns, page, paragraph, section, table

LIKELY = 0.5
_ROWS = 6  # of each table, so that all fits a page


def _times(clock: Clock, hours: Sequence[float], now_hours: float | None) -> list[str]:
    """Without the year, and without the dates if all are today's."""
    if not clock.origin or now_hours is None:
        return [clock.show(one) for one in hours]
    days, times = [clock.moment(one).date() for one in hours], [clock.show(one)[11:] for one in hours]
    if set(days) == {clock.moment(now_hours).date()}:
        return times
    return [f"{day.day} {day:%b} {time}" for day, time in zip(days, times)]


def _when(clock: Clock, hours: float, now_hours: float | None) -> str:
    return _times(clock, [hours], now_hours)[0]


def area_in_words(diagnosis: Diagnosis) -> str:
    """Where to search, and how sure that is."""
    area = diagnosis.search_area
    chance, first = percent(min(sum(suspect.posterior for suspect in area), 0.9999)), area[0].node_id
    if len(area) == 1:
        return tr("The source is node {id} ({chance} sure).", id=first, chance=chance)
    return tr("Search {count:,} nodes around {id} ({chance} sure).", count=len(area), id=first, chance=chance)


def start_in_words(diagnosis: Diagnosis, clock: Clock) -> str:
    """Since when; nothing without times."""
    if diagnosis.start_hours is None:
        return ""
    early, middle, late = _times(clock, diagnosis.start_hours, diagnosis.basis.now_hours)
    return tr("It began at about {middle} (80 % sure: {early} to {late}).", middle=middle, early=early, late=late)


def verdict(diagnosis: Diagnosis, clock: Clock) -> str:
    """The area and the start."""
    return f"{area_in_words(diagnosis)} {start_in_words(diagnosis, clock)}".strip()


def next_steps(diagnosis: Diagnosis, ahead: Outlook, clock: Clock) -> tuple[str, str]:
    """Where to sample, and how far the water has come."""
    ids, now = ", ".join(site.node_id for site in ahead.sample_sites), diagnosis.basis.now_hours
    count = sum(node.probability >= LIKELY for node in ahead.affected)
    if now is None or ahead.sample_hours is None:
        action = tr("Take samples at {ids}.", ids=ids)
        reach = tr(
            "Nodes probably reached, now or later: {count:,}. Alarm times would tell how many by now.", count=count
        )
    else:
        action = tr("Take samples at {ids}, at {time}.", ids=ids, time=_when(clock, ahead.sample_hours, now))
        reach = tr("Nodes probably contaminated by now: {count:,}.", count=count)
    return action if ids else tr("No sample would tell more about the source."), reach


def _readings(evidence: Evidence) -> list[tuple[str, str, float | None]]:
    """Node, status and time."""
    return [
        *((name, "alarm", hours) for name, hours in (*evidence.alarm_hours.items(), *evidence.later_alarms)),
        *((name, "silent", None) for name in evidence.silent),
        *((name, "offline", None) for name in evidence.offline),
        *((name, "positive" if positive else "negative", hours) for name, positive, hours in evidence.samples),
    ]


def status_names() -> dict[str, str]:
    """As people read them."""
    return {
        "alarm": tr("Alarming"), "silent": tr("Silent"), "offline": tr("Offline"), "positive": tr("Positive sample"),
        "negative": tr("Negative sample"),
    }  # fmt: skip


def incident_report(
    name: str, network: Network, diagnosis: Diagnosis, ahead: Outlook, clock: Clock, names: Mapping[str, str]
) -> str:
    """The HTML page. `name` is the network's, and `names` are the sensors' by node id."""
    now = diagnosis.basis.now_hours
    suspects = [suspect for suspect in diagnosis.suspects[:_ROWS] if suspect.posterior >= 5e-4]
    starts = "–" * len(suspects) if now is None else _times(clock, [s.start_hours for s in suspects], now)
    source_rows = [(n, s.node_id, percent(s.posterior), at) for n, (s, at) in enumerate(zip(suspects, starts), 1)]
    sites = [(letter, s.node_id, percent(s.positive_probability)) for letter, s in zip("ABCDEFGH", ahead.sample_sites)]
    present = [] if now is None else [(tr("Present time"), clock.show(now))]
    assumed = [f"{label}: {value}" for label, value in (*present, *diagnosis.basis.assumptions())]
    return page(
        tr("Incident in {network}", network=name),
        [
            paragraph(" ".join((verdict(diagnosis, clock), *next_steps(diagnosis, ahead, clock))), "lead"),
            _map(network, diagnosis, ahead, [suspect.node_id for suspect in suspects[:3]]),
            columns(
                section(
                    tr("Likely sources"),
                    table((tr("Rank"), tr("Node"), tr("Probability"), tr("Likely start")), source_rows),
                ),
                section(tr("Where to take samples"), table(("", tr("Node"), tr("Chance of a positive")), sites))
                + section(tr("The evidence"), bullets(_evidence(diagnosis.evidence, clock, now, names))),
            ),
            section(tr("Warnings"), bullets(diagnosis.warnings)),
            paragraph(". ".join([*assumed, tr("There is taken to be a single source.")]), "note"),
        ],
        one_sheet=True,
    )


def _evidence(evidence: Evidence, clock: Clock, now: float | None, names: Mapping[str, str]) -> list[str]:
    """A line for each status."""
    listed: dict[str, list[str]] = {}
    for node, status, at in _readings(evidence):
        name = node if status in ("positive", "negative") else names.get(node, node)
        listed.setdefault(status, []).append(name if at is None else f"{name} ({_when(clock, at, now)})")
    return [
        f"{status_names()[status]}: {some(items, 4 if status == 'silent' else 12)}" for status, items in listed.items()
    ]


def _map(network: Network, diagnosis: Diagnosis, ahead: Outlook, first: list[str]) -> str:
    """Of the part of the network that matters. Contamination is on the pipes where that is known, else on the nodes."""
    evidence, area = diagnosis.evidence, [suspect.node_id for suspect in diagnosis.search_area]
    sites, bands = [site.node_id for site in ahead.sample_sites], palette.contamination_bands()[::-1]
    inside = network.nodes.spread(dict.fromkeys(area, 1), 0) > 0
    between = np.flatnonzero(inside[network.link_start] & inside[network.link_end]).tolist()
    lines, dots = [Lines(tr("Search area"), palette.SEARCH_AREA, between, 20, area)], []
    for low, high, colour, label in bands:
        if len(ahead.link_chances):
            chances = ahead.link_chances[0]
            lines.append(Lines(label, colour, np.flatnonzero((chances > low) & (chances <= high)).tolist(), 3))
        else:
            dots.append(Markers(label, colour, [n.node_id for n in ahead.affected if low < n.probability <= high], 3))
    positives = evidence.positive_ids
    markers = [
        *dots,
        Markers(tr("Silent sensor"), palette.NEW, evidence.silent, 5),
        Markers(tr("Alarm or positive sample"), palette.DANGER, positives, 8, ["!"] * len(positives)),
        Markers(tr("Take a sample"), palette.SAMPLE, sites, 8, "ABCDEFGH"),
        Markers(tr("Likely source, by rank"), palette.SUSPECT, first[::-1], 8, "321"[-len(first) :]),
    ]
    likely = [node.node_id for node in ahead.affected if node.probability >= LIKELY]
    return map_figure(network, markers, lines, around=[*area, *positives, *sites, *likely], most_height=400)
