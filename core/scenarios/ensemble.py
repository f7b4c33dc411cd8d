"""Fills the table from water-quality runs, on an executor, resuming from what an earlier run left."""

from __future__ import annotations

import os
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import islice

import numpy as np

from ..epanet import library, messages
from ..epanet.excerpt import Directions
from ..epanet.project import EngineError
from ..epanet.quality import Ensemble, Injection, Spread
from ..errors import InputError
from ..files import PathLike
from ..network import Network
from ..progress import Progress
from ..text import tr
from .settings import Scenarios, choose, find_sources
from .steady import analysed_states, check_size
from .store import Checkpoints
from .table import Row, ScenarioTable, assemble

_SECONDS_PER_LINK_STEP = (
    4e-7  # on one core, for each link reached; right within a factor of two from 100 to 12,500 nodes
)
_LINKS_PER_RUN = 20  # what a run costs in itself
_BATCH_SECONDS = 2.0
_IN_FLIGHT = 256


def quality_table(
    network: Network, scenarios: Scenarios, executor: Executor | None, cache: PathLike | None, progress: Progress
) -> ScenarioTable:
    if network.model is None:
        raise InputError(
            tr(
                "These network layers hold flows but not the whole model, which a water-quality simulation needs. Use "
                "the .inp file or unedited layers imported from it, or choose Hydraulics = every state."
            )
        )
    nodes, weights = find_sources(network, scenarios, *analysed_states(network, scenarios))
    starts = np.array(scenarios.start_hours)
    tried = choose(scenarios, len(starts), weights)
    nearest = np.searchsorted(network.states.start_hours, starts, side="right") - 1
    check_size(network, nearest, [nodes[sources] for sources in tried], scenarios.horizon_hours)
    pairs = [(state, int(source)) for state, sources in enumerate(tried) for source in sources]
    injections = [Injection(network.node_ids[nodes[source]], float(starts[state])) for state, source in pairs]

    checkpoints = Checkpoints(cache, scenarios.key(f"{network.fingerprint}{library.version()}"))
    rows, warnings = checkpoints.load()
    missing = [number for number in range(len(pairs)) if number not in rows]
    if rows:
        progress.say(tr("{done:,} of {all:,} water-quality runs are reused.", done=len(rows), all=len(pairs)))
    if missing:
        try:
            warnings = _simulate(network, scenarios, injections, missing, executor, checkpoints, rows, progress)
        except (EngineError, OSError) as error:
            raise InputError(
                tr(
                    "The water-quality simulation failed ({cause}). Check that the model runs for {hours:g} h in "
                    "EPANET and that the temporary folder has space.",
                    cause=error.message if isinstance(error, EngineError) else error,
                    hours=starts[-1] + scenarios.horizon_hours,
                )
            ) from None
    active = {pairs[number]: row for number, row in rows.items() if row is not None}
    # The longer run's warnings stand in for those of the model's own.
    network = replace(network, run_warnings=tuple(warnings))
    states, nowhere = (starts, np.ones(len(starts))), np.zeros(len(network.node_ids), dtype=bool)
    return assemble(network, scenarios, (nodes, weights), states, tried, active, nowhere)


def _simulate(
    network: Network,
    scenarios: Scenarios,
    injections: Sequence[Injection],
    missing: Sequence[int],
    executor: Executor | None,
    checkpoints: Checkpoints,
    rows: dict[int, Row | None],
    progress: Progress,
) -> list[str]:
    """Adds the missing runs to `rows`, and returns the engine's warnings."""
    cores = os.cpu_count() or 1
    hours = scenarios.horizon_hours + float(np.mean(scenarios.start_hours))
    each_s = _SECONDS_PER_LINK_STEP * _links_reached(network, [injections[number] for number in missing]) * hours * 12
    progress.say(
        tr(
            "{runs:,} water-quality runs will take about {time} on this computer's {cores} cores. A sample of the "
            "scenarios, fewer start hours or a cluster would shorten that.",
            runs=len(missing),
            time=_duration(each_s * len(missing) / cores),
            cores=cores,
        )
    )
    size = int(np.clip(_BATCH_SECONDS / each_s, 1, 1 + len(missing) // (16 * cores)))
    batches = [missing[start : start + size] for start in range(0, len(missing), size)]
    settings = scenarios.start_hours[-1], scenarios.horizon_hours, scenarios.threshold, scenarios.injection_hours
    with ExitStack() as stack:
        ensemble = stack.enter_context(closing(Ensemble(network.model or "", *settings, progress.part(0, 0.1))))
        executor = executor or stack.enter_context(ThreadPoolExecutor(cores))
        stack.callback(ensemble.stop)
        warnings = messages.run_warnings(ensemble.report)
        node_of = network.nodes.find(ensemble.node_ids).astype(np.int32)
        tasks = [[injections[number] for number in batch] for batch in batches]
        finished = stack.enter_context(closing(_finished(executor, ensemble, tasks, progress)))
        for batch, spreads in finished:
            done = {
                number: Row(node_of[spread.nodes], *spread[1:4]) if spread.released else None
                for number, spread in zip(batches[batch], spreads)
            }
            checkpoints.save(done, warnings)
            rows.update(done)
            progress.step(0.1 + 0.9 * len(rows) / len(injections))
    return warnings


def _links_reached(network: Network, injections: Sequence[Injection]) -> float:
    """On average, judging by a few injections and by the model's own run."""
    flow, ends = network.states.flow_m3s, np.column_stack((network.link_start, network.link_end))
    directions = Directions(ends, len(network.node_ids), flow.max(axis=0) > 0, flow.min(axis=0) < 0)
    sources = network.nodes.find(one.node_id for one in injections[:: 1 + len(injections) // 50])
    return float(np.mean([len(directions.reach(source)[1]) for source in sources])) + _LINKS_PER_RUN


def _finished(
    executor: Executor, ensemble: Ensemble, tasks: Sequence[Sequence[Injection]], progress: Progress
) -> Generator[tuple[int, list[Spread]], None, None]:
    # An executor that can keep a value near its workers, as the Dask one can, is sent the flows only once.
    shared = executor.share(ensemble) if hasattr(executor, "share") else ensemble
    waiting = enumerate(tasks)
    running: dict[Future[list[Spread]], int] = {}
    try:
        while True:
            for number, task in islice(waiting, _IN_FLIGHT - len(running)):
                running[executor.submit(Ensemble.run, shared, task)] = number
            if not running:
                return
            progress.check()
            for future in wait(running, timeout=0.2, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    finally:
        for future in running:
            future.cancel()


def _duration(seconds: float) -> str:
    if seconds < 90:
        return tr("{count:.0f} s", count=max(seconds, 1))
    return tr("{count:.0f} min", count=seconds / 60) if seconds < 5400 else tr("{count:.1f} h", count=seconds / 3600)
