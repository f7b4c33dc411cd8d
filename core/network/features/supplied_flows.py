"""A network whose flows another simulator has supplied, in a field of the links or in result layers."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ...runtime import limits
from ...runtime.text import tr
from ..network import STAGNANT_M3S, Network, States
from ..units import FLOW_UNITS
from .elements import Element
from .schema import GUSNET, LINK_ROLES, NODE_ROLES, Dialect

_ROUNDING = 1e-5  # of what passes a node: a smaller difference between in and out is no demand


def with_supplied_flows(
    nodes: Sequence[Element],
    links: Sequence[Element],
    results: Sequence[dict[str, Element] | None],
    dialect: Dialect,
    step_hours: float,
) -> Network:
    """`results` are the node and the link results by id, where there are such layers. Without demands at every step,
    a junction draws what flows in and not out."""
    node_results, link_results = results
    scale = FLOW_UNITS[dialect.flow_units].m3s
    flows = [_series(link, link_results, "flow") for link in links]
    steps = max(Counter(map(len, filter(None, flows))).most_common(1), default=(1, 0))[0]
    limits.check_states(steps, len(nodes) + len(links))
    for link, series in zip(links, flows):
        if len(series) != steps:
            message = tr(
                "it has {count} flows where other links have {steps}. Give it a flow at each time step.",
                count=len(series),
                steps=steps,
            )
            link.flaw("missing_flow", message)
    flow = np.array([series if len(series) == steps else [0.0] * steps for series in flows]).T * scale
    place = {id(node): number for number, node in enumerate(nodes)}
    start, end = (np.array([place[id(getattr(link, side))] for link in links]) for side in ("start", "end"))
    balance, passing = np.zeros((2, len(nodes), steps))
    for ends, sign in ((start, -1), (end, 1)):
        np.add.at(balance, ends, sign * flow.T)
        np.add.at(passing, ends, np.abs(flow.T))
    demand = np.where(np.abs(balance) > np.maximum(_ROUNDING * passing, STAGNANT_M3S), balance, 0.0)
    junction = np.array([node.role == "junctions" for node in nodes])
    given = np.zeros(len(nodes), dtype=bool)
    for number in np.flatnonzero(junction).tolist():
        if len(series := _series(nodes[number], node_results, "drawn")) == steps:
            demand[number], given[number] = np.multiply(series, scale), True
    warnings = []
    if (junction & ~given).any():
        warnings.append(
            tr(
                "{count:,} junctions have no demand for each time step. Theirs is what flows in and not out.",
                count=(junction & ~given).sum(),
            )
        )
    excess = np.abs(balance - np.where(given[:, None], demand, np.maximum(balance, 0))) > 0.05 * passing + 1e-5
    if (unbalanced := (excess.any(axis=1) & junction).sum()) > 0.05 * junction.sum():
        warnings.append(
            tr(
                "The flows do not add up at {count:,} junctions. Check that flows and demands have one unit, and that "
                "a flow is negative where it runs against the link's direction.",
                count=unbalanced,
            )
        )
    duration = np.full(steps, step_hours)
    if steps == 1 or dialect.tool == GUSNET:  # Gusnet's last value is the state at the very end
        duration[-1] = 0
    pipe = [link.role == "pipes" for link in links]
    return Network(
        node_ids=[node.id for node in nodes],
        node_kinds=np.array([NODE_ROLES.index(node.role) for node in nodes], dtype=np.int8),
        xy=np.array([node.point or (math.nan, math.nan) for node in nodes]),
        xy_estimated=np.zeros(len(nodes), dtype=bool),
        link_ids=[link.id for link in links],
        link_kinds=np.array([LINK_ROLES.index(link.role) for link in links], dtype=np.int8),
        link_start=start,
        link_end=end,
        length_m=np.array([link.length_m for link in links]),
        diameter_m=dialect.diameter_m
        * np.array(
            [
                link.required("diameter", True) if is_pipe else link.number("diameter")
                for link, is_pipe in zip(links, pipe)
            ]
        ),
        states=States(
            np.arange(steps) * step_hours,
            duration,
            flow.astype(np.float32),
            demand.T.astype(np.float32),
            bool((flow != flow[0]).any()),
        ),
        vertices={number: link.line[1:-1] for number, link in enumerate(links) if len(link.line) > 2},
        read_warnings=tuple(warnings),
    ).in_id_order()


def _series(element: Element, results: dict[str, Element] | None, key: str) -> list[float]:
    holder = element if results is None else results.get(element.id)
    return holder.numbers(key) if holder else []
