"""The one reader of the engine's hydraulics file, which is far quicker than asking the toolkit for each value."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..network.network import States
from ..network.units import FOOT_M
from ..runtime.text import tr
from .codes import Count, SavedStatus
from .project import Project
from .scratch import no_room
from .solver import Steps, UnsolvedError

_HEADER_BYTES = 32
_BLOCK_BYTES = 8_000_000  # read at a time


class SavedRun(NamedTuple):
    """A run in the engine's order of nodes and links."""

    states: States
    head_m: np.ndarray | None  # states × nodes
    ever_open: np.ndarray  # by link


def read_results(project: Project, steps: Steps, with_heads: bool = False) -> SavedRun:
    """The states that `solve` has saved. This closes the project, so that the file is whole."""
    nodes, links, unit = project.count(Count.NODES), project.count(Count.LINKS), project.flow_unit()
    project.close()
    record = np.dtype([
        ("start_s", "i4"), ("outflow_cfs", "f4", (nodes,)), ("head_ft", "f4", (nodes,)), ("flow_cfs", "f4", (links,)),
        ("status", "f4", (links,)), ("setting", "f4", (links,)), ("length_s", "i4"),
    ])  # fmt: skip
    count, cfs_m3s = len(steps.start_s), unit.per_cfs * unit.m3s
    flow, outflow = np.empty((count, links), np.float32), np.empty((count, nodes), np.float32)
    head_m = np.empty((count, nodes), np.float32) if with_heads else None
    ever_open, per_block = np.zeros(links, dtype=bool), max(_BLOCK_BYTES // record.itemsize, 1)
    if project.hydraulics_file.stat().st_size < _HEADER_BYTES + count * record.itemsize:
        raise no_room()
    with project.hydraulics_file.open("rb") as file, np.errstate(over="ignore"):
        file.seek(_HEADER_BYTES)
        for first in range(0, count, per_block):
            block: Any = np.fromfile(file, record, min(per_block, count - first))
            states = slice(first, first + len(block))
            flow[states], outflow[states] = block["flow_cfs"] * cfs_m3s, block["outflow_cfs"] * cfs_m3s
            ever_open |= (block["status"] >= SavedStatus.OPEN).any(axis=0)
            if head_m is not None:
                head_m[states] = block["head_ft"] * FOOT_M
    if not all(np.isfinite(values).all() for values in (flow, outflow, head_m) if values is not None):
        raise UnsolvedError(
            tr("EPANET found no finite flows for this model. Look for extreme lengths, diameters, demands or curves.")
        )
    demand, lost = outflow, None
    if steps.customers_m3s is not None:
        junctions = steps.customers_m3s.shape[1]  # which the engine numbers first
        demand = np.hstack((steps.customers_m3s, outflow[:, junctions:]))
        lost = outflow - demand
    varies = bool((flow != flow[0]).any())
    return SavedRun(States(steps.start_s / 3600, steps.length_s / 3600, flow, demand, varies, lost), head_m, ever_open)
