"""An incident in words, and its report of one page."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..day.clock import Clock
from ..incident.diagnosis import Diagnosis
from ..incident.evidence import Evidence
from ..incident.incident import ALARM, COMPLAINT, NEGATIVE, OFFLINE, POSITIVE, SILENT
from ..incident.outlook import Outlook
from ..network.network import Network
from ..runtime.text import percent, some, tr
from . import palette
from .figures import Lines, Markers, map_figure
from .page import bullets, columns, page, paragraph, section, table

LIKELY, _PROBABLY = 0.5, 0.8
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
    area, name = diagnosis.search_area, diagnosis.evidence.name_of
    chance, first = percent(min(sum(suspect.posterior for suspect in area), 0.9999)), name(area[0].node_id)
    if second := diagnosis.second_area:
        others = [suspect.node_id for suspect in area if suspect.node_id not in second]
        around = ", ".join(name(own[0]) for own in (others, second) if own)
        return tr("Two sources? Search {count:,} nodes around {ids}.", count=len(area), ids=around)
    if len(area) == 1:
        return tr("The source is node {id} ({chance} sure).", id=first, chance=chance)
    return tr("Search {count:,} nodes around {id} ({chance} sure).", count=len(area), id=first, chance=chance)


def start_in_words(diagnosis: Diagnosis, clock: Clock) -> str:
    """Since when, for how long, and whether it is still entering; nothing without times."""
    if diagnosis.start_hours is None:
        return ""
    early, middle, late = _times(clock, diagnosis.start_hours, diagnosis.basis.now_hours)
    began = tr("It began at about {middle} (80 % sure: {early} to {late}).", middle=middle, early=early, late=late)
    if diagnosis.length_hours is None or (entering := diagnosis.still_entering) is None:
        return began
    if entering >= _PROBABLY:
        state = tr("It has lasted {length}, and is probably still entering ({chance}).")
    elif entering > 1 - _PROBABLY:
        state = tr("It has lasted {length}, and may still be entering ({chance}).")
    else:
        state = tr("It lasted {length}, and has probably stopped (still entering: {chance}).")
    return f"{began} {state.format(length=_length(diagnosis.length_hours), chance=percent(entering))}"


def course_in_brief(diagnosis: Diagnosis, clock: Clock, ahead: Outlook | None) -> str:
    """`start_in_words`, and the counts of `next_steps` once they are known, for where there is little room."""
    if diagnosis.start_hours is None or diagnosis.length_hours is None:
        return ""
    early, middle, late = _times(clock, diagnosis.start_hours, diagnosis.basis.now_hours)
    words = tr(
        "Began about {middle} ({early} to {late}), lasting {length}. Still entering: {chance}.",
        middle=middle,
        early=early,
        late=late,
        length=_length(diagnosis.length_hours),
        chance=percent(diagnosis.still_entering or 0).replace(" ", "\u00a0"),
    )
    if ahead is None:
        return words
    now, reached = _counts(ahead)
    return f"{words} " + tr("Nodes contaminated now: {now:,}; reached: {reached:,}.", now=now, reached=reached)


def _length(hours: tuple[float, float, float]) -> str:
    short, _, long = (f"{round(one, 1):g}" for one in hours)
    return f"{short} h" if short == long else tr("{short} to {long} h", short=short, long=long)


def _counts(ahead: Outlook) -> tuple[int, int]:
    """The nodes that are probably contaminated now, and those that have probably been reached."""
    chances = [(node.now_probability, node.probability) for node in ahead.affected]
    return sum(now >= LIKELY for now, _ in chances), sum(reached >= LIKELY for _, reached in chances)


def verdict(diagnosis: Diagnosis, clock: Clock) -> str:
    """The area, the start and the length."""
    return f"{area_in_words(diagnosis)} {start_in_words(diagnosis, clock)}".strip()


def next_steps(diagnosis: Diagnosis, ahead: Outlook, clock: Clock) -> tuple[str, str]:
    """Where to sample, and how far the water has come."""
    ids = ", ".join(diagnosis.evidence.name_of(site.node_id) for site in ahead.sample_sites)
    now, (at_present, reached) = diagnosis.basis.now_hours, _counts(ahead)
    if now is None or ahead.sample_hours is None:
        action = tr("Take samples at {ids}.", ids=ids)
        reach = tr(
            "Nodes probably reached, now or later: {count:,}. Alarm times would tell how many by now.", count=reached
        )
    else:
        action = tr("Take samples at {ids}, at {time}.", ids=ids, time=_when(clock, ahead.sample_hours, now))
        reach = tr(
            "Nodes probably contaminated now: {now:,}; reached so far: {reached:,}.",
            now=at_present,
            reached=reached,
        )
    if not ids:
        return tr("No sample would tell more about the source."), reach
    if ahead.tells_little:
        return tr("More samples would tell little. The best sites are {ids}.", ids=ids), reach
    return action, reach


def _readings(evidence: Evidence) -> list[tuple[str, str, float | None, str]]:
    """Node, status, time, and a sample's value."""
    return [
        *((name, ALARM, hours, "") for name, hours in (*evidence.alarm_hours.items(), *evidence.later_alarms)),
        *((name, SILENT, None, "") for name in evidence.silent),
        *((name, OFFLINE, None, "") for name in evidence.offline),
        *(
            (name, POSITIVE if positive else NEGATIVE, hours, value_in_words(positive, value))
            for name, positive, hours, value in evidence.samples
        ),
        *((name, COMPLAINT, hours, "") for name, hours in evidence.complaints),
    ]


def value_in_words(positive: bool, value: float | None) -> str:
    """As a laboratory writes it."""
    return "" if value is None else f"{value:g}" if positive else f"<{value:g}"


def status_names() -> dict[str, str]:
    """As people read them."""
    return {
        "alarm": tr("Alarming"), "silent": tr("Silent"), "offline": tr("Offline"), "positive": tr("Positive sample"),
        "negative": tr("Negative sample"), "complaint": tr("Complaint"),
    }  # fmt: skip


def incident_report(name: str, network: Network, diagnosis: Diagnosis, ahead: Outlook, clock: Clock) -> str:
    """The HTML page. `name` is the network's."""
    now, name_of = diagnosis.basis.now_hours, diagnosis.evidence.name_of
    suspects = [suspect for suspect in diagnosis.suspects[:_ROWS] if suspect.posterior >= 5e-4]
    starts = "–" * len(suspects) if now is None else _times(clock, [s.start_hours for s in suspects], now)
    source_rows = [
        (n, name_of(s.node_id), percent(s.posterior), at) for n, (s, at) in enumerate(zip(suspects, starts), 1)
    ]
    sites = [
        (letter, name_of(s.node_id), percent(s.positive_probability))
        for letter, s in zip("ABCDEFGH", ahead.sample_sites)
    ]
    present = [] if now is None else [(tr("Present time"), clock.show(now))]
    assumed = [f"{label}: {value}" for label, value in (*present, *diagnosis.basis.assumptions())]
    sources = (
        tr("There are taken to be two sources.")
        if diagnosis.second_area
        else tr("There is taken to be a single source.")
    )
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
                + section(tr("The evidence"), bullets(_evidence(diagnosis.evidence, clock, now))),
            ),
            section(tr("Warnings"), bullets(diagnosis.warnings)),
            paragraph(". ".join([*assumed, sources]), "note"),
        ],
        one_sheet=True,
    )


def _evidence(evidence: Evidence, clock: Clock, now: float | None) -> list[str]:
    """A line for each status."""
    listed: dict[str, list[str]] = {}
    for node, status, at, value in _readings(evidence):
        end = evidence.alarm_ends.get(node, math.inf) if status == ALARM else math.inf
        is_latest = not any(other == node and later > (at or 0) for other, later in evidence.later_alarms)
        times = [] if at is None else [at, end] if is_latest and end < math.inf else [at]
        details = ", ".join(filter(None, (" – ".join(_times(clock, times, now)) if times else "", value)))
        listed.setdefault(status, []).append(
            f"{evidence.name_of(node)} ({details})" if details else evidence.name_of(node)
        )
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
    passed = [node.node_id for node in ahead.affected if node.has_passed]
    markers = [
        *dots,
        Markers(tr("Was reached; probably clean now"), palette.PASSED, passed, 3),
        Markers(tr("Silent sensor"), palette.NEW, evidence.silent, 5),
        Markers(tr("Alarm, positive sample or complaint"), palette.DANGER, positives, 8, ["!"] * len(positives)),
        Markers(tr("Take a sample"), palette.SAMPLE, sites, 8, "ABCDEFGH"),
        Markers(tr("Likely source, by rank"), palette.SUSPECT, first[::-1], 8, "321"[-len(first) :]),
    ]
    likely = [node.node_id for node in ahead.affected if node.probability >= LIKELY]
    return map_figure(network, markers, lines, around=[*area, *positives, *sites, *likely], most_height=400)
