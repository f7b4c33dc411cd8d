"""`respond`: the plan under which customers are expected to draw least, and all that goes with it."""

from __future__ import annotations

import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...day.flows import Flows, model_flows, step_count
from ...epanet.runs import FOR_TRANSPORT, SolvedModel
from ...network.network import Network
from ...runtime import limits
from ...runtime.errors import InputError
from ...runtime.progress import SILENT, Progress
from ...runtime.text import some, tr
from ...runtime.threads import ThreadPool, thread_count
from ..explanations import Explanations
from .case import Assumed, PlanningCase, assumed, named_explanations, planning_case
from .model import PlanModel
from .notice import Area, area_of, probability_reached
from .outcome import PlanOutcome, Simulator
from .search import PlanSearch
from .segments import enclosure, networkx
from .terms import Crews, Move, Source, check_model

NOTICE_PROBABILITY, TIME_LIMIT_S = 0.05, 180.0
DELAYS_HOURS = (1, 2, 3)
_RUNS_AFTER = len(DELAYS_HOURS) + 3  # about how many runs follow the search
_LEAST_RUNS = 20  # that must fit into the time limit if the controls chatter; about half are no part of the search


class Action(NamedTuple):
    """One line of a plan."""

    kind: str  # "hydrant" or "closure"
    id: str  # of the junction or the pipe
    benefit: float  # the share of the mass that it saves, on top of the actions before it
    share_drawn: float  # with it and those before it


class ShutIn(NamedTuple):
    """What it would take, and cost, to shut the search area in at the time of action, instead of following the plan."""

    closed_ids: tuple[str, ...]  # the pipes; none if the valves cannot part the area from the rest
    inside_ids: tuple[str, ...]  # the nodes that they enclose
    without_water: Area  # the customers, inside or beyond, who are parted from every reservoir and tank
    low_pressure: Area  # other customers who would run dry or fall below the least pressure by the horizon
    share_drawn: float | None  # None if EPANET cannot balance the network so


@dataclass(frozen=True, eq=False)
class Response:
    """Shares are of the injected mass, expected over the sources, and count what customers draw by the horizon."""

    actions: tuple[Action, ...]  # in the order of their benefit; none if nothing helps
    share_drawn: float
    share_drawn_without: float
    share_drawn_before: float  # the part of both that is drawn before the crews act
    share_drawn_if_late: Mapping[int, float]  # by hours of delay, with the same actions
    notice: Area  # where not to drink
    notice_probability: float
    shut_in: ShutIn | None  # None without networkx
    drained_hours: Mapping[str, float]  # the tanks that the plan empties, and when
    lowest_pressure_m: float  # among the customers who would stay above the least pressure without a plan
    plans_tried: int
    tried_all: bool  # so that no allowed plan is better
    timed_out: bool
    warnings: tuple[str, ...]
    incident: Assumed = field(repr=False)
    crews: Crews = field(repr=False)
    inp_text: str = field(repr=False)  # the model with the plan in it

    @property
    def hydrant_ids(self) -> tuple[str, ...]:
        """The junctions at which to flush."""
        return tuple(action.id for action in self.actions if action.kind == "hydrant")

    @property
    def closed_ids(self) -> tuple[str, ...]:
        """The pipes to close."""
        return tuple(action.id for action in self.actions if action.kind == "closure")


def respond(
    network: Network,
    sources: Iterable[Source],
    action_hours: float,
    crews: Crews | None = None,
    *,
    injection_hours: float | None = None,
    horizon_hours: float | None = None,
    search_area: Sequence[str] | None = None,
    notice_probability: float = NOTICE_PROBABILITY,
    time_limit_s: float = TIME_LIMIT_S,
    progress: Progress = SILENT,
) -> Response:
    """Find the hydrants to open and the pipes to close under which customers are expected to draw least.

    network: from `read_network`. It must hold a model, since each plan changes the flows.
    sources: the suspects, each with its start and its probability.
    action_hours: when the crews can act, in hours of the model's run.
    crews: how many actions there may be, and where. None: three hydrants, anywhere.
    injection_hours: how long a source gives off mass, at a constant rate. None: it goes on.
    horizon_hours: until how long after the expected start the mass drawn is counted. None: 48 h, or until a day
        after the crews act if that is later.
    search_area: the ids of the nodes that shutting in must enclose. None: all the sources.
    notice_probability: a node is in the do-not-drink area if it is at least this likely to be reached.
    time_limit_s: about when to return the best plan so far. The search gets at least half of it.
    progress: is told how far the work is, and may cancel it.

        plan = respond(read_network("Net3.inp"), [Source("101", 3)], 3.5, injection_hours=1)
        print(plan.hydrant_ids, plan.share_drawn)
    """
    return plan_response(
        network,
        named_explanations(network, sources, injection_hours),
        action_hours,
        crews,
        horizon_hours=horizon_hours,
        search_area=search_area,
        notice_probability=notice_probability,
        time_limit_s=time_limit_s,
        progress=progress,
    )


def plan_response(
    network: Network,
    explanations: Explanations,
    action_hours: float,
    crews: Crews | None = None,
    *,
    horizon_hours: float | None = None,
    search_area: Sequence[str] | None = None,
    notice_probability: float = NOTICE_PROBABILITY,
    time_limit_s: float = TIME_LIMIT_S,
    progress: Progress = SILENT,
) -> Response:
    """`respond`, for explanations that each have their own start, length, kind and strength."""
    began, crews = time.monotonic(), crews or Crews()
    check_model(network)
    if not (0 < notice_probability <= 1 and time_limit_s >= 0):
        raise InputError(tr("The notice needs a probability above 0 and up to 1, and the time limit 0 s or more."))
    case = planning_case(explanations, action_hours, horizon_hours)
    area = network.nodes.find(search_area) if search_area else explanations.injections.node[explanations.weight > 0]
    crews.hydrants(network), crews.valves(network)  # refuses wrong ids before the long work

    first = progress.stage(tr("Following the contaminant without a plan"), 0, 0.1)
    tolerance = FOR_TRANSPORT._replace(chatter_s=time_limit_s / _LEAST_RUNS)
    flows = model_flows(network, case.end_hours, progress=first.part(0, 0.2), tolerance=tolerance)
    simulator = Simulator(PlanModel(flows.network, case, crews), flows, tolerance.chatter_s, first.part(0.2, 1))
    spent_s, threads = time.monotonic() - began, _threads(network, case)
    after_s = _RUNS_AFTER * spent_s / 2 / threads  # what came first took about as long as two runs
    with ThreadPool(threads) as pool:
        search = PlanSearch(simulator, pool, progress.stage(tr("Trying plans"), 0.1, 0.9))
        search.run(max(time_limit_s - spent_s - after_s, time_limit_s / 2))
        last, best, without = progress.stage(tr("Finding whom to warn"), 0.9, 1), search.best, simulator.without
        late = {hours: pool.submit(simulator.run_in_full, best, last.quiet(), hours) for hours in DELAYS_HOURS if best}
        shut_in = pool.submit(_shut_in, simulator, flows, area, last.quiet())
        planned = simulator.solve(best, last.quiet()) if best else simulator.unplanned
        reached = probability_reached(simulator.flows_of(planned), simulator.release.case, last)
        steps, outcome = search.in_order(), search.tried[best]
        delayed = {hours: run.result() for hours, run in late.items()}
        warnings = [*flows.network.run_warnings, *_new_troubles(flows.network, simulator.unplanned, planned)]
        shares = [without.share_drawn, *(share for _, share in steps)]
        return Response(
            actions=tuple(
                Action(*_named(network, move), before - share, share) for (move, share), before in zip(steps, shares)
            ),
            share_drawn=outcome.share_drawn,
            share_drawn_without=without.share_drawn,
            share_drawn_before=without.share_drawn_before,
            share_drawn_if_late={hours: run.share_drawn for hours, run in delayed.items() if run.balanced},
            notice=area_of(flows, np.flatnonzero(reached >= notice_probability - 1e-9)),
            notice_probability=notice_probability,
            shut_in=shut_in.result(),
            drained_hours={network.node_ids[tank]: hours for tank, hours in outcome.drained_hours.items()},
            lowest_pressure_m=outcome.lowest_m,
            plans_tried=len(search.tried) - 1,
            tried_all=search.tried_all,
            timed_out=search.timed_out,
            warnings=(*warnings, *_cautions(network, without, outcome, delayed)),
            incident=assumed(network, case),
            crews=crews,
            inp_text=simulator.model.file_text(best, planned.damped),
        )


def _threads(network: Network, case: PlanningCase) -> int:
    """How many plans are run at once. Their recordings may take half the memory, if each spans the whole network."""
    steps = step_count(case.end_hours - case.injections.start_hours.min()) + 1
    plan_bytes = limits.BYTES_PER_ELEMENT_STEP * steps * (len(network.node_ids) + len(network.link_ids))
    return max(min(thread_count(), limits.memory_bytes() // 2 // plan_bytes), 1)


def _new_troubles(network: Network, unplanned: SolvedModel, planned: SolvedModel) -> list[str]:
    """The engine's warnings about the runs behind the figures, if they needed damping or stayed unbalanced."""
    troubled = [run for run in (unplanned, planned) if run.damped or run.unbalanced]
    warnings = dict.fromkeys(warning for run in troubled for warning in run.network.run_warnings)
    return [warning for warning in warnings if warning not in network.run_warnings]


def _named(network: Network, move: Move) -> tuple[str, str]:
    return ("closure", network.link_ids[move.place]) if move.closes else ("hydrant", network.node_ids[move.place])


def _shut_in(simulator: Simulator, flows: Flows, area: np.ndarray, progress: Progress) -> ShutIn | None:
    try:
        networkx()
    except InputError:  # the plan is of use without this
        return None
    network = flows.network
    found = enclosure(network, simulator.unplanned.ever_open, simulator.model.crews.valves(network), area.tolist())
    plan = frozenset(Move(True, link) for link in found.valves.tolist())
    outcome = simulator.run_in_full(plan, progress)
    dry = found.cut_off[simulator.customers[found.cut_off]]
    return ShutIn(
        tuple(network.link_ids[link] for link in found.valves),
        network.nodes.names(found.inside),
        area_of(flows, dry),
        area_of(flows, np.setdiff1d(np.union1d(outcome.cut_off, outcome.low), dry)),
        outcome.share_drawn if outcome.balanced else None,
    )


def _cautions(
    network: Network, without: PlanOutcome, outcome: PlanOutcome, delayed: Mapping[int, PlanOutcome]
) -> Iterable[str]:
    if without.share_drawn < 1e-3:
        yield tr(
            "Hardly any water leaves the source during the injection and reaches a customer by the horizon. Check the "
            "source, its start and the horizon."
        )
    if len(outcome.lowered):
        yield tr(
            "Customers at {ids} are below the least pressure even without the plan, and lose a metre or more with it.",
            ids=some(network.nodes.names(outcome.lowered), 5),
        )
    if unsafe := [hours for hours, run in delayed.items() if not run.is_safe]:
        yield tr(
            "Carried out {hours} h late, the plan would not keep the pressure up. Plan again then.", hours=unsafe[0]
        )
