"""The layers of a capital plan: how many sensors to buy, where else they could stand, and who is warned in time."""

from __future__ import annotations

from collections.abc import Sequence

from ...core.network.network import Network
from ...core.placement.plan import CapitalPlan
from ...core.placement.scoring.problem import Problem
from ...core.placement.sites import NamedSite, SiteBook
from ...core.runtime.text import tr
from ...core.tables.cells import join_ids
from . import styles
from .layer_data import Column, LayerData, places
from .result_layers import benefit_columns, node_column, site_columns


def curve_layer(network: Network, plan: CapitalPlan | None) -> LayerData:
    """A whole placement in each row, whose geometry is its sensors."""
    columns = [
        Column("sensor_ids", str, tr("Sensors")),
        Column("count", int, tr("New sensors")),
        Column("cost", float, tr("Their cost")),
        *benefit_columns(),
        Column("objective", float, tr("Total score (0 to 1)")),
        Column("knee", int, tr("1 at the knee, after which spending gains less than on average")),
    ]
    rows = [
        (places(network, ids), [join_ids(ids), new, cost, *benefit, objective, plan and number == plan.knee])
        for number, (ids, new, cost, objective, benefit) in enumerate(plan.curve if plan else ())
    ]
    return LayerData("curve", tr("Benefit by number and cost"), "MultiPoint", columns, rows, styles.placements)


def alternates_layer(
    network: Network, problem: Problem, plan: CapitalPlan | None, sites: Sequence[NamedSite]
) -> LayerData:
    """The figures are those of the whole placement with this site in place of the one that it replaces."""
    columns = [
        node_column(),
        Column("replaces", str, tr("Node of the sensor that it replaces")),
        Column("rank", int, tr("Rank among that sensor's fall-backs")),
        *site_columns(),
        *benefit_columns(),
        Column("detection_lost", float, tr("Detection lost, of all incidents (0 to 1)")),
        Column("loss", float, tr("Loss in the total score (0 to 1)")),
    ]
    book, rows = SiteBook(sites), []
    for node, replaces, rank, loss, benefit in plan.fall_backs if plan else ():
        lost = plan and plan.overall.detection - benefit.detection
        values = [node, replaces, rank, *book[node][1:], problem.costs.get(node), *benefit, lost, loss]
        rows.append((places(network, [node]), values))
    return LayerData("alternates", tr("Fall-back sites"), "Point", columns, rows, styles.alternates)


def forewarned_layer(network: Network, plan: CapitalPlan | None) -> LayerData:
    """Each critical customer, at the first junction that supplies it."""
    columns = [
        Column("name", str, tr("Name")),
        Column("address", str, tr("Address")),
        node_column(),
        Column("incidents", int, tr("Checked incidents that reach it")),
        Column("warned", float, tr("Share of those in which the alarm comes before the water (0 to 1)")),
        Column("lead_hours", float, tr("Typical lead of that alarm (h)")),
    ]
    rows = [
        (places(network, nodes[:1]), [name, address, nodes[0], *figures])
        for (name, address, nodes), *figures in (plan.forewarnings if plan else ())
    ]
    return LayerData("forewarned", tr("Critical customers"), "Point", columns, rows, styles.forewarned)
