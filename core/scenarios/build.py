"""The ways from networks to a scenario table."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..files import PathLike
from ..network import Network
from ..progress import SILENT, Progress
from ..text import some, tr
from .ensemble import quality_table
from .settings import Scenarios
from .steady import steady_table
from .table import ScenarioTable


def build_table(
    network: Network,
    scenarios: Scenarios | None = None,
    *,
    executor: Executor | None = None,
    cache: PathLike | None = None,
    progress: Progress = SILENT,
) -> ScenarioTable:
    """Where and when each scenario's contaminant arrives.

    Water-quality runs go through `executor` (threads by default). With a `cache` folder they are kept as they finish,
    so an interrupted ensemble resumes and a finished one is not run again.
    """
    scenarios = scenarios or Scenarios()
    if scenarios.hydraulics == "quality":
        return quality_table(network, scenarios, executor, cache, progress)
    table = steady_table(network, scenarios, progress)
    if scenarios.hydraulics == "instant" and network.states.varies:
        hint = tr(
            "This result holds for the flows at {hours:g} h, and this model's flows change over time. 'Place sensors "
            "for changing demand' (dynamicdemand), or Hydraulics = every state, takes all of them into account.",
            hours=scenarios.time_hours,
        )
        return replace(table, warnings=(*table.warnings, hint))
    return table


def for_further_model(scenarios: Scenarios, network: Network) -> Scenarios:
    """The same scenarios, without the named sources that this model lacks."""
    if not isinstance(scenarios.sources, Mapping):
        return scenarios
    present = {name: weight for name, weight in scenarios.sources.items() if name in network.nodes.position}
    return replace(scenarios, sources=present)


def combine_tables(tables: Sequence[ScenarioTable], shares: Sequence[float]) -> ScenarioTable:
    """One table for several models of a network, each with its share of the time. Sites are the first model's."""
    if len(shares) != len(tables) or not all(0 < share < math.inf for share in shares):
        raise InputError(
            tr(
                "There are {models} models and the shares of time are '{shares}'. Give one share above 0 for each "
                "model, the main one first.",
                models=len(tables),
                shares=" ".join(f"{share:g}" for share in shares),
            )
        )
    main = tables[0]
    if any(table.horizon_hours != main.horizon_hours or table.lacks != main.lacks for table in tables):
        raise InputError(tr("The tables have different horizons or measures. Build them with the same settings."))
    source_ids = list(dict.fromkeys(name for table in tables for name in table.source_ids))
    source_of = {name: place for place, name in enumerate(source_ids)}
    parts: list[dict[str, np.ndarray]] = []
    sites, warnings, states = main.default_sites.copy(), list(main.warnings), 0
    for number, (table, share) in enumerate(zip(tables, shares), 1):
        node = np.array([main.nodes.position.get(name, -1) for name in table.node_ids], dtype=np.int32)
        if (node >= 0).sum() < len(node) / 2:
            raise InputError(
                tr(
                    "Model {number} shares few node ids with the main model (it has {ids}). Further models must "
                    "describe the same network.",
                    number=number,
                    ids=some(table.node_ids, 3),
                )
            )
        kept = node[table.entry_node] >= 0
        sites[node[(node >= 0) & ~table.default_sites]] = False
        parts.append(
            {
                "state_hours": table.state_hours,
                "state_shares": table.state_shares * share / sum(shares),
                "row_state": table.row_state + states,
                "row_source": np.array([source_of[name] for name in table.source_ids])[table.row_source],
                "row_weight": table.row_weight,
                "row_volume_m3": table.row_volume_m3,
                "row_start": np.diff(np.concatenate(([0], np.cumsum(kept)))[table.row_start]),
                "entry_node": node[table.entry_node[kept]],
                "entry_hours": table.entry_hours[kept],
                "entry_volume_m3": table.entry_volume_m3[kept],
            }
        )
        states += len(table.state_shares)
        if number > 1:
            warnings += [tr("Model {number}: {warning}", number=number, warning=text) for text in table.warnings]
    arrays = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    arrays["row_start"] = np.concatenate(([0], np.cumsum(arrays["row_start"])))
    beyond_horizon = main.beyond_horizon.copy()
    beyond_horizon[arrays["entry_node"]] = False
    return replace(
        main,
        default_sites=sites,
        source_ids=tuple(source_ids),
        source_nodes=np.array([main.nodes.position.get(name, -1) for name in source_ids]),
        beyond_horizon=beyond_horizon,
        warnings=tuple(warnings),
        **arrays,  # type: ignore[arg-type]
    )
