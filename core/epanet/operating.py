"""Writes operations into a model, so that they hold beside its controls, its rules and its full or empty tanks.

- A hydrant is a junction of its own, behind a pipe that timed controls open and close. So flushed water is never
  mistaken for a customer's, and the model keeps its own time steps.
- A pipe or valve that the model itself switches is closed by a second valve in series, as a crew would do it. The
  model's controls go on working behind that.
- Any other link is put on manual: its own controls and rules are kept off it while an operation lasts. What a
  timed control or a pump's pattern wanted meanwhile is done afterwards; a rule acts only if its condition still holds.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..network.network import NodeKind
from ..network.operations import Operation, OperationKind
from ..runtime.errors import InputError
from ..runtime.text import tr
from .editor import ModelEditor, switching
from .inp_file import to_number, unquoted
from .lines import CLOSED, OPEN, Control, LinkLine, Words, clock

_FULL_SUPPLY_M = 1.0  # so low that only those who are cut off, or nearly so, draw less than the model says
_RULE_STEP_S = 60  # in a model that has no rules of its own


class _Hold(NamedTuple):
    """A link is kept OPEN or CLOSED from one second of the run up to another, which may lie past its end."""

    position: str
    start_s: int
    end_s: int


def operated(model: ModelEditor, operations: Iterable[Operation]) -> ModelEditor:
    """A copy of the `model` with the operations in it. Demands fall to nothing where the pressure does."""
    model, by_link = model.copy(), defaultdict(list)
    model.let_demands_fall(_FULL_SUPPLY_M)
    flushing: dict[tuple[int, int], str] = {}  # the pattern for each start and end
    for operation in operations:
        _check(model, operation)
        start_s, end_s = _span_s(model, operation)
        if start_s >= end_s:
            continue
        if operation.kind is OperationKind.FLUSH:
            if (start_s, end_s) not in flushing:
                flushing[start_s, end_s] = _add_flushing_pattern(model, start_s, end_s)
            _add_hydrant(model, operation, flushing[start_s, end_s])
        else:
            position = OPEN if operation.kind is OperationKind.OPEN else CLOSED
            by_link[operation.id].append(_Hold(position, start_s, end_s))
    for link_id, holds in by_link.items():
        _hold_link(model, link_id, _without_overlaps(holds))
    return model


def _check(model: ModelEditor, operation: Operation) -> None:
    network = model.network
    if operation.kind is OperationKind.FLUSH:
        if network.node_kinds[network.nodes.find(operation.id)] != NodeKind.JUNCTION:
            raise InputError(tr("{ids} is a tank or reservoir. Put hydrants at junctions.", ids=operation.id))
    elif operation.id not in network.link_ids:
        raise InputError(
            tr(
                "The network has no pipe, valve or pump '{id}'. Check the spelling; its ids look like {examples}.",
                id=operation.id,
                examples=", ".join(network.link_ids[:3]),
            )
        )


def _span_s(model: ModelEditor, operation: Operation) -> tuple[int, int]:
    start_s, end_s = (min(3600 * hours, model.end_s + 1) for hours in (operation.start_hours, operation.end_hours))
    return round(start_s), round(end_s)


def _add_flushing_pattern(model: ModelEditor, start_s: int, end_s: int) -> str:
    """It is on in each of its periods that the flushing touches, and the controls give the exact times.

    A demand behind a closed pipe all day long would triple the engine's iterations.
    """
    name, touched = model.new_name("FLUSH", "ON"), np.diff(np.clip(model.pattern_edges_s(), start_s, end_s)) > 0
    model.add_pattern(name, [*("1" if on else "0" for on in touched), "1" if end_s > model.end_s else "0"])
    return name


def _add_hydrant(model: ModelEditor, operation: Operation, pattern: str) -> None:
    name, settings = model.new_name("FLUSH", operation.id), model.settings
    flow = operation.flow_m3h / 3600 / settings.unit.m3s / settings.demand_multiplier
    model.add_stub(name, operation.id, CLOSED, (f"{flow:.8g}", pattern))
    model.hydrants.append(name)
    start_s, end_s = _span_s(model, operation)
    _switch(model, name, OPEN, start_s)
    _switch(model, name, CLOSED, end_s)


def _without_overlaps(holds: Sequence[_Hold]) -> list[_Hold]:
    """In the order of time. Where several overlap, the one that starts last prevails."""
    latest_first = sorted(holds, key=lambda hold: hold.start_s)[::-1]
    edges_s = sorted({seconds for hold in holds for seconds in (hold.start_s, hold.end_s)})
    pieces = []
    for start_s, end_s in zip(edges_s, edges_s[1:]):
        if position := _held_at(latest_first, start_s):
            pieces.append(_Hold(position, start_s, end_s))
    return pieces


def _held_at(holds: Sequence[_Hold], seconds: int) -> str | None:
    return next((hold.position for hold in holds if hold.start_s <= seconds < hold.end_s), None)


def _hold_link(model: ModelEditor, link_id: str, holds: Sequence[_Hold]) -> None:
    link = model.links[link_id]
    only_closed = all(hold.position == CLOSED for hold in holds)
    switched = switching(model.lines("CONTROLS"), model.lines("RULES"), link_id)
    if link.has_check_valve or (switched and only_closed and link.section != "PUMPS"):  # the first takes no control
        link_id = model.add_in_series("SHUT", link_id, OPEN)
    _put_on_manual(model, link_id, holds)


def _put_on_manual(model: ModelEditor, link_id: str, holds: Sequence[_Hold]) -> None:
    """After a hold the link goes to where its timed controls, or else its initial status, would have it by then."""
    link, controls = model.links[link_id], model.take_controls(link_id)
    schedule = [(0, _initial_position(model, link))]
    timed = _take_pump_pattern(model, link_id) + [
        (seconds, control.position)
        for control in controls
        if not control.condition
        for seconds in control.times_s(model.settings.start_clock_s, model.end_s)
    ]
    schedule += sorted(timed, key=lambda switch: switch[0])
    changes_s = {seconds for seconds, _ in timed} | {edge for hold in holds for edge in (hold.start_s, hold.end_s)}
    for seconds in sorted(changes_s):
        scheduled = [position for at_s, position in schedule if at_s <= seconds][-1]
        _switch(model, link.id, _held_at(holds, seconds) or scheduled, seconds)
    _add_as_rules(model, link, [control for control in controls if control.condition])
    if switching((), model.lines("RULES"), link_id):
        for hold in holds:
            _keep_rules_off(model, link, hold)


def _initial_position(model: ModelEditor, link: LinkLine) -> str:
    listed = [position for name, *_, position in model.lines("STATUS") if name == link.id]
    return listed[-1] if listed else link.own_position


def _take_pump_pattern(model: ModelEditor, link_id: str) -> list[tuple[int, str]]:
    """Takes away a pump's pattern, which would set its speed anew in each step. Returns the times and the speeds."""
    link = model.links[link_id]
    if (word := link.pump_value("PATTERN")) is None:
        return []
    model.links[link_id] = link.without_pattern()
    speeds, starts_s = model.pattern(word), model.pattern_edges_s()[:-1].tolist()
    return [(seconds, speeds[period % len(speeds)]) for period, seconds in enumerate(starts_s)]


def _switch(model: ModelEditor, word: str, position: str, seconds: int) -> None:
    """EPANET skips a control that closes a link which a full or empty tank has shut, so it is opened first."""
    if seconds <= model.end_s:
        closing = position.upper() == CLOSED and word not in model.hydrants
        positions = (OPEN, CLOSED) if closing else (position,)
        model.add("CONTROLS", *(Control.at(word, one, seconds).words for one in positions))


def _add_as_rules(model: ModelEditor, link: LinkLine, controls: Sequence[Control]) -> None:
    """A control on a level or a pressure cannot be overruled, and a rule can. It acts up to one rule step later."""
    if controls and not model.lines("RULES"):
        model.set("TIMES", "RULE TIMESTEP", clock(_RULE_STEP_S))
    network = model.network
    for control in controls:
        if condition := control.condition:
            is_junction = network.node_kinds[network.nodes.position[unquoted(condition.node)]] == NodeKind.JUNCTION
            variable = "PRESSURE" if is_junction else "LEVEL"
            premise = ["IF", "NODE", condition.node, variable, condition.relation, condition.value]
            changed = "STATUS" if math.isnan(to_number(control.position)) else "SETTING"
            _add_top_rule(model, "CONTROL", link, [premise], changed, control.position)


def _keep_rules_off(model: ModelEditor, link: LinkLine, hold: _Hold) -> None:
    """Of the rules that want a link, only the one of the highest priority acts, and the status ACTIVE changes nothing.

    A rule that opened the link would act again at each rule step for as long as a full tank keeps it shut.
    """
    premises = [["IF", "SYSTEM", "TIME", ">=", clock(hold.start_s)], ["AND", "SYSTEM", "TIME", "<", clock(hold.end_s)]]
    _add_top_rule(model, "HOLD", link, premises, "STATUS", "ACTIVE")


def _add_top_rule(
    model: ModelEditor, kind: str, link: LinkLine, premises: Sequence[Words], changed: str, value: str
) -> None:
    """Adds a rule that outranks all those so far."""
    priorities = [to_number(words[0]) for keyword, *words in model.lines("RULES") if keyword.upper() == "PRIORITY"]
    model.add(
        "RULES",
        ["RULE", model.new_name(kind, unquoted(link.id))],
        *premises,
        ["THEN", "LINK", link.id, changed, "IS", value],
        ["PRIORITY", f"{max([0, *priorities]) + 1:.15g}"],
    )
