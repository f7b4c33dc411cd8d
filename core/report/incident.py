"""The report on an incident."""

from __future__ import annotations

from .. import palette
from ..incident.clock import Clock
from ..incident.evidence import Evidence
from ..incident.outlook import Outlook, routes
from ..incident.posterior import Diagnosis
from ..network import Network
from ..text import percent, tr
from .figures import Markers, map_figure
from .page import bullets, page, paragraph, section, table
from .words import setting_rows

LIKELY = 0.5


def start_in_words(diagnosis: Diagnosis, clock: Clock) -> str:
    if diagnosis.start_hours is None:
        return ""
    early, middle, late = map(clock.show, diagnosis.start_hours)
    return tr(
        "The injection began at about {middle} (80 % sure: {early} to {late}).", middle=middle, early=early, late=late
    )


def outlook_in_words(diagnosis: Diagnosis, ahead: Outlook) -> list[str]:
    count = sum(node.probability >= LIKELY for node in ahead.affected)
    if diagnosis.start_hours is None:
        area = tr(
            "Nodes probably reached, now or later: {count:,}. Alarm times would tell how many by now.", count=count
        )
    else:
        area = tr("Nodes probably contaminated by now: {count:,}.", count=count)
    if not ahead.sample_sites:
        return [area, tr("No sample would tell more about the source.")]
    return [area, tr("Samples would tell most at {ids}.", ids=", ".join(site.node_id for site in ahead.sample_sites))]


def readings(evidence: Evidence) -> list[tuple[str, str, float | None]]:
    """Node, status and time. The statuses are those that a table of alarms takes."""
    return [
        *((name, "alarm", hours) for name, hours in evidence.alarm_hours.items()),
        *((name, "silent", None) for name in evidence.silent),
        *((name, "offline", None) for name in evidence.offline),
        *((name, "positive" if positive else "negative", hours) for name, positive, hours in evidence.samples),
    ]


def status_names() -> dict[str, str]:
    return {
        "alarm": tr("Alarming"), "silent": tr("Silent"), "offline": tr("Offline"), "positive": tr("Positive sample"),
        "negative": tr("Negative sample"),
    }  # fmt: skip


def incident_report(name: str, network: Network, diagnosis: Diagnosis, ahead: Outlook, clock: Clock) -> str:
    evidence, timed = diagnosis.evidence, diagnosis.start_hours is not None
    suspects = [suspect for suspect in diagnosis.suspects if suspect.posterior > 0]
    shown = [suspect.node_id for suspect in suspects[:9] if suspect.posterior >= 0.01 or suspect is suspects[0]]
    layers = [
        Markers(
            tr("Probably contaminated"), "#fdbb84", [n.node_id for n in ahead.affected if n.probability >= LIKELY], 3
        ),
        Markers(tr("Silent sensor"), palette.NEW, evidence.silent, 6),
        Markers(
            tr("Alarm or positive sample"), palette.DANGER, evidence.positive_ids, 8, ["!"] * len(evidence.positive_ids)
        ),
        Markers(tr("Take a sample"), palette.SAMPLE, [site.node_id for site in ahead.sample_sites], 6),
        Markers(tr("Likely source, by rank"), palette.KEPT, shown[::-1], 9, [str(n) for n in range(len(shown), 0, -1)]),
    ]
    route = [link for links in routes(network, diagnosis, suspects[0]).values() for link in links]
    source_rows = [
        (rank, s.node_id, percent(s.posterior), s.group, clock.show(s.start_hours) if timed else "–")
        for rank, s in enumerate(suspects, 1)
    ]
    site_rows = [(s.node_id, f"{s.bits:.2f}", percent(s.positive_probability)) for s in ahead.sample_sites]
    seen = [
        (node, status_names()[status], "" if at is None else clock.show(at)) for node, status, at in readings(evidence)
    ]
    settings = [*setting_rows(diagnosis.problem)[:4], setting_rows(diagnosis.problem)[5]]
    settings.append((tr("Chance of a false alarm"), f"{evidence.false_alarm:g}"))
    if evidence.present_hours is not None:
        tolerance = f"{evidence.tolerance_hours:g} h + {100 * evidence.tolerance_share:g} %"
        settings += [
            (tr("Present time"), clock.show(evidence.present_hours)),
            (tr("Tolerance of travel times"), tolerance),
        ]
    return page(
        tr("Incident in {network}", network=name),
        [
            paragraph(f"{diagnosis.in_words} {start_in_words(diagnosis, clock)}", "lead"),
            map_figure(network, layers, route),
            section(
                tr("Likely sources"),
                table((tr("Rank"), tr("Node"), tr("Probability"), tr("Group"), tr("Likely start")), source_rows, 20),
                paragraph(tr("The evidence cannot tell the sources of one group apart."), "note"),
            ),
            section(
                tr("What to do next"),
                bullets(outlook_in_words(diagnosis, ahead)),
                table((tr("Sample at"), tr("Expected information (bits)"), tr("Chance of a positive")), site_rows),
            ),
            section(tr("The evidence"), table((tr("Node"), tr("Status"), tr("Time")), seen)),
            section(tr("Warnings"), bullets(diagnosis.warnings)),
            section(tr("Settings"), table((), settings)),
        ],
    )
