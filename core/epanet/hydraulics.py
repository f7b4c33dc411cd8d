"""From an EPANET model to a network with its hydraulic states."""

from __future__ import annotations

import ctypes
import gc
import math
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..network.network import LinkKind, Network, States
from ..network.units import FlowUnit
from ..runtime import limits
from ..runtime.errors import InputError
from ..runtime.files import FALLBACK_ENCODING, read_text
from ..runtime.progress import SILENT, Progress
from ..runtime.text import some, tr
from . import fallback, library, messages, ordering
from . import project as en
from .coordinates import with_map
from .graph import LinkGraph
from .inp_file import Aliases, parse
from .solver import solve
from .tidy import tidy

HYDRAULICS_HEADER_BYTES = 32


def read_network(
    model: Any, *, until_hours: float | None = None, encoding: str = FALLBACK_ENCODING, progress: Progress = SILENT
) -> Network:
    """Simulates the `model`, an .inp file or a `wntr.network.WaterNetworkModel`, to its end or to `until_hours`.

    `encoding` is used only for a file that is not Unicode. `progress` follows the work, and may cancel it.
    """
    if not isinstance(model, (str, os.PathLike)):
        return simulate(_wntr_text(model), tr("The WNTR model"), until_hours, progress)
    text, guessed = read_text(model, encoding)
    network = simulate(text, Path(model).name, until_hours, progress)
    if guessed and (accented := [name for name in network.node_ids if not name.isascii()]):
        warning = tr(
            "The file is not Unicode and was read as {encoding}. If these ids look wrong, set the code page under "
            "Settings > Options > Processing > Providers > Sensor Placement: {ids}.",
            encoding=encoding,
            ids=some(accented, 3),
        )
        return network.warned(warning)
    return network


def _wntr_text(model: Any) -> str:
    if not hasattr(model, "junction_name_list"):
        raise InputError(tr("{model!r} is neither the path of an .inp file nor a WNTR model.", model=model))
    from wntr.epanet.io import InpFile

    with tempfile.TemporaryDirectory(prefix="sensor-placement-") as folder:
        path = os.path.join(folder, "model.inp")
        InpFile().write(path, model, units=model.options.hydraulic.inpfile_units)
        return read_text(path)[0]


@contextmanager
def _collector_paused() -> Iterator[None]:
    """A model's words are a great many lists without cycles, which Python's collector would search again and again."""
    if not gc.isenabled():  # whoever paused it, perhaps on another thread, will resume it
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


@_collector_paused()
def simulate(text: str, name: str, until_hours: float | None = None, progress: Progress = SILENT) -> Network:
    """Simulate the text of an .inp file; `name` is what messages call it."""
    if text.count("\n") > limits.MAX_NODES:
        limits.check_nodes(_count_junctions(text))
    inp = parse(text, name)
    progress.step(0.1)
    tidy(inp)
    doubts = [] if library.is_23() else fallback.check(inp)
    progress.step(0.15)
    model = solved = inp.model()
    graph = LinkGraph(inp)
    if until_hours != 0 and len(inp.sections["JUNCTIONS"]) >= ordering.LARGE_JUNCTIONS:
        progress.check()
        solved = ordering.by_neighbourhood(inp, model, graph)
    aliases = Aliases(solved)
    changing = any(inp.sections[section] for section in ("PATTERNS", "TANKS", "CONTROLS", "RULES"))
    try:
        with en.opened(aliases.text) as project:
            unit = project.flow_unit()
            progress.step(0.2)
            steps = solve(project, math.inf if until_hours is None else until_hours, progress.part(0.2, 0.9))
            network = _network(project, aliases, unit, steps, changing)
            report = aliases.restore(project.close())
    except en.EngineError as error:
        raise messages.explain(error, inp, graph, aliases) from None
    progress.step(0.95)
    network = replace(network, model=model, run_warnings=tuple(messages.run_warnings(report)))
    network = network.warned(*inp.warnings, *doubts, *messages.island_warnings(graph))
    return with_map(network.in_id_order(), inp)


def _count_junctions(text: str) -> int:
    """Without parsing, so that a huge file is refused at once."""
    start = text.find("[JUNCTIONS]")
    end = text.find("\n[", start)
    return text.count("\n", start, end) - text.count("\n;", start, end) if start >= 0 else 0


def _network(project: en.Project, aliases: Aliases, unit: FlowUnit, steps: np.ndarray, changing: bool) -> Network:
    nodes, links = project.count(en.NODE_COUNT), project.count(en.LINK_COUNT)
    varies = changing and project.seconds(en.DURATION) > 0
    ends = project.link_ends(links)
    types = project.column("getlinktype", ctypes.c_int, links)
    kinds = np.select([types < en.PUMP, types == en.PUMP], [LinkKind.PIPE, LinkKind.PUMP], LinkKind.VALVE)
    return Network(
        node_ids=[aliases.restore(name) for name in project.ids("getnodeid", nodes)],
        node_kinds=project.column("getnodetype", ctypes.c_int, nodes).astype(np.int8),
        xy=np.full((nodes, 2), np.nan),
        xy_estimated=np.zeros(nodes, dtype=bool),
        link_ids=[aliases.restore(name) for name in project.ids("getlinkid", links)],
        link_kinds=kinds.astype(np.int8),
        link_start=ends[:, 0],
        link_end=ends[:, 1],
        length_m=project.column("getlinkvalue", ctypes.c_double, links, en.LENGTH) * unit.length_m,
        diameter_m=project.column("getlinkvalue", ctypes.c_double, links, en.DIAMETER) * unit.diameter_m,
        states=read_states(project, unit, steps, nodes, links, varies),
    )


def read_states(project: en.Project, unit: FlowUnit, steps: np.ndarray, nodes: int, links: int, varies: bool) -> States:
    """The flows and demands of the `steps` that `solve` returned, in the engine's order. This closes the project.

    `nodes` and `links` are counts, and `varies` is passed on. The hydraulics file is far quicker than the toolkit.
    A record is the time; demand and head of each node; flow, status and setting of each link; the step's length.
    """
    project.close()
    flow, demand = np.empty((len(steps), links), np.float32), np.empty((len(steps), nodes), np.float32)
    with project.hydraulics_file.open("rb") as file, np.errstate(over="ignore"):
        file.seek(HYDRAULICS_HEADER_BYTES)
        for state in range(len(steps)):
            record = np.fromfile(file, np.float32, 2 + 2 * nodes + 3 * links)
            if len(record) < 2 + 2 * nodes + 3 * links:
                raise InputError(
                    tr(
                        "EPANET could not write its results to {folder}. Free some disk space there.",
                        folder=tempfile.gettempdir(),
                    )
                )
            demand[state] = record[1 : 1 + nodes] * (unit.per_cfs * unit.m3s)
            flow[state] = record[1 + 2 * nodes :][:links] * (unit.per_cfs * unit.m3s)
    if not (np.isfinite(flow).all() and np.isfinite(demand).all()):
        raise InputError(
            tr("EPANET found no finite flows for this model. Look for extreme lengths, diameters, demands or curves.")
        )
    return States(steps[:, 0] / 3600, steps[:, 1] / 3600, flow, demand, varies)
