"""What someone does to the network for a time: closes a link, opens one, or lets a hydrant flow."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import Enum

from ..runtime.errors import InputError
from ..runtime.text import tr


class OperationKind(Enum):
    """An opened valve is fully open, and an opened pump runs at its normal speed. A check valve is never forced."""

    CLOSE = "close"
    OPEN = "open"
    FLUSH = "flush"


@dataclass(frozen=True)
class Operation:
    """It overrules the model's own controls and rules while it lasts. Of two on one link, the later start prevails.

    Times are in hours of the model's run.
    """

    kind: OperationKind
    id: str  # of the pipe, valve or pump; for flushing, of the junction
    start_hours: float
    end_hours: float = math.inf
    flow_m3h: float = 0.0  # what a hydrant draws while the pressure suffices

    def __post_init__(self) -> None:
        if not 0 <= self.start_hours < self.end_hours:
            raise InputError(
                tr("The operation at {id} must start at hour 0 or later, and end after its start.", id=self.id)
            )
        if self.kind is OperationKind.FLUSH and not 0 < self.flow_m3h < math.inf:
            raise InputError(tr("The hydrant at {id} must draw some water. Check its flow.", id=self.id))
