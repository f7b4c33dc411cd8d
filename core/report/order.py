"""A response in words, and the one-page order for the crews."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ..day.clock import Clock
from ..incident.respond.notice import Area
from ..incident.respond.response import Action, Response
from ..network.network import Network, Point
from ..runtime.text import amount, percent, some, tr
from . import palette
from .figures import Lines, Markers, map_figure
from .page import bullets, page, paragraph, section, table

HYDRANT, CLOSURE, NOTICE = "#0b8fa4", palette.KEPT, "#e6a100"
_NOTICE_ON_PAPER = "#fbe3a6"
Names = Mapping[tuple[str, str], str]  # what the crews call the hydrant or valve, by an action's kind and id


def verdict(response: Response) -> str:
    """What the plan achieves, or why there is none."""
    without, before = percent(response.share_drawn_without), percent(response.share_drawn_before)
    if response.actions:
        return tr(
            "With this plan customers are expected to draw {share} of the contaminant, and without it {without}. "
            "Drawn before the crews act: {before}.",
            share=percent(response.share_drawn),
            without=without,
            before=before,
        )
    if response.timed_out:
        cause = tr("The time ran out before any action was found that helps. Allow more time.")
    elif response.plans_tried:
        cause = tr("Nothing helps: no action that was tried lowers what customers draw and keeps their pressure up.")
    else:
        cause = tr("Nothing helps: there is no action to try, or nothing is left to be drawn by then.")
    return tr(
        "{cause} Customers are expected to draw {without} of the contaminant, {before} before the crews act.",
        cause=cause,
        without=without,
        before=before,
    )


def action_in_words(action: Action, names: Names) -> str:
    """Such as "Open hydrant H-17 at junction 113"."""
    name = names.get((action.kind, action.id), "")
    if action.kind == "hydrant":
        text = tr("Open hydrant {name} at junction {id}") if name else tr("Open a hydrant at junction {id}")
    else:
        text = tr("Close valve {name} on pipe {id}") if name else tr("Close pipe {id}")
    return text.format(name=name, id=action.id)


def steps_in_words(response: Response, names: Names) -> list[str]:
    """The actions, numbered."""
    return [f"{rank}. {action_in_words(action, names)}" for rank, action in enumerate(response.actions, 1)]


def delay_in_words(response: Response) -> str:
    """What each hour of delay costs. Nothing if there is no plan."""
    costs = [
        tr(
            "{hours} h late, {share} ({more:+.1f})",
            hours=hours,
            share=percent(share),
            more=round(100 * (share - response.share_drawn), 1) + 0.0,
        )
        for hours, share in response.share_drawn_if_late.items()
    ]
    return tr("Drawn if the crews are {costs}.", costs="; ".join(costs)) if costs else ""


def notice_in_words(response: Response) -> str:
    """The size of the do-not-drink area, and what it stands for."""
    return tr(
        "Do not drink: {area}, each with a chance of {chance:g} % or more of being reached.",
        area=_people(response.notice),
        chance=round(100 * response.notice_probability, 4),
    )


def harm_in_words(response: Response, clock: Clock) -> list[str]:
    """What the plan does to pressures and tanks."""
    if not response.actions:
        return []
    lines = [
        tr("No further customer is cut off or falls below {least:g} m.", least=response.crews.min_pressure_m)
        + (" " + tr("The lowest is at {lowest:.0f} m.", lowest=response.lowest_pressure_m))
        * math.isfinite(response.lowest_pressure_m)
    ]
    drained = [f"{name} ({clock.show(hours)})" for name, hours in response.drained_hours.items()]
    return [
        *lines,
        tr("The plan drains tank {tanks}.", tanks=", ".join(drained)) if drained else tr("It drains no tank."),
    ]


def shut_in_in_words(response: Response, names: Names) -> str:
    """The offer to shut the search area in."""
    shut_in = response.shut_in
    if shut_in is None:
        return tr("Finding the valves that enclose the search area needs the Python package networkx.")
    if not shut_in.closed_ids:
        return tr("The valves cannot part the search area from the rest of the network.")
    valves = [f"{name} ({own})" if (own := names.get(("closure", name))) else name for name in shut_in.closed_ids]
    sentences = [
        tr("To shut the search area in instead, close pipe {ids}.", ids=some(valves, 12)),
        tr("Without water: {area}.", area=_people(shut_in.without_water, listed=True)),
    ]
    if shut_in.low_pressure.node_ids:
        sentences.append(tr("Dry or at low pressure in time: {area}.", area=_people(shut_in.low_pressure, listed=True)))
    if shut_in.share_drawn is None:
        return " ".join([*sentences, tr("EPANET cannot balance the rest of the network then.")])
    return " ".join([*sentences, tr("Customers would still draw {share}.", share=percent(shut_in.share_drawn))])


def search_in_words(response: Response) -> str:
    """How far the search got."""
    if not (response.plans_tried or response.timed_out):
        return ""
    if response.tried_all:
        return tr("Every allowed plan was tried ({count:,}).", count=response.plans_tried)
    if response.timed_out:
        return tr("Plans tried until the time ran out: {count:,}.", count=response.plans_tried)
    return tr("Plans tried: {count:,}; no promising swap improves on this one.", count=response.plans_tried)


def in_words(response: Response, clock: Clock, names: Names) -> list[str]:
    """All of it, for the log."""
    return [
        verdict(response),
        *steps_in_words(response, names),
        delay_in_words(response),
        *harm_in_words(response, clock),
        notice_in_words(response),
        shut_in_in_words(response, names),
        search_in_words(response),
    ]


def _people(area: Area, listed: bool = False) -> str:
    if not area.node_ids:
        return tr("nobody")
    return tr(
        "about {people:,} people ({demand} m³/day) at {nodes}",
        people=int(float(f"{area.people:.2g}")),
        demand=amount(area.demand_m3_day),
        nodes=tr("node {ids}", ids=some(area.node_ids, 6))
        if listed or len(area.node_ids) == 1
        else tr("{count:,} nodes", count=len(area.node_ids)),
    )


def order_page(name: str, network: Network, response: Response, clock: Clock, names: Names) -> str:
    """The order as HTML that prints on one page."""
    incident, crews = response.incident, response.crews
    flushing = tr(
        "{flow:g} m³/h until {end}",
        flow=round(crews.flush_m3h, 1),
        end=clock.show(incident.action_hours + crews.flush_hours),
    )
    rows = [
        (
            f"☐ {rank}",
            action_in_words(action, names),
            flushing if action.kind == "hydrant" else tr("Leave closed"),
            percent(action.share_drawn),
        )
        for rank, action in enumerate(response.actions, 1)
    ]
    sources = [
        tr("{id} ({chance}, from {start})", id=name, chance=percent(chance), start=clock.show(start))
        for name, start, chance in incident.sources
    ]
    assumed = tr(
        "Assumed: the source is {sources}, and {lasts}. Counted until {end}. Flushed water is contaminated: keep "
        "people and watercourses clear of it.",
        sources=some(sources, 3),
        lasts=_length_in_words(incident.shortest_hours, incident.longest_hours),
        end=clock.show(incident.end_hours),
    )
    return page(
        tr("Order for the crews: {network}", network=name),
        [
            paragraph(verdict(response), "lead"),
            section(
                tr("At {time}, most useful first", time=clock.show(incident.action_hours)),
                table(("", tr("Action"), "", tr("Share drawn then")), rows),
                bullets(filter(None, [delay_in_words(response), " ".join(harm_in_words(response, clock))])),
            ),
            section(tr("Whom to warn"), paragraph(notice_in_words(response)), _map(network, response)),
            section(tr("For the operator to decide"), paragraph(shut_in_in_words(response, names))),
            *(paragraph(warning, "note") for warning in response.warnings),
            paragraph(f"{assumed} {search_in_words(response)}", "note"),
        ],
        one_sheet=True,
    )


def _length_in_words(shortest_hours: float, longest_hours: float) -> str:
    shortest, longest = round(shortest_hours, 2), round(longest_hours, 2)
    if math.isinf(shortest):
        return tr("it goes on")
    if math.isinf(longest):
        return tr("it lasts {hours:g} h or more, and may go on", hours=shortest)
    if shortest < longest:
        return tr("it lasts {shortest:g} to {longest:g} h", shortest=shortest, longest=longest)
    return tr("it lasts {hours:g} h", hours=longest)


def _map(network: Network, response: Response) -> str:
    """The do-not-drink area, with the actions by their numbers."""
    warned = list(response.notice.node_ids)
    inside = network.nodes.spread(dict.fromkeys(warned, 1), 0) > 0
    between = np.flatnonzero(inside[network.link_start] & inside[network.link_end]).tolist()
    shut = [_middle(network, name) for name in (response.shut_in.closed_ids if response.shut_in else ())]
    markers = [
        Markers(tr("Valve for shutting in"), palette.SAMPLE, [place for place in shut if place], 3.5, square=True)
    ]
    for kind, legend, colour in (("closure", tr("Close"), CLOSURE), ("hydrant", tr("Open a hydrant"), HYDRANT)):
        ranked = [(rank, action.id) for rank, action in enumerate(response.actions, 1) if action.kind == kind][::-1]
        spots = [(str(rank), _middle(network, name) if kind == "closure" else name) for rank, name in ranked]
        places, labels = [place for _, place in spots if place], [label for label, place in spots if place]
        markers.append(Markers(legend, colour, places, 9, labels, square=kind == "closure"))
    closed = [network.link_start[network.link_ids.index(name)] for name in response.closed_ids]
    around = [*warned, *response.hydrant_ids, *network.nodes.names(closed)]
    area = Lines(tr("Do not drink"), _NOTICE_ON_PAPER, between, 16, warned)
    return map_figure(network, markers, [area], around, most_height=max(440 - 22 * len(response.actions), 200))


def _middle(network: Network, link_id: str) -> Point | None:
    (shape,) = network.shapes([network.link_ids.index(link_id)])
    x, y = np.mean(shape[(len(shape) - 1) // 2 : len(shape) // 2 + 1] or [(math.nan, math.nan)], axis=0).tolist()
    return (x, y) if shape else None
