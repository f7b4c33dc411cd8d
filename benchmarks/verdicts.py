"""How many alarms the network explains away: those of source water and of probes, and wrongly those of incidents."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import numpy as np

from ..core import detect_events, read_network
from ..core.watch.verdicts import CORROBORATED, PROBE, SOURCE_WATER
from .common import Figure, network
from .played_logs import FAULT, INCIDENT, SOURCE, cause_of, play, real_noise

# The verdicts were tuned on seeds from 100. In every other log, each works has a station at its outlet.
LOGS = [(name, seed) for name in ("net3", "modena", "l-town") for seed in range(4)]


def run() -> Iterator[Figure]:
    noise, alarms = real_noise(), Counter[tuple[str, str]]()
    first: dict[tuple[str, int, int], str] = {}  # the verdict on each incident's first alarm
    for name, seed in LOGS:
        played = play(network(name), noise, seed, at_works=seed % 2 == 0)
        for event in detect_events(played.table, network=read_network(network(name))).events:
            cause = cause_of(played, event.station, np.datetime64(event.time))
            alarms[cause.kind if cause else "", event.verdict] += 1
            if cause and cause.kind == INCIDENT:
                first.setdefault((name, seed, cause.first_row), event.verdict)

    def share(causes: tuple[str, ...], verdicts: tuple[str, ...] = (SOURCE_WATER, PROBE)) -> tuple[float, str]:
        whole = sum(count for (cause, _), count in alarms.items() if cause in causes)
        part = sum(alarms[cause, verdict] for cause in causes for verdict in verdicts)
        return part / whole, f"{part / whole:.1%} ({part} of {whole})"

    harmless = share((SOURCE, FAULT))
    missed = sum(verdict in (SOURCE_WATER, PROBE) for verdict in first.values())
    yield Figure("alarms of source water and probes, explained away", harmless[1], "at least 50 %", harmless[0] >= 0.5)
    yield Figure("  of source water", share((SOURCE,))[1])
    yield Figure("  of probes", share((FAULT,))[1])
    yield Figure("alarms of incidents, explained away", share((INCIDENT,))[1])
    measured = f"{missed / len(first):.1%} ({missed} of {len(first)})"
    yield Figure("incidents whose first alarm is explained away", measured, "at most 5 %", missed <= 0.05 * len(first))
    yield Figure("alarms of incidents, corroborated", share((INCIDENT,), (CORROBORATED,))[1])
    yield Figure("other alarms, corroborated by chance", share((FAULT, ""), (CORROBORATED,))[1])
