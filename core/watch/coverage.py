"""Which of a log's time its files cover. Nobody exported what lies between two files, so that is no outage."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Callable

import numpy as np

from ..runtime.errors import InputError
from ..tables.batches import Source
from .log import StationLog

_BREAK_INTERVALS = 1.75  # as for a gap


def between_files(
    logs: Sequence[StationLog], sources: Sequence[Source], read_one: Callable[[Source], list[StationLog]]
) -> dict[str, np.ndarray]:
    """For each station, whether each interval from a row to the next lies between two of its files.

    A log does not say which file a row came from, so the files are read again, one by one, if any log has a break.
    """
    breaks = {log.station: _breaks(log) for log in logs}
    if len(sources) < 2 or not any(flags.any() for flags in breaks.values()):
        return {name: np.zeros_like(flags) for name, flags in breaks.items()}
    spans: dict[str, list[tuple[int, int]]] = {name: [] for name in breaks}
    for source in sources:
        with suppress(InputError):  # by itself, it may hold nothing that can raise an alarm
            for part in read_one(source):
                for log in [log for log in logs if log.station == part.station] or logs:
                    spans[log.station] += _span(part, log)
    for name, flags in breaks.items():
        flags &= bool(spans[name])
        for first, last in spans[name]:
            flags[first:last] = False
    return breaks


def _breaks(log: StationLog) -> np.ndarray:
    steps = np.diff(log.seconds)
    return steps > _BREAK_INTERVALS * np.median(steps) if len(steps) else np.zeros(0, dtype=bool)


def _span(part: StationLog, log: StationLog) -> list[tuple[int, int]]:
    """The rows of `log` with which `part` begins and ends; none if it is another station's."""
    first, last = (np.flatnonzero(log.wall_s == part.wall_s[end]) for end in (0, -1))
    if not len(first) or not len(last):
        return []
    own = part.values[[0, -1]]
    is_part = part.station == log.station or np.isin(own[np.isfinite(own)], log.values[[first[0], last[-1]]]).all()
    return [(int(first[0]), int(last[-1]))] if is_part else []
