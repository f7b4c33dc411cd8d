"""The layers that describe placements."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

from ...core.network.network import Network
from ...core.placement.assumptions import harm_words
from ...core.placement.place import Placement
from ...core.placement.plan import CapitalPlan
from ...core.placement.scoring.assessment import Scores, SourceScores
from ...core.placement.scoring.nodes import NodeCoverage
from ...core.placement.scoring.problem import Problem
from ...core.placement.sites import NamedSite, SiteBook
from ...core.report.design import why_left_out
from ...core.runtime.text import tr
from ...core.tables.cells import join_ids
from . import styles
from .layer_data import Column, LayerData, places
from .network_layers import node_points


def node_column() -> Column:
    """The field by which layers name their nodes."""
    return Column("node_id", str, tr("Node"))


def score_columns(harm: tuple[str, str] | None = None) -> list[Column]:
    """Named as the attributes of `Scores`. `harm` is what the impact is called, and its unit."""
    name, unit = harm or (tr("Harm"), "")
    unit = f" ({unit})" if unit else ""
    return [
        Column("objective", float, tr("Total score (0 to 1)")),
        Column("detection", float, tr("Detection (0 to 1)")),
        Column("identification", float, tr("Identification (0 to 1)")),
        Column("time_score", float, tr("Time score (0 to 1)")),
        Column("impact_score", float, tr("Impact score (0 to 1)")),
        Column("mean_hours", float, tr("Mean time to an alarm (h)")),
        Column("mean_volume_m3", float, tr("Mean volume drawn (m³)")),
        Column("worst_objective", float, tr("Total score in the worst cases (0 to 1)")),
        Column("worst_hours", float, tr("Time to an alarm in the worst cases (h)")),
        Column("worst_volume_m3", float, tr("Volume drawn in the worst cases (m³)")),
        Column("mean_impact", float, tr("{harm}, on average", harm=name) + unit),
        Column("detected_hours", float, tr("Time to an alarm in the detected incidents (h)")),
        Column("detected_impact", float, tr("{harm} in the detected incidents", harm=name) + unit),
    ]


def site_columns() -> list[Column]:
    """What the user's own layer says of a site."""
    return [Column("name", str, tr("Name")), Column("address", str, tr("Address")), Column("cost", float, tr("Cost"))]


def benefit_columns() -> list[Column]:
    """The fields of a `Benefit`."""
    return [
        Column("overall_detection", float, tr("Detected, of all incidents (0 to 1)")),
        Column("harm_avoided", float, tr("Harm avoided (0 to 1)")),
    ]


def placement_layer(
    network: Network, problem: Problem, placement: Placement, plan: CapitalPlan | None, sites: Sequence[NamedSite]
) -> LayerData:
    """The figures on a sensor's row are those of all sensors up to its rank, but for those on its failing."""
    scores, steps = score_columns(harm_words(problem)), placement.steps
    columns = [
        node_column(),
        Column("rank", int, tr("Rank")),
        Column("status", str, tr("New, kept or removed")),
        Column("gain", float, tr("Gain in the total score (0 to 1)")),
        *scores,
        *site_columns(),
        *benefit_columns(),
        Column("failure_detection", float, tr("Detection lost while it fails, of all incidents (0 to 1)")),
        Column("failure_harm", float, tr("Harm no longer avoided while it fails (0 to 1)")),
    ]
    rows: list[list[Any]] = [
        [
            name,
            rank,
            "kept" if name in placement.kept_ids else "new",
            after.objective - before.objective,
            *(getattr(after, column.name) for column in scores),
        ]
        for rank, (name, before, after) in enumerate(zip(placement.sensor_ids, steps, steps[1:]), 1)
    ]
    rows += [[name, None, "removed", None, *[None] * len(scores)] for name in placement.removed_ids]
    book, figures = SiteBook(sites), {}
    if plan:
        for node, so_far, without in plan.purchases:
            lost = plan.overall.detection - without.detection, plan.overall.harm_avoided - without.harm_avoided
            figures[node] = [*so_far, *lost]
    for row in rows:
        cost = problem.costs.get(row[0]) if row[2] == "new" else None
        row += [*(text or None for text in book[row[0]][1:]), cost, *figures.get(row[0], [None] * 4)]
    return LayerData(
        "sensors", tr("Sensors"), "Point", columns, [(places(network, r[:1]), r) for r in rows], styles.sensors
    )


def sources_layer(network: Network, problem: Problem, scores: SourceScores) -> LayerData:
    """How well each source is covered."""
    columns = [
        node_column(),
        Column("prior", float, tr("Share of the incidents (0 to 1)")),
        Column("detection", float, tr("Chance of detection (0 to 1)")),
        Column("identification", float, tr("Chance of identification (0 to 1)")),
        Column("mean_hours", float, tr("Mean time to an alarm (h)")),
        Column("mean_volume_m3", float, tr("Mean volume drawn (m³)")),
    ]
    ids = problem.table.source_ids
    rows = ((places(network, row[:1]), row) for row in zip(ids, *(values.tolist() for values in scores)))
    style = partial(styles.sources, count=len(ids), left_out=why_left_out(problem))
    return LayerData("sources", tr("Sources"), "Point", columns, rows, style)


def coverage_layer(network: Network, problem: Problem, coverage: NodeCoverage) -> LayerData:
    """How soon a contamination at each node raises an alarm."""
    columns = [
        node_column(),
        Column("detection", float, tr("Chance that a contamination here raises an alarm (0 to 1)")),
        Column("alarm_hours", float, tr("Time until that alarm (h)")),
    ]
    rows = zip(node_points(network), zip(network.node_ids, *(values.tolist() for values in coverage)))
    style = partial(styles.coverage, horizon_hours=problem.table.horizon_hours, count=len(network.node_ids))
    return LayerData("coverage", tr("Time until an alarm"), "Point", columns, rows, style)


def placements_layer(
    kind: str,
    title: str,
    network: Network,
    own_columns: Sequence[Column],
    rows: Iterable[tuple[Sequence[str], Scores, Sequence[Any]]],
) -> LayerData:
    """A table with a whole placement in each row, whose geometry is its sensors."""
    scores = score_columns()
    columns = [Column("sensor_ids", str, tr("Sensors")), *own_columns, *scores]
    features = [
        (places(network, ids), [join_ids(ids), *own, *(getattr(scored, column.name) for column in scores)])
        for ids, scored, own in rows
    ]
    return LayerData(kind, title, "MultiPoint", columns, features, styles.placements)
