"""The ways from networks to a scenario table."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from ...network.network import Network, NodeKind
from ...runtime.errors import InputError
from ...runtime.files import PathLike
from ...runtime.progress import SILENT, Progress
from ...runtime.text import percent, some, tr
from ...transport.rows import Row, pack
from .cases import Cases, choose_cases
from .kinds import Resources, Transport, TransportResult, transport_of
from .settings import ANY, SPREADING, Scenarios
from .table import BY_ENTRY, BY_ROW, ScenarioTable
from .threat import play


def build_table(
    network: Network,
    scenarios: Scenarios | None = None,
    *,
    executor: Executor | None = None,
    cache: PathLike | None = None,
    progress: Progress = SILENT,
) -> ScenarioTable:
    """Where and when the contaminant of each of the `scenarios` arrives in the `network`, and the harm done by then.

    A water-quality simulation runs in batches on `executor` (threads by default). With a `cache` folder these are kept
    as they finish, so an interrupted run resumes and a finished one is not made again. `progress` hears how far it is.
    """
    scenarios = scenarios or Scenarios()
    if scenarios.threat == ANY:
        return play(network, scenarios, Resources(executor, cache), progress).table
    return table_by(transport_of(scenarios), network, scenarios, Resources(executor, cache), progress)


def table_by(
    transport: Transport, network: Network, scenarios: Scenarios, resources: Resources, progress: Progress
) -> ScenarioTable:
    """`build_table` with this very transport."""
    cases = choose_cases(network, scenarios)
    result = transport.follow(network, cases.injections, scenarios, resources, progress, cases.others)
    table = _assembled(network, scenarios, cases, result)
    if network.states.varies and not transport.follows_time:
        hint = tr(
            "This result holds for the flows at {hours:g} h, and this model's flows change over time. 'Design a sensor "
            "network' (design) follows them through the day; 'Place sensors for changing demand' (dynamicdemand), or "
            "Hydraulics = every state, takes each hour's flows in turn.",
            hours=scenarios.time_hours,
        )
        return replace(table, warnings=(*table.warnings, hint))
    return table


def _assembled(network: Network, scenarios: Scenarios, cases: Cases, result: TransportResult) -> ScenarioTable:
    source_ids = cases.names or network.nodes.names(cases.nodes)
    active, left_out = _kept(source_ids, cases, result.rows, scenarios)
    rows = [row for row, kept in zip(result.rows, active) if row and kept]
    if not rows:
        raise InputError(
            tr(
                "No water flows from any source ({ids}) at the time analysed ({hours} h). Check the model's demands "
                "and closed links, or choose another time or other sources.",
                ids=some(source_ids),
                hours=some((f"{hour:g}" for hour in cases.state_hours), 4),
            )
        )
    used, row_state = np.unique(cases.state[active], return_inverse=True)
    row_source, arrays = cases.source[active], pack(rows)
    shares = np.bincount(row_state) if scenarios.injections else cases.state_shares[used]
    injected = np.concatenate([cases.nodes, *(one.node for one in (cases.injections, *cases.others))])
    is_source = np.isin(np.arange(len(network.node_ids)), injected)
    anywhere = scenarios.own_node or is_source[network.node_kinds == NodeKind.JUNCTION].all()
    beyond_horizon = result.downstream.copy()
    beyond_horizon[arrays["entry_node"]] = False
    return ScenarioTable(
        node_ids=network.node_ids,
        default_sites=~is_source | anywhere,
        horizon_hours=float(scenarios.horizon_hours),
        source_ids=source_ids,
        source_nodes=cases.nodes,
        state_hours=cases.state_hours[used],
        state_shares=shares / shares.sum(),
        row_state=row_state,
        row_source=row_source,
        row_weight=cases.weights[row_source],
        beyond_horizon=beyond_horizon,
        fingerprint=network.fingerprint,
        settings=scenarios.relevant(),
        warnings=(*network.read_warnings, *result.warnings, *left_out, *cases.warnings),
        sampled_share=cases.sampled_share,
        **arrays,  # type: ignore[arg-type]
    )


def _kept(
    ids: Sequence[str], cases: Cases, rows: Sequence[Row | None], scenarios: Scenarios
) -> tuple[np.ndarray, list[str]]:
    """Which scenarios go into the table, and what to say of the others."""
    if scenarios.sources != SPREADING:
        kept = np.array([row is not None for row in rows])
        return kept, _idle_warnings(
            ids, *(np.bincount(of, minlength=len(ids)) for of in (cases.source, cases.source[kept]))
        )
    kept = np.array([row is not None and len(row.nodes) > scenarios.own_node for row in rows])
    warning = tr(
        "{share} of the injections reach no other node, as at dead ends, and are left out. Only a sensor on the very "
        "node could detect one.",
        share=percent(1 - kept.mean()),
    )
    return kept, [] if kept.all() else [warning]


def _idle_warnings(ids: Sequence[str], attempts: np.ndarray, active: np.ndarray) -> list[str]:
    warnings = []
    if always := [ids[i] for i in np.flatnonzero((attempts > 0) & (active == 0))]:
        warnings.append(tr("No water leaves source {ids} in the time analysed: idle, and left out.", ids=some(always)))
    if sometimes := [ids[i] for i in np.flatnonzero((active > 0) & (active < attempts))]:
        warnings.append(tr("Source {ids} is idle in some states, and left out of those.", ids=some(sometimes)))
    return warnings


def for_further_model(scenarios: Scenarios, network: Network) -> Scenarios:
    """The same scenarios, without the named sources that this model lacks."""
    if not isinstance(scenarios.sources, Mapping):
        return scenarios
    present = {name: weight for name, weight in scenarios.sources.items() if name in network.nodes.position}
    return replace(scenarios, sources=present)


def combine_tables(tables: Sequence[ScenarioTable], shares: Sequence[float]) -> ScenarioTable:
    """One table from the `tables` of several models of a network, such as summer and winter.

    `shares` gives each model's share of the time. The sites are the first model's.
    """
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
    if len({(table.horizon_hours, table.lacks, table.harm) for table in tables}) > 1:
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
                **table.arrays(*BY_ROW),
                "row_source": np.array([source_of[name] for name in table.source_ids])[table.row_source],
                "row_start": np.diff(np.concatenate(([0], np.cumsum(kept)))[table.row_start]),
                **{name: values[kept] for name, values in table.arrays(*BY_ENTRY).items()},
                "entry_node": node[table.entry_node[kept]],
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
        sampled_share=min(table.sampled_share for table in tables),
        **arrays,  # type: ignore[arg-type]
    )
