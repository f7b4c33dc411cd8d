"""From logs to findings: reads, screens, detects, and measures each station."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, time
from functools import partial
from typing import NamedTuple

import numpy as np

from ..network.network import Network
from ..runtime.errors import InputError
from ..runtime.files import FALLBACK_ENCODING
from ..runtime.progress import SILENT, Progress
from ..runtime.text import percent, some, tr
from ..tables.batches import Source, read_sheet
from . import calibration, sites, trials
from .coverage import between_files
from .detector import Detector
from .events import QUIET_S, describe_event
from .false_alarms import PLACE_FIELDS, false_alarm_rate, read_confirmed, with_confirmed
from .faults import find_faults
from .findings import Fault, Findings, StationFindings, clock_seconds
from .harmless import MARK_FIELDS, read_marks, with_harmless
from .log import Heading, StationLog, read_logs
from .log_end import end_of, is_behind
from .rules import Neighbour, Rules
from .screening import Screened, screen_readings
from .signals import QUALITY, read_signals
from .verdicts import with_verdicts
from .windows import DAY, HOUR, LONGEST_PAUSE, WEEK, flagged_runs, median

METHODS = ("recommended", "thesis")
RATES = (0.01, 50)  # the false alarms a week that may be asked for


class ReadLogs(NamedTuple):
    """Logs that have been read already, from these `sources`."""

    sources: list[Source]
    logs: list[StationLog]
    headings: list[Heading]
    warnings: list[str]


def detect_events(
    logs: Source | list[Source] | ReadLogs,
    *,
    method: str = "recommended",
    false_alarms_per_week: float = 1.0,
    stations: Source | None = None,
    signals: Source | None = None,
    calibrations: Source | None = None,
    confirmed: Source | None = None,
    harmless: Source | None = None,
    network: Network | None = None,
    encoding: str = FALLBACK_ENCODING,
    progress: Progress = SILENT,
) -> Findings:
    """The events and sensor faults in water-quality logs, and each station's p.

    Each table is the path of a CSV file or a workbook, or a mapping from headings to columns, such as a DataFrame.
    docs/logs.md gives their fields.

    logs: one table of readings or a list of them, wide or tall.
    method: "recommended", or "thesis" for healthy ranges and the 5 % rule.
    false_alarms_per_week: for each station; the recommended method sets its thresholds by it.
    stations: each station's node id, and its neighbour upstream.
    signals: corrects what headings are taken for, and gives precisions, valid ranges and set points.
    calibrations: checks against standard solutions.
    confirmed: events that were real, and so are no false alarms.
    harmless: events that were harmless; later ones like them are marked so.
    network: gives each event its verdict: corroborated, source water, or probably the probe.
    encoding: of text files that are not in Unicode.
    progress: follows the work, and may cancel it.
    """
    if method not in METHODS:
        raise InputError(tr("There is no method '{name}'. Use {names}.", name=method, names=" or ".join(METHODS)))
    if not RATES[0] <= false_alarms_per_week <= RATES[1]:
        raise InputError(tr("Ask for {low:g} to {high:g} false alarms a week.", low=RATES[0], high=RATES[1]))
    given = logs.sources if isinstance(logs, ReadLogs) else logs
    sources = given if isinstance(given, list) else list(given) if type(given) is tuple else [given]
    if not sources and calibrations is None:
        raise InputError(tr("There are no readings. Choose log files or a table layer."))
    judging, progress = progress.part(0.8, 1), progress if network is None else progress.part(0, 0.8)
    warnings: list[str] = []
    small_table = partial(read_sheet, encoding=encoding, warn=warnings.append)
    user_signals = [] if signals is None else read_signals(small_table(signals, ("heading", "kind")))
    if isinstance(logs, ReadLogs):
        read, headings = logs.logs, logs.headings
        warnings += logs.warnings
    else:
        reading = progress.stage(tr("Reading the logs"), 0, 0.3)
        read, headings = read_logs(sources, user_signals, encoding, reading, warnings)
    between = between_files(
        read, sources, lambda one: read_logs([one], user_signals, encoding, progress.quiet(), [])[0]
    )
    known = {heading.signal.heading.casefold() for heading in headings}
    of_quality = (signal.heading for signal in user_signals if signal.kind in (*QUALITY, ""))
    if unknown := [heading for heading in of_quality if heading.casefold() not in known]:
        warnings.append(tr("The table of signals names {names}, which no log has.", names=some(unknown)))
    names = [log.station for log in read]
    placed: dict[str, sites.Site] = {}
    if stations is not None:
        placed = sites.read_sites(small_table(stations, sites.NAME_FIELDS), names, warnings.append)
    screened = {log.station: screen_readings(log, progress) for log in read}
    found = Findings([], [], [], [], headings, warnings)
    if calibrations is not None:
        sheet = small_table(calibrations, calibration.HEADINGS)
        found.calibrations.extend(calibration.judge_calibrations(sheet, partial(_usual_level, screened), progress.say))
    ends = [end_of(log, np.arange(len(log.seconds))) for log in read]
    for number, log in enumerate(read):
        edges = 0.3 + 0.7 * np.array([number, number + 1]) / len(read)
        share = progress.stage(tr("Watching {station}", station=log.station), *edges.tolist())
        site, own = placed.get(log.station, sites.Site()), screened[log.station]
        expected = Neighbour(screened[site.upstream], site.travel_hours * HOUR).expected(own) if site.upstream else None
        first = share.part(0, 0.4)
        detector = Rules(own, expected, first) if method == "thesis" else Detector(own, false_alarms_per_week, first)
        probes = replace(log, signals=tuple(own.signals), values=own.values)
        _add_station(found, probes, own, between[log.station], site, detector, expected, ends, share.part(0.4, 1))
    if confirmed is not None:
        found = with_confirmed(
            found, read_confirmed(small_table(confirmed, PLACE_FIELDS), found.events, warnings.append)
        )
    for station in found.stations:
        warnings += _cautions(station, method, false_alarms_per_week)
    found.faults.extend(_calibration_faults(found))
    in_seconds = datetime.timestamp if any(log.zoned for log in read) else clock_seconds
    for listed in (found.events, found.faults):
        listed.sort(key=lambda item: in_seconds(item.time))
    if harmless is not None:
        found = with_harmless(found, read_marks(small_table(harmless, MARK_FIELDS)), warnings.append)
    if network is not None:
        found = with_verdicts(found, network, {one.name: one.node_id or one.name for one in found.stations}, judging)
    return found


def _add_station(
    found: Findings,
    log: StationLog,
    screened: Screened,
    between: np.ndarray,
    site: sites.Site,
    detector: Detector | Rules,
    expected: np.ndarray | None,
    ends: Sequence[datetime],
    progress: Progress,
) -> None:
    """Adds one station to `found`. `ends` are those of all the logs."""
    seconds, name, node = log.seconds, log.station, site.node_id or (log.station if site.row is None else "")
    headings, quality = [signal.heading for signal in log.signals], log.columns(QUALITY)
    for rows in flagged_runs(seconds, detector.alarms.any(axis=1), QUIET_S):
        progress.check()
        found.events.append(describe_event(log, screened, detector.alarms, rows, node))
    faults, working = find_faults(screened, between, expected, progress.part(0, 0.2))
    for column, kind, first, last, detail in faults:
        signal = headings[column] if column >= 0 else ""
        found.faults.append(Fault(name, node, signal, kind, log.moment(first), log.moment(last), detail))
    chance, by_size = trials.detection_chances(screened, working, between, detector.alarms_for, progress.part(0.2, 1))
    steps, learnt = np.where(between, 0, np.diff(seconds)), seconds[0] + trials.LEARNING
    weeks = steps[(steps <= LONGEST_PAUSE) & (seconds[:-1] >= learnt) & working[quality, :-1].any(axis=0)].sum() / WEEK
    trusted = working[quality].T
    trusted[1:] |= working[quality, :-1].T  # the reading that ends a working interval counts too
    alive = np.flatnonzero((trusted & np.isfinite(log.values[:, quality])).any(axis=1))
    last_reading = end_of(log, alive)
    units = trials.event_units(screened)
    found.stations.append(
        StationFindings(
            name,
            node,
            *chance,
            p_by_size=by_size,
            false_alarms_per_week=false_alarm_rate(found.events, log, weeks),
            weeks=float(weeks),
            availability=float(working[quality, :-1].mean(axis=0) @ steps / steps.sum()) if steps.any() else math.nan,
            offline=not len(alive) or is_behind(last_reading, ends),
            last_reading=last_reading,
            event_sizes={headings[n]: (trials.SIZES[0] * units[n], trials.SIZES[1] * units[n]) for n in quality},
            upstream=site.upstream,
            correlations={} if expected is None else _correlations(log, expected),
            log=log,
            site=site.row,
        )
    )


def _correlations(log: StationLog, expected: np.ndarray) -> dict[str, float]:
    """Pearson's, for each signal that both stations have and that varies at both."""
    found = {}
    for signal, own, theirs in zip(log.signals, log.values.T, expected.T):
        both = np.isfinite(own + theirs)
        if both.sum() > 2 and np.ptp(own[both]) > 0 and np.ptp(theirs[both]) > 0:
            found[signal.heading] = float(np.corrcoef(own[both], theirs[both])[0, 1])
    return found


def _usual_level(screened: dict[str, Screened], name: str, kind: str) -> tuple[str, float]:
    """The station that `name` means, and the median of its signal of this kind; NaN if there is none."""
    names = list(screened)
    place = sites.match_station(name, names)
    if place is None:  # a file's name shares most of its words with that of its station's log
        shared = [len({*sites.words_of(name.casefold())} & {*sites.words_of(other.casefold())}) for other in names]
        place = shared.index(max(shared)) if names and shared.count(max(shared)) == 1 else None
    if place is None:
        return name, math.nan
    own = screened[names[place]]
    levels = (level for signal, level in zip(own.signals, median(own.values)) if signal.kind == kind)
    return names[place], float(next(levels, math.nan))


def _calibration_faults(found: Findings) -> list[Fault]:
    """A fault for each probe that has left its 5 %."""
    names, faults = [station.name for station in found.stations], []
    for probe in found.calibrations:
        if probe.verdict != "accurate" and probe.leaves:
            place = sites.match_station(probe.station, names) if probe.station else 0 if len(names) == 1 else None
            station, node = (probe.station, "") if place is None else (names[place], found.stations[place].node_id)
            start, end = (datetime.combine(day, time()) for day in (probe.leaves, probe.checked))
            detail = tr("{error:+.1f} % at its last check", error=100 * probe.error)
            faults.append(Fault(station, node, probe.signal, "calibration", start, end, detail))
    return faults


def _cautions(station: StationFindings, method: str, asked: float) -> Sequence[str]:
    """What makes a station's figures less than they seem."""
    log, cautions = station.log, []
    days = (log.seconds[-1] - log.seconds[0]) / DAY
    filled = np.minimum(np.diff(log.seconds), DAY).sum() / DAY  # without the time between two files
    if math.isnan(station.p):
        cautions.append(tr("its log of {days:.1f} days is too short to measure p, which takes a week", days=filled))
    if method == "recommended" and days < 3:
        cautions.append(tr("the detector raises no alarm on its first day, and is still learning on the next two"))
    if len(log.seconds) > 1 and np.median(np.diff(log.seconds)) > LONGEST_PAUSE:
        cautions.append(tr("its readings are over 2 h apart, which is too far to follow a change"))
    if len(log.columns(QUALITY)) == 1 and method == "recommended":
        cautions.append(tr("it has one signal of water quality, so only a large move raises an alarm"))
    if station.availability < 0.5:
        cautions.append(tr("its probes worked only {share} of the time", share=percent(station.availability)))
    expected = asked * station.weeks
    if station.false_alarms_per_week / asked * expected > 1.5 * expected + 3 * math.sqrt(expected) + 1:
        remedy = (
            tr("give set points that suit its water") if method == "thesis" else tr("look at what its events share")
        )
        cautions.append(
            tr("it alarms {rate:.1f} times a week, so {remedy}", rate=station.false_alarms_per_week, remedy=remedy)
        )
    return [f"{station.name}: {caution}." for caution in cautions]
