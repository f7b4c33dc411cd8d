"""From an EPANET model to a network with its hydraulic states."""

from __future__ import annotations

import ctypes
import gc
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..network.network import LinkKind, Network
from ..runtime import limits
from ..runtime.errors import InputError
from ..runtime.files import FALLBACK_ENCODING, read_text
from ..runtime.progress import SILENT, Progress
from ..runtime.text import some, tr
from . import fallback, library, messages, ordering
from .codes import Count, LinkType, LinkValue, Time
from .coordinates import with_map
from .graph import LinkGraph
from .inp_file import Aliases, parse
from .project import EngineError, Project, opened
from .results import read_results
from .runs import can_change
from .scratch import scratch_folder
from .solver import ChatterError, Steps, Tolerance, solve
from .tidy import tidy

_FOR_READING = Tolerance(unsettled_s=0, chatter_s=5)  # any of these states may be held for good, so each must be right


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

    with scratch_folder() as folder:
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
    try:
        with opened(aliases.text) as project:
            progress.step(0.2)
            hours = math.inf if until_hours is None else until_hours
            steps = solve(project, hours, _FOR_READING, progress.part(0.2, 0.9))
            network = _network(project, aliases, steps, can_change(model))
            warnings = messages.run_warnings(aliases.restore(project.close()))
    except ChatterError as error:
        raise messages.chatter_refusal(error, aliases, model) from None
    except EngineError as error:
        raise messages.explain(error, inp, graph, aliases) from None
    warnings += messages.chatter_warnings(steps.chattering_link, aliases, model)
    progress.step(0.95)
    network = replace(network, model=model, run_warnings=tuple(warnings))
    network = network.warned(*inp.warnings, *doubts, *messages.island_warnings(graph))
    return with_map(network.in_id_order(), inp)


def _count_junctions(text: str) -> int:
    """Without parsing, so that a huge file is refused at once."""
    start = text.find("[JUNCTIONS]")
    end = text.find("\n[", start)
    return text.count("\n", start, end) - text.count("\n;", start, end) if start >= 0 else 0


def _network(project: Project, aliases: Aliases, steps: Steps, changing: bool) -> Network:
    """In the engine's order. This closes the project."""
    nodes, links, unit = project.count(Count.NODES), project.count(Count.LINKS), project.flow_unit()
    varies = changing and project.seconds(Time.DURATION) > 0
    ends, types = project.link_ends(links), project.link_types()
    kinds = np.select([types < LinkType.PUMP, types == LinkType.PUMP], [LinkKind.PIPE, LinkKind.PUMP], LinkKind.VALVE)
    return Network(
        node_ids=[aliases.restore(name) for name in project.ids("getnodeid", nodes)],
        node_kinds=project.node_types().astype(np.int8),
        xy=np.full((nodes, 2), np.nan),
        xy_estimated=np.zeros(nodes, dtype=bool),
        link_ids=[aliases.restore(name) for name in project.ids("getlinkid", links)],
        link_kinds=kinds.astype(np.int8),
        link_start=ends[:, 0],
        link_end=ends[:, 1],
        length_m=project.column("getlinkvalue", ctypes.c_double, links, LinkValue.LENGTH) * unit.length_m,
        diameter_m=project.column("getlinkvalue", ctypes.c_double, links, LinkValue.DIAMETER) * unit.diameter_m,
        states=replace(read_results(project, steps).states, varies=varies),
    )
