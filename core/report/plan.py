"""The first pages of the report on a placement, for the board and the installers: words and units, and no scores."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..placement.plan import CapitalPlan, CurvePoint
from ..placement.scenarios.threat import LENGTH_HOURS, STRENGTH
from ..placement.scoring.problem import Problem
from ..placement.sites import NamedSite, SiteBook
from ..runtime.text import percent, tr
from . import palette
from .figures import Curve, curve_figure
from .page import paragraph, section, table
from .words import knee_words, money, quantity, whole_percent

_FEW_INCIDENTS = 20  # a share of fewer says little


def purchases(plan: CapitalPlan, problem: Problem, sites: Sequence[NamedSite], removed_ids: Sequence[str]) -> str:
    """The sensors in the order of purchase, with what each adds and what its failing would cost."""
    book, whole, rows = SiteBook(sites), plan.overall, []
    for rank, (node, so_far, without) in enumerate(plan.purchases, 1):
        installed = node in problem.existing
        cost = tr("installed") if installed else money(problem.costs[node]) if node in problem.costs else tr("new")
        lost = _points(without.detection - whole.detection), _points(without.harm_avoided - whole.harm_avoided)
        rows.append([str(rank), *_named(book[node]), cost, *map(whole_percent, so_far), *lost])
    rows += [["", *_named(book[node]), tr("to be moved"), *[""] * 4] for node in removed_ids]
    header = [
        tr("Order"), tr("Site"), tr("Address"), tr("Cost") if problem.costs else "", tr("Detected so far"),
        tr("Harm avoided so far"), tr("Detected, if it fails"), tr("Harm avoided, if it fails"),
    ]  # fmt: skip
    note = tr("The last two columns are the change, in percentage points, while that sensor alone is out of order.")
    return section(tr("What to buy, in this order"), _table(header, rows), paragraph(note, "note") if rows else "")


def how_many(plan: CapitalPlan, problem: Problem) -> str:
    """The benefit against the number of sensors and their cost."""
    if len(plan.curve) < 2:
        return ""
    priced, chosen = all(point.cost is not None for point in plan.curve), {one.node_id for one in plan.purchases}
    counts = [point.new for point in plan.curve]
    by_cost = priced and counts != list(range(len(counts)))
    across = [(point.cost or 0.0) if by_cost else point.new for point in plan.curve]
    curves = [
        Curve(tr("Harm avoided"), palette.ROUTE, across, [100 * point.benefit.harm_avoided for point in plan.curve]),
        Curve(tr("Incidents detected"), palette.NEW, across, [100 * point.benefit.detection for point in plan.curve]),
    ]

    def remark(number: int, point: CurvePoint) -> str:
        remarks = [tr("this plan")] if set(point.sensor_ids) == chosen else []
        return ", ".join([*remarks, tr("the knee")] if number == plan.knee else remarks)

    rows = [
        [str(point.new), money(point.cost or 0) if priced else "", *map(whole_percent, point.benefit), remark(n, point)]
        for n, point in enumerate(plan.curve)
    ]
    note = tr("Each row has the best sites found for its size, so a smaller plan need not be a part of a larger.")
    return section(
        tr("How many to buy"),
        paragraph(knee_words(plan)),
        curve_figure(curves, tr("Cost") if by_cost else tr("New sensors"), "%", whole_x=True),
        _table([tr("New sensors"), tr("Cost"), tr("Detected"), tr("Harm avoided"), ""], rows),
        paragraph(note, "note"),
    )


def fall_backs(plan: CapitalPlan, problem: Problem, sites: Sequence[NamedSite]) -> str:
    """Where else each new sensor could stand."""
    book, whole = SiteBook(sites), plan.overall
    order = {purchase.node_id: rank for rank, purchase in enumerate(plan.purchases, 1)}
    rows = [
        [
            f"{order[replaces]}. {book[replaces].label}" if rank == 1 else "",
            *_named(book[node]),
            money(problem.costs[node]) if node in problem.costs else "",
            _points(benefit.detection - whole.detection),
            _points(benefit.harm_avoided - whole.harm_avoided),
        ]
        for node, replaces, rank, _, benefit in plan.fall_backs
    ]
    header = [tr("In place of"), tr("Site"), tr("Address"), tr("Cost"), tr("Detected"), tr("Harm avoided")]
    note = tr(
        "The change is in percentage points, with all other sensors where they are. A gain is chance, or is paid for "
        "by later alarms or more harm."
    )
    return section(tr("If a site cannot be used"), _table(header, rows), paragraph(note, "note")) if rows else ""


def forewarnings(plan: CapitalPlan) -> str:
    """How often each critical customer is warned in time, the worst off first."""
    ordered = sorted(plan.forewarnings, key=lambda one: 2 if math.isnan(one.warned) else one.warned)
    rows = [
        [
            customer.name,
            "" if customer.address == customer.name else customer.address,
            whole_percent(warned) if incidents else tr("never reached"),
            quantity(lead_hours, "h"),
            f"{incidents:,}" if incidents >= _FEW_INCIDENTS else tr("only {count}", count=incidents),
        ]
        for customer, incidents, warned, lead_hours in ordered
    ]
    header = [tr("Customer"), tr("Address"), tr("Alarm before the water"), tr("Typically by"), tr("Of incidents")]
    return section(tr("Hospitals, schools and other critical customers"), _table(header, rows))


def assumptions(plan: CapitalPlan, problem: Problem) -> str:
    """What the headline rests on."""
    overall = plan.overall
    days = tr(
        "on {count} days whose demands, tank levels and closed valves differ from the model's", count=overall.days
    )
    words = tr(
        "These figures come from {count:,} simulated incidents that the sites were not chosen for, {days}. Each starts "
        "at any node and time of day, and lasts from {short:g} minutes to {long:g} hours. Its strength would bring "
        "{weak:g} to {strong:g} times the system's mean demand to the limit at which sensors alarm and water does "
        "harm. A sensor that such water reaches within 48 hours alarms {p} of the time, unless its site says "
        "otherwise. The first alarm is taken to end the harm at once, so the harm avoided is the most that a response "
        "could achieve. ± is one standard error.",
        count=overall.incidents,
        days=days if overall.days > 1 else tr("on the flows that the layers hold"),
        short=round(60 * LENGTH_HOURS[0]),
        long=LENGTH_HOURS[1],
        weak=STRENGTH[0],
        strong=STRENGTH[1],
        p=percent(problem.mean_probability),
    )
    return paragraph(words, "note")


def _named(site: NamedSite) -> tuple[str, str]:
    """With its node, where it has a name of its own."""
    return tr("{name} (node {id})", name=site.name, id=site.node_id) if site.name else site.node_id, site.address


def _points(change: float) -> str:
    return f"{100 * change:+.1f}".replace("-", "−") if abs(change) >= 0.0005 else "0.0"


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Without the columns that are empty throughout."""
    filled = [column for column in range(len(header)) if any(row[column] for row in rows)]
    return table([header[column] for column in filled], [[row[column] for column in filled] for row in rows])
