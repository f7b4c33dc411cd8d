"""Which flows a network has on one possible day: its model's, perhaps with other demands, or the stored ones."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..epanet import library
from ..network.network import Network
from ..runtime.errors import InputError
from ..runtime.progress import SILENT, Progress
from ..runtime.text import tr
from .flows import Flows, model_flows, stored_flows


@dataclass(frozen=True)
class Day:
    """One possible day. `Day()` is the model as it is given.

    With a `demand_error` such as 0.2, each junction's demands are off by about that share, as drawn from `seed`. On a
    `real` day the whole demand, the tanks' first levels and forgotten valves vary too.
    """

    stored: bool = False  # the flows are those that the layers hold, for want of a model or of the engine
    demand_error: float = 0.0
    seed: int = 0
    real: bool = False

    def disturbed(self, demand_error: float, seed: int, real: bool = False) -> Day:
        """Another day, with demands that are off at random. Stored flows cannot be changed, and stay as they are."""
        return self if self.stored else replace(self, demand_error=demand_error, seed=seed, real=real)

    def flows(self, network: Network, hours: float, progress: Progress = SILENT) -> Flows:
        """The flows from hour 0 to `hours`."""
        if self.stored:
            return stored_flows(network, hours)
        _check_model(network)
        return model_flows(network, hours, self.demand_error, self.seed, progress, real=self.real)

    def cache_key(self, network: Network) -> str:
        """All that those flows depend on."""
        if self.stored:
            return replace(network, model=None).fingerprint
        _check_model(network)
        return f"{network.fingerprint} {library.version()} {self}"

    def caveats(self, network: Network) -> list[str]:
        """What a user should know of results that rest on these flows."""
        if not self.stored:
            return []
        lack = tr("The EPANET engine is not installed") if network.model else tr("These layers hold no model")
        return [
            tr(
                "{lack}, so the contaminant is followed on the stored flows, which repeat. That leaves out hours that "
                "were not stored, the tanks' true sizes and mixing, and a check with other demands.",
                lack=lack,
            )
        ]


def usual_day(network: Network) -> Day:
    """The model's own day if this computer can run it, and else the stored flows."""
    return Day(stored=network.model is None or not library.find())


def _check_model(network: Network) -> None:
    if network.model is None:
        raise InputError(
            tr(
                "These network layers hold flows but not the whole model, which a water-quality simulation needs. "
                "Use the .inp file or unedited layers imported from it, or choose Hydraulics = every state."
            )
        )
