"""One station's log, and the reading of any tables into such logs."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, timezone
from typing import NamedTuple

import numpy as np

from ..runtime.errors import InputError
from ..runtime.progress import Progress
from ..runtime.text import id_order, some, tr
from ..tables.batches import Source, read_tables
from ..tables.zones import EPOCH
from .daylight_saving import even_seconds, without_skipped_hours
from .series import Series, read_series
from .signals import CONTROLS, PROBES, QUALITY, Signal, guess_heading, no_signals

MAX_READINGS = 60_000_000  # rows × signals, over all stations
_PLANT = re.compile(r"(?i)(^|_)(plnt|plant)(_|$)")
_PERIOD = re.compile(r"[-_. ]*(?<!\d)(19|20)\d\d([-_. ]?\d\d){0,2}(?!\d)")


@dataclass(frozen=True)
class StationLog:
    """A station's readings. `values` is rows × `signals`, with NaN where there is no reading."""

    station: str
    signals: tuple[Signal, ...]
    seconds: np.ndarray  # of each row, rising evenly through a change of the clock
    wall_s: np.ndarray  # of each row as the log writes it, from 1970
    zoned: bool  # whether `seconds` is Unix time
    values: np.ndarray

    def columns(self, kinds: Collection[str]) -> list[int]:
        """The signals of these kinds."""
        return [column for column, signal in enumerate(self.signals) if signal.kind in kinds]

    def moment(self, row: int) -> datetime:
        """The row's time on the log's clock, with its offset if the log gave one."""
        zone = timezone(timedelta(seconds=round(self.wall_s[row] - self.seconds[row]))) if self.zoned else None
        return (EPOCH + timedelta(seconds=float(self.wall_s[row]))).replace(tzinfo=zone)


class Heading(NamedTuple):
    """A heading of a log, with the signal that it was taken for or why it was left out."""

    source: str
    signal: Signal  # of the kind "ignore" if it was left out
    why: str


class _StationSeries(NamedTuple):
    signal: Signal  # with its station
    series: Series


def read_logs(
    sources: Sequence[Source], user_signals: Sequence[Signal], encoding: str, progress: Progress, warnings: list[str]
) -> tuple[list[StationLog], list[Heading]]:
    """A log for each station, and what became of each heading. `user_signals` overrules what the headings suggest."""
    by_station: dict[str, list[_StationSeries]] = defaultdict(list)
    headings: list[Heading] = []
    titles: set[str] = set()
    named = {signal.heading.casefold() for signal in user_signals if signal.kind in (*PROBES, *CONTROLS)}

    def wanted(heading: str) -> bool:
        return heading.casefold() in named or guess_heading(heading).kind != "ignore"

    for number, source in enumerate(sources):
        share = progress.part(number / len(sources), (number + 1) / len(sources))
        within = read_tables(
            source, [signal.heading for signal in user_signals if signal.kind == "time"], encoding, share
        )
        for table in within:
            found, names = read_series(table, user_signals, wanted, share, warnings.append)
            parts, left_out = _assign_signals(found, names, user_signals, table.title, len(sources) == len(within) == 1)
            titles.add(table.title)
            for part in parts:
                by_station[part.signal.station].append(part)
            headings += [Heading(table.name, part.signal, "") for part in parts]
            headings += [Heading(table.name, Signal(name, "ignore"), why) for name, why in left_out.items()]
    logs: list[StationLog] = []
    for station, parts in _join_periods(by_station, titles).items():
        progress.check()
        if any(part.signal.kind in QUALITY for part in parts):
            logs.append(_merge(station, parts, MAX_READINGS - sum(log.values.size for log in logs), warnings))
        else:
            warnings.append(tr("{station} has no signal that can raise an alarm, and was left out.", station=station))
    if sources and not logs:
        where = some(dict.fromkeys(f"'{heading.source}'" for heading in headings)) or tr("The log")
        raise no_signals(where, some(dict.fromkeys(heading.signal.heading for heading in headings), 12) or tr("none"))
    return sorted(logs, key=lambda log: id_order(log.station)), headings


def _assign_signals(
    found: list[Series], headings: list[str], user_signals: Sequence[Signal], title: str, alone: bool
) -> tuple[list[_StationSeries], dict[str, str]]:
    """Gives each series its kind and station. Also returns why each of the other headings is left out.

    A row of `user_signals` that names a station holds only for that one, unless this table is read `alone`.
    """
    guesses = {heading: guess_heading(heading) for heading in headings}
    left_out = {heading: guesses[heading].why or tr("it has no readings") for heading in headings}
    probes = [one for one in guesses.values() if one.kind in PROBES]
    own = [one for one in probes if not _PLANT.search(one.place)] or probes
    # Headings name stations, as in A_CL2 and B_CL2, if a kind comes twice and the rest is more than a probe's number.
    sizes = Counter(one.place for one in own)
    twice = len({one.kind for one in own}) < len(own)
    several = twice and len(sizes) > 1
    several &= sum(size > 1 for size in sizes.values()) > 1 or all(place and not place.isdigit() for place in sizes)
    several &= not any(series.station for series in found)
    parts = []
    for series in found:
        guessed = guesses[series.heading]
        station = series.station or (guessed.place if several else "") or title
        rows = [signal for signal in user_signals if signal.heading.casefold() == series.heading.casefold()]
        signal = next((row for row in rows if row.station == station), None)
        signal = signal or next((row for row in rows if not row.station), None)
        if not signal and len(rows) == 1 and not series.station and alone:
            signal = rows[0]  # which moves the column to another station
        signal = signal or Signal(series.heading)
        kind = signal.kind or guessed.kind
        if not signal.kind and guessed.kind in PROBES and guessed not in own:
            left_out[series.heading] = tr("a signal of the plant, not of this station")
        elif kind == "ignore":
            left_out[series.heading] = guessed.why or tr("the table of signals says so")
        elif np.isfinite(series.values).any():
            parts.append(
                _StationSeries(
                    replace(signal, heading=series.heading, kind=kind, station=signal.station or station), series
                )
            )
    used = {part.signal.heading for part in parts}
    return parts, {heading: why for heading, why in left_out.items() if heading not in used}


def _join_periods(by_station: dict[str, list[_StationSeries]], titles: set[str]) -> dict[str, list[_StationSeries]]:
    """Files that follow each other, and whose names differ only in a date, are one station's."""
    families = defaultdict(list)
    for station in by_station:
        families[(_PERIOD.sub("", station).strip("-_. ") or tr("Station")) if station in titles else station].append(
            station
        )
    joined = {}
    for family, members in families.items():
        times = [by_station[station][0].series.stamps.wall_s for station in members]
        in_turn = sum(map(np.ptp, times)) <= 1.3 * (max(map(np.max, times)) - min(map(np.min, times)))
        if len(members) > 1 and in_turn:
            joined[family] = [part for station in members for part in by_station[station]]
        else:
            joined.update({station: by_station[station] for station in members})
    return joined


def _merge(station: str, parts: list[_StationSeries], room: int, warnings: list[str]) -> StationLog:
    """Puts a station's series on one set of rows. Of two readings for one moment the first counts."""
    stamps = {id(part.series.stamps): part.series.stamps for part in parts}
    own_seconds = even_seconds(list(stamps.values()))
    seconds = np.unique(np.concatenate(own_seconds))
    signals = {part.signal.heading: replace(part.signal, station=station) for part in parts}
    if len(seconds) * len(signals) > room:
        raise InputError(
            tr(
                "The logs hold more than the limit of {limit:,} readings. Use fewer stations, or a shorter period.",
                limit=MAX_READINGS,
            )
        )
    rows = {key: np.searchsorted(seconds, own) for key, own in zip(stamps, own_seconds)}
    wall_s, values = np.empty(len(seconds)), np.full((len(seconds), len(signals)), np.nan)
    clashes = 0
    for signal, series in reversed(parts):
        at, known = rows[id(series.stamps)], np.isfinite(series.values)
        column = values[:, list(signals).index(signal.heading)]
        wall_s[at] = series.stamps.wall_s
        column[at[known][::-1]] = series.values[known][::-1]
        clashes += int((column[at[known]] != series.values[known]).sum())
    if clashes:
        warnings.append(
            tr(
                "{station}: {count:,} readings were left out, as an earlier row has another for the same time. If the "
                "table mixes stations, call their column 'station'.",
                station=station,
                count=clashes,
            )
        )
    zoned = all(one.utc_s is not None for one in stamps.values())
    if not zoned:
        seconds = without_skipped_hours(seconds, wall_s, np.isfinite(values).any(axis=1))
    real = np.isfinite(seconds)
    return StationLog(station, tuple(signals.values()), seconds[real], wall_s[real], zoned, values[real])
