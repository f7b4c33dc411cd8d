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
from .on_change import held, is_on_change
from .preamble import without_period
from .same_probe import repeated_probes
from .series import Layouts, Series, block_layouts, read_series
from .signals import CONTROLS, LAYOUT, PROBES, QUALITY, HeadingGuess, Signal, guess_heading, no_signals

MAX_READINGS = 60_000_000  # rows × signals, over all stations
_PLANT = re.compile(r"(?i)(^|_)(plnt|plant)(_|$)")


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
    sources: Sequence[Source],
    user_signals: Sequence[Signal],
    encoding: str,
    progress: Progress,
    warnings: list[str],
    layouts: Layouts | None = None,
) -> tuple[list[StationLog], list[Heading]]:
    """A log for each station, and what became of each heading. `user_signals` overrules what the columns suggest.

    `layouts` gains those that are worked out. Give it again with further rows of the same tables, and they are read in
    the same way however few they are.
    """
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
            own = block_layouts(table, user_signals, {} if layouts is None else layouts)
            found, names = read_series(table, own, wanted, share, warnings.append)
            parts, left_out = _assign_signals(found, names, user_signals, table.title, len(sources) == len(within) == 1)
            titles.add(table.title)
            fields = {name.casefold() for layout in own for name in layout.headings}
            roles = (signal for signal in user_signals if signal.kind in LAYOUT and signal.heading.casefold() in fields)
            headings += [Heading(table.name, signal, "") for signal in roles]
            for part in parts:
                by_station[part.signal.station].append(part)
            headings += [Heading(table.name, part.signal, "") for part in parts]
            headings += [Heading(table.name, Signal(name, "ignore"), why) for name, why in left_out.items()]
    logs: list[StationLog] = []
    repeats: dict[tuple[str, str], str] = {}
    for station, parts in _join_periods(_join_signals(by_station, titles), titles).items():
        progress.check()
        if any(part.signal.kind in QUALITY for part in parts):
            log = _merge(station, parts, MAX_READINGS - sum(log.values.size for log in logs), warnings)
            same = repeated_probes(log.signals, log.values, named)
            repeats.update({(p.signal.station, p.signal.heading): same.get(p.signal.heading, "") for p in parts})
            kept = [column for column, signal in enumerate(log.signals) if signal.heading not in same]
            logs.append(
                replace(log, signals=tuple(log.signals[c] for c in kept), values=log.values[:, kept]) if same else log
            )
        else:
            warnings.append(tr("{station} has no signal that can raise an alarm, and was left out.", station=station))
    if sources and not logs:
        where = some(dict.fromkeys(f"'{heading.source}'" for heading in headings)) or tr("The log")
        raise no_signals(where, some(dict.fromkeys(heading.signal.heading for heading in headings), 12) or tr("none"))
    for number, (name, signal, _) in enumerate(headings):
        if other := repeats.get((signal.station, signal.heading)):
            why = tr("the same probe as '{heading}'", heading=other)
            headings[number] = Heading(name, replace(signal, kind="ignore"), why)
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
    several = _name_stations(own) and not any(series.station for series in found)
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


def _name_stations(probes: list[HeadingGuess]) -> bool:
    """Whether headings name stations, as A_CL2 and B_CL2 do, and not just the probes' numbers."""
    pairs = {(one.place, one.kind) for one in probes}
    kinds_at, places_of = Counter(place for place, _ in pairs), Counter(kind for _, kind in pairs if kind != "other")
    most = max(places_of.values(), default=0)
    all_named = all(place and not place.isdigit() for place in kinds_at)
    return most > 1 and (sum(size > 1 for size in kinds_at.values()) > 1 or (all_named and len(kinds_at) < 2 * most))


def _join_signals(by_station: dict[str, list[_StationSeries]], titles: set[str]) -> dict[str, list[_StationSeries]]:
    """Files that each hold one kind of signal are one station's, if the rest of their names or of their tags agrees."""
    families = defaultdict(list)
    for station, parts in by_station.items():
        in_title, kinds = guess_heading(without_period(station)), {part.signal.kind for part in parts}
        if station in titles and len(kinds) == 1:
            place = in_title.place if in_title.probe else ""
            place = guess_heading(parts[0].signal.heading).place or place
            if place or in_title.probe:
                families[place or tr("Station")].append(station)
    joined = dict(by_station)
    for place, members in families.items():
        if len({by_station[station][0].signal.kind for station in members}) > 1:
            parts = [part for station in members for part in joined.pop(station)]
            joined[place] = joined.get(place, []) + parts
    return joined


def _join_periods(by_station: dict[str, list[_StationSeries]], titles: set[str]) -> dict[str, list[_StationSeries]]:
    """Files that follow each other, and whose names differ only in a date, are one station's."""
    families = defaultdict(list)
    for station in by_station:
        families[(without_period(station) or tr("Station")) if station in titles else station].append(station)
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
    _check_size(len(seconds) * len(signals), room)
    rows = {key: np.searchsorted(seconds, own) for key, own in zip(stamps, own_seconds)}
    wall_s, values = np.empty(len(seconds)), np.full((len(seconds), len(signals)), np.nan)
    reported, clashes = np.zeros(values.shape, dtype=bool), 0
    for signal, series in reversed(parts):
        at, known = rows[id(series.stamps)], np.isfinite(series.values)
        place = list(signals).index(signal.heading)
        column = values[:, place]
        reported[at if series.own_rows else at[known], place] = True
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
    seconds, wall_s, values, reported = seconds[real], wall_s[real], values[real], reported[real]
    if is_on_change(seconds, values, reported):
        warnings.append(
            tr("{station}: values seem to be stored only on change, so each holds until the next.", station=station)
        )
        moments, values = held(seconds, values, reported)
        _check_size(values.size, room)
        seconds, wall_s = moments, moments + (wall_s - seconds)[np.searchsorted(seconds, moments, "right") - 1]
    return StationLog(station, tuple(signals.values()), seconds, wall_s, zoned, values)


def _check_size(readings: int, room: int) -> None:
    if readings > room:
        raise InputError(
            tr(
                "The logs hold more than the limit of {limit:,} readings. Use fewer stations, or a shorter period.",
                limit=MAX_READINGS,
            )
        )
