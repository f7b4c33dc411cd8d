"""The report on sensor logs, and the same findings in words for the layers and the dock."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime

from ..runtime.progress import SILENT, Progress
from ..runtime.text import some, tr
from ..watch.calibration import verdict_names
from ..watch.faults import fault_names
from ..watch.findings import Event, Fault, Findings, StationFindings, clock_seconds
from ..watch.trials import assumed_event
from ..watch.verdicts import CORROBORATED, PROBE, SOURCE_WATER
from .log_figure import PIXELS, log_figure
from .log_plot import log_plot, period_around, whole_period
from .page import bullets, page, paragraph, section, table

_CLOSE_UPS, _PLOTTED_STATIONS, _LISTED = 2, 40, 25


def moves_in_words(event: Event) -> str:
    """Such as `Cl down, pH up`."""
    return ", ".join(
        tr("{signal} up", signal=name) if way > 0 else tr("{signal} down", signal=name)
        for name, way in event.signals.items()
    )


def hint_in_words(event: Event) -> str:
    """The contaminants that fit, if any do."""
    names = {
        "sodium hypochlorite": tr("sodium hypochlorite"),
        "ammonia": tr("ammonia"),
        "hydrochloric acid": tr("hydrochloric acid"),
    }
    return ", ".join(names[name] for name in event.contaminants)


def event_in_words(event: Event) -> str:
    """Its moves, the contaminants that fit them, and its verdict."""
    fits = hint_in_words(event)
    moves = tr("{moves}; confirmed", moves=moves_in_words(event)) if event.confirmed else moves_in_words(event)
    moves += tr(" (as a hint only, this fits {names})", names=fits) if fits else ""
    return f"{moves}. {verdict}" if (verdict := verdict_in_words(event)) else moves


def verdict_in_words(event: Event) -> str:
    """What the network and the user's marks say of it, in sentences; else nothing."""
    leads = {
        CORROBORATED: tr("Corroborated."),
        SOURCE_WATER: tr("Source water, unless it was contaminated at the works."),
        PROBE: tr("This was probably the probe."),
    }
    harmless = tr("Marked as harmless, or like an event that was.") if event.harmless else ""
    return " ".join(filter(None, (harmless, leads.get(event.verdict), event.reason)))


def verdict_in_brief(event: Event) -> str:
    """A word or two for a list; nothing where the event is unconfirmed."""
    names = {CORROBORATED: tr("corroborated"), SOURCE_WATER: tr("source water"), PROBE: tr("probe")}
    return ", ".join(filter(None, (names.get(event.verdict), tr("harmless") if event.harmless else "")))


def sizes_in_words(station: StationFindings) -> str:
    """The moves that its p assumes, in each signal's own unit."""
    return "; ".join(f"{name} {low:.3g} to {high:.3g}" for name, (low, high) in station.event_sizes.items())


def figures_in_words(station: StationFindings) -> str:
    """Its p, false alarms and availability in one line."""
    p, alarms, share = _figures(station)
    return tr("p = {p}, {alarms} false alarms a week, {share} available", p=p, alarms=alarms, share=share)


def _figures(station: StationFindings) -> tuple[str, str, str]:
    """Its p, its false alarms a week and its availability; a dash where the log is too short."""
    p = tr("{p:.2f} ({low:.2f} to {high:.2f})", p=station.p, low=station.p_low, high=station.p_high)
    rate, share = station.false_alarms_per_week, station.availability
    return (
        "–" if math.isnan(station.p) else p,
        "–" if math.isnan(rate) else f"{rate:.1f}",
        "–" if math.isnan(share) else f"{100 * share:.1f} %",
    )


def summary(findings: Findings) -> str:
    """How many events there are, and the latest."""
    if not findings.stations:
        return tr("There are no logs, only checks of the probes.")
    if not findings.events:
        return tr("No event was found at {stations}.", stations=some(station.name for station in findings.stations))
    last = findings.events[-1]
    return tr(
        "Events: {count:,}. The latest began at {station} on {time}: {moves}.",
        count=len(findings.events),
        station=last.station,
        time=brief(last.time),
        moves=moves_in_words(last),
    )


def headings_in_words(findings: Findings) -> list[str]:
    """For each table, a line with the headings that were used, and one for each reason to leave others out."""
    groups: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)
    for source, signal, why in findings.headings:
        groups[source, why][signal.heading if why else f"{signal.heading} ({signal.kind})"] = None
    return [
        tr("'{name}', left out ({why}): {headings}.", name=source, why=why, headings=some(names, 60))
        if why
        else tr("'{name}', used: {headings}.", name=source, headings=some(names, 60))
        for (source, why), names in groups.items()
    ]


def brief(moment: datetime) -> str:
    """To the minute."""
    return f"{moment:%Y-%m-%d %H:%M}"


def logs_report(findings: Findings, method: str, false_alarms_per_week: float, progress: Progress = SILENT) -> str:
    """The page, with the plots of each station."""
    how = (
        tr("The thesis's rules: an alarm outside the healthy range, or over 5 % from the mean of 100 readings.")
        if method == "thesis"
        else tr("The recommended detector; false alarms a week asked for: {rate:g}.", rate=false_alarms_per_week)
    )
    stations = [(one.name, one.node_id, *_figures(one), brief(one.log.moment(-1))) for one in findings.stations]
    events = [
        (brief(e.time), _alarm_for(e), e.station, f"{e.size:.1f}", event_in_words(e)) for e in reversed(findings.events)
    ]
    checks = [
        (
            one.station,
            one.signal,
            verdict_names()[one.verdict],
            one.checked,
            f"{100 * one.error:+.1f} %",
            one.leaves or tr("not in sight"),
        )
        for one in findings.calibrations
    ]
    about_p = tr(
        "p is the share of made-up events, laid over the station's own log, that raised an alarm, with its 95 % "
        "interval. In such an event {event}. Every event that is not confirmed counts as a false alarm.",
        event=assumed_event(),
    )
    return page(
        tr("Events in the sensor logs"),
        [
            "<style>td:not(:last-child) { white-space: nowrap; }</style>",
            paragraph(summary(findings), "lead"),
            bullets(findings.warnings),
            section(
                tr("Stations"),
                table(
                    [tr("Station"), tr("Node"), "p", tr("False alarms a week"), tr("Availability"), tr("Last row")],
                    stations,
                ),
                paragraph(f"{how} {about_p}", "note") if stations else "",
            ),
            section(
                tr("Events, the latest first"),
                table([tr("Start"), tr("Alarm for"), tr("Station"), tr("Size"), tr("Signals")], events, _LISTED),
                paragraph(_about_size(), "note") if events else "",
            ),
            *(section(one.name, *_station(findings, one, progress)) for one in findings.stations[:_PLOTTED_STATIONS]),
            paragraph(tr("The Watch tab plots the other stations."), "note") * (len(stations) > _PLOTTED_STATIONS),
            section(
                tr("Probes against standard solutions"),
                table(
                    [tr("Station"), tr("Signal"), tr("Verdict"), tr("Last check"), tr("Error"), tr("Leaves its 5 %")],
                    checks,
                ),
            ),
            section(tr("What was read"), bullets(headings_in_words(findings))),
        ],
    )


def _about_size() -> str:
    return tr("Size is the largest move in the first hour: 1 is 0.1 mg/L of chlorine, 0.1 of pH, 10 mV or 10 µS/cm.")


def _alarm_for(event: Event) -> str:
    return _length(event) if event.ended else tr("{length} so far", length=_length(event))


def _station(findings: Findings, station: StationFindings, progress: Progress) -> Iterator[str]:
    progress.check()
    yield log_figure(log_plot(findings, station, whole_period(station), PIXELS))
    for event in [event for event in findings.events if event.station == station.name][: -_CLOSE_UPS - 1 : -1]:
        yield paragraph(tr("The event of {time}: {moves}.", time=brief(event.time), moves=moves_in_words(event)))
        yield log_figure(log_plot(findings, station, period_around(event), PIXELS))
    groups: dict[str, dict[str, list[Fault]]] = defaultdict(lambda: defaultdict(list))
    for fault in findings.faults:
        if fault.station == station.name:
            groups[fault.kind][fault.signal or tr("all")].append(fault)
    rows = [
        (name, signal, len(faults), f"{brief(longest.time)}, {_length(longest)}", longest.detail)
        for kind, name in fault_names().items()
        for signal, faults in groups[kind].items()
        for longest in [max(faults, key=_seconds)]
    ]
    yield table([tr("Fault"), tr("Signal"), tr("Times"), tr("The longest"), ""], rows) or paragraph(tr("No faults."))
    if station.correlations:
        values = ", ".join(f"{name} {value:.2f}" for name, value in station.correlations.items())
        yield paragraph(
            tr("Correlation with {name} at its travel time: {values}.", name=station.upstream, values=values)
        )
    if station.trials:
        yield paragraph(
            tr(
                "Its p rests on {count} events with these moves: {sizes}.",
                count=station.trials,
                sizes=sizes_in_words(station),
            ),
            "note",
        )
        yield table(
            [tr("Moves, in standard deviations"), *map(str, station.p_by_size)],
            [("p", *(f"{p:.2f}" for p in station.p_by_size.values()))],
        )


def _seconds(item: Event | Fault) -> float:
    return max(clock_seconds(item.end_time) - clock_seconds(item.time), 0)


def _length(item: Event | Fault) -> str:
    minutes = _seconds(item) / 60
    if not minutes:
        return tr("one reading")
    if minutes < 120:
        return f"{minutes:.3g} min"
    return f"{minutes / 60:.1f} h" if minutes < 2880 else tr("{days:.0f} days", days=minutes / 1440)
