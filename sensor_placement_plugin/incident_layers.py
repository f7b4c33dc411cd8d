"""The layers that describe an incident."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..core.incident.clock import Clock
from ..core.incident.evidence import Evidence
from ..core.incident.outlook import Outlook
from ..core.incident.posterior import Suspect
from ..core.network import Network
from ..core.report.incident import readings
from ..core.text import tr
from . import styles
from .layer_data import Column, LayerData, places
from .result_layers import node_column


def _moment(clock: Clock, hours: float | None) -> str | None:
    return clock.show(hours) if clock.origin and hours is not None and not math.isnan(hours) else None


def posteriors_layer(network: Network, suspects: Sequence[Suspect], clock: Clock) -> LayerData:
    columns = [
        node_column(),
        Column("posterior", float, tr("Probability of being the source (0 to 1)")),
        Column("rank", int, tr("Rank")),
        Column("prior", float, tr("Probability before the evidence (0 to 1)")),
        Column("group_id", int, tr("Group that the evidence cannot tell apart")),
        Column("credible", int, tr("In the 90 % credible set (0 or 1)")),
        Column("start_hours", float, tr("Likely start of the injection (h)")),
        Column("start_time", str, tr("Likely start of the injection (date and time)")),
    ]
    rows = (
        (
            places(network, [s.node_id]),
            (
                s.node_id,
                s.posterior,
                rank,
                s.prior,
                s.group or None,
                s.credible,
                s.start_hours,
                _moment(clock, s.start_hours),
            ),
        )
        for rank, s in enumerate(suspects, 1)
    )
    return LayerData("posteriors", tr("Likely sources"), "Point", columns, rows, styles.posteriors)


def affected_layer(network: Network, ahead: Outlook, clock: Clock) -> LayerData:
    columns = [
        node_column(),
        Column("probability", float, tr("Probability of being contaminated by now (0 to 1)")),
        Column("eventual_probability", float, tr("Probability of being reached within the horizon (0 to 1)")),
        Column("arrival_hours", float, tr("Arrival (h)")),
        Column("arrival_time", str, tr("Arrival (date and time)")),
    ]
    rows = ((places(network, node[:1]), (*node, _moment(clock, node.arrival_hours))) for node in ahead.affected)
    return LayerData("affected", tr("Affected area"), "Point", columns, rows, styles.affected)


def samples_layer(network: Network, ahead: Outlook) -> LayerData:
    columns = [
        node_column(),
        Column("information_bits", float, tr("Expected information (bits)")),
        Column("positive_probability", float, tr("Chance of a positive (0 to 1)")),
        Column("rank", int, tr("Rank")),
    ]
    rows = [(places(network, site[:1]), (*site, rank)) for rank, site in enumerate(ahead.sample_sites, 1)]
    return LayerData("samples", tr("Where to take samples"), "Point", columns, rows, styles.samples)


def readings_layer(network: Network, evidence: Evidence, clock: Clock) -> LayerData:
    """In the form that `infersource` reads as its alarms."""
    columns = [
        node_column(),
        Column("status", str, tr("Status")),
        Column("time", str, tr("Time (h, or date and time)")),
    ]
    rows = [
        (places(network, [name]), (name, status, None if at is None else _moment(clock, at) or f"{at:.10g}"))
        for name, status, at in readings(evidence)
    ]
    return LayerData("readings", tr("Alarms and samples"), "Point", columns, rows, styles.readings)


def route_layer(network: Network, routes: dict[str, list[int]]) -> LayerData:
    links = sorted({link for route in routes.values() for link in route})
    rows = zip(network.shapes(links), ([network.link_ids[link]] for link in links))
    return LayerData(
        "route", tr("Path to the alarms"), "LineString", [Column("link_id", str, tr("Link"))], rows, styles.route
    )
