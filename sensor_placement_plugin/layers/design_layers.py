"""Layers that make a design legible on the map: pipes coloured by detection, and a second design beside the first."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from ...core.network.network import Network
from ...core.placement.scoring.assessment import SourceScores
from ...core.placement.scoring.problem import Problem
from ...core.report.design import link_detection
from ...core.runtime.text import tr
from . import styles
from .layer_data import Column, LayerData, places


def covered_layer(
    network: Network, problem: Problem, scores: SourceScores, sensor_ids: Sequence[str], kind: str = "covered"
) -> LayerData:
    """Each link with its `link_detection`."""
    detection = link_detection(network, problem, scores, sensor_ids)
    columns = [Column("link_id", str, tr("Link")), Column("detection", float, tr("Chance of detection (0 to 1)"))]
    rows = zip(network.shapes(), zip(network.link_ids, detection.tolist()))
    return LayerData(
        kind, tr("Pipes, by detection"), "LineString", columns, rows, partial(styles.covered, count=len(detection))
    )


def compared_layer(network: Network, sensor_ids: Sequence[str]) -> LayerData:
    """The sensors of the design that the dock compares with."""
    rows = [(places(network, [name]), [name]) for name in sensor_ids]
    return LayerData(
        "compared", tr("Compared design"), "Point", [Column("node_id", str, tr("Node"))], rows, styles.compared
    )
