"""The step Respond, from what Trace hands on to the layers and the order. The dock and the toolbox both take it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from ..core.day.clock import Clock, moment_of
from ..core.incident.explanations import Handover
from ..core.incident.respond import stored
from ..core.incident.respond.response import Response, plan_response
from ..core.incident.respond.terms import Crews
from ..core.network.network import Network
from ..core.report import order
from ..core.runtime.errors import InputError
from ..core.runtime.progress import Progress
from ..core.runtime.text import tr
from .layers import response_layers
from .layers.layer_data import LayerData
from .read.fittings import Fitting, Fittings, names_of


@dataclass(frozen=True, eq=False)
class Planned:
    """A response, with all that showing it takes besides the network."""

    response: Response
    clock: Clock
    fittings: dict[str, Fittings]  # the hydrants and valves that it names, by the kind of action

    @property
    def names(self) -> order.Names:
        """What the crews call those."""
        return names_of(self.fittings)

    def layers(self, network: Network) -> dict[str, LayerData]:
        """By kind."""
        made = (
            response_layers.actions_layer(network, self.response, self.clock, self.fittings),
            response_layers.notice_layer(network, self.response),
            response_layers.shut_in_layer(network, self.response, self.fittings),
        )
        return {data.kind: data for data in made}

    def order_page(self, name: str, network: Network) -> str:
        """As HTML. `name` is the network's."""
        return order.order_page(name, network, self.response, self.clock, self.names)

    def to_json(self) -> dict[str, Any]:
        """For the project."""
        origin = self.clock.show(0) if self.clock.origin else ""
        return {"response": stored.to_json(self.response), "model_start": origin, "fittings": self.fittings}

    @staticmethod
    def from_json(kept: Mapping[str, Any]) -> Planned:
        """The inverse of `to_json`."""
        try:
            fittings = {
                kind: {key: Fitting(name, place and (place[0], place[1])) for key, (name, place) in own.items()}
                for kind, own in kept["fittings"].items()
            }
            response, origin = kept["response"], moment_of(kept["model_start"])
        except (LookupError, TypeError, ValueError, AttributeError):
            raise InputError(tr("The stored plan is damaged. Find the plan again.")) from None
        return Planned(stored.from_json(response), Clock(origin), fittings)


def plan(
    network: Network,
    handover: Handover,
    action_hours: float,
    crews: Crews,
    fittings: dict[str, Fittings],
    progress: Progress,
    **limits: Any,
) -> Planned:
    """The `crews` use only the `fittings`, where there are any. `limits` are further arguments of `plan_response`."""
    crews = replace(crews, hydrant_ids=list(fittings["hydrant"]) or None, valve_ids=list(fittings["closure"]) or None)
    response = plan_response(
        network,
        handover.explanations,
        action_hours,
        crews,
        search_area=handover.search_area,
        progress=progress,
        **limits,
    )
    named = {*response.hydrant_ids, *response.closed_ids, *(response.shut_in.closed_ids if response.shut_in else ())}
    used = {kind: {key: one for key, one in own.items() if key in named} for kind, own in fittings.items()}
    return Planned(response, handover.clock, used)
