"""What is known about an incident."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..runtime.errors import InputError
from ..runtime.text import some, tr


class Sample(NamedTuple):
    """Water that was taken at the node `node_id` at `hours` (None: now), and found contaminated if `positive`.

    `value` is what a positive one measured, or the limit that a negative one is below, in any unit that all share.
    """

    node_id: str
    positive: bool
    hours: float | None = None
    value: float | None = None


@dataclass(frozen=True)
class Evidence:
    """What the sensors and the samples say. Hours are on any one clock for `infer`, and on the model's for `trace`.

    `sensors` are the node ids of all of them; one that is neither in `alarms` nor `offline` is silent. `alarms` are
    ids, or ids with the hour of the first alarm (None if unknown). `samples` are `Sample`s at any node, and `now_hours`
    is the present. `false_alarm` is each sensor's chance of one within the horizon. `infer` trusts a travel time t to
    within a standard deviation of `tolerance_hours + tolerance_share · t`. `trace` also weighs `later_alarms`, pairs of
    an id and an hour, since a sensor's first alarm may have been false; and it takes a sensor in `silent_until` to be
    silent only up to the hour given there, as when its log ends. By id, `alarm_ends` are the hours at which a
    sensor's first alarm ended (infinite if it is known to be alarming still), and `alarm_sizes` its peak in the first
    hour, in any unit that all share. `complaints` are pairs of a node id and the hour of a customer's call. Warnings
    call sensors by their `names`, which are by id.
    """

    sensors: Sequence[str]
    alarms: Sequence[str] | Mapping[str, float | None] = ()
    offline: Sequence[str] = ()
    samples: Sequence[Sample] = ()
    now_hours: float | None = None
    false_alarm: float = 0.0
    tolerance_hours: float = 0.25
    tolerance_share: float = 0.2
    later_alarms: Sequence[tuple[str, float]] = ()
    silent_until: Mapping[str, float] = field(default_factory=dict)
    alarm_ends: Mapping[str, float] = field(default_factory=dict)
    alarm_sizes: Mapping[str, float] = field(default_factory=dict)
    complaints: Sequence[tuple[str, float | None]] = ()
    names: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "samples", tuple(Sample(*sample) for sample in self.samples))
        if strangers := [name for name in (*self.alarms, *self.offline) if name not in self.sensors]:
            raise InputError(
                tr(
                    "Node {ids} is alarming or offline but has no sensor. Add it to the sensors ({sensors}), or enter "
                    "it as a manual sample.",
                    ids=some(strangers),
                    sensors=some(self.sensors),
                )
            )
        if both := [name for name in self.alarms if name in self.offline]:
            raise InputError(tr("Sensor {ids} is both alarming and offline. Choose one.", ids=some(both)))
        amounts = [*self.alarm_sizes.items(), *((s.node_id, s.value) for s in self.samples if s.value is not None)]
        if wrong := [name for name, amount in amounts if not 0 < amount < math.inf]:
            raise InputError(
                tr("The value or size at {ids} must be above 0. Correct it, or give none.", ids=some(wrong))
            )
        if early := [
            name for name, end in self.alarm_ends.items() if not end >= (self.alarm_hours.get(name) or -math.inf)
        ]:
            raise InputError(tr("The alarm at {ids} ends before it begins. Correct either time.", ids=some(early)))
        if not 0 <= self.false_alarm < 1:
            raise InputError(
                tr("The false-alarm probability is {value:g}. It must be from 0 to below 1.", value=self.false_alarm)
            )
        if not (0 < self.tolerance_hours < math.inf and 0 <= self.tolerance_share < math.inf):
            raise InputError(
                tr(
                    "The tolerance is {hours:g} h plus {share:g} of the travel time. The first must be above 0 and the "
                    "second 0 or more.",
                    hours=self.tolerance_hours,
                    share=self.tolerance_share,
                )
            )
        if not all(math.isfinite(hours) for hours in (*(hours for _, hours in self._times()), self.now_hours or 0)):
            raise InputError(tr("A time is not a finite number. Give the real time, or none."))
        if late := [name for name, hours in self._times() if self.now_hours is not None and hours > self.now_hours]:
            raise InputError(tr("The time at {ids} is later than the present time. Correct either.", ids=some(late)))

    @property
    def alarm_hours(self) -> dict[str, float | None]:
        """The hour of each alarming sensor's first alarm, if known."""
        return dict(self.alarms) if isinstance(self.alarms, Mapping) else dict.fromkeys(self.alarms)

    @property
    def silent(self) -> list[str]:
        """The working sensors that have not alarmed."""
        return [name for name in dict.fromkeys(self.sensors) if name not in self.alarms and name not in self.offline]

    @property
    def positive_ids(self) -> list[str]:
        """The nodes with an alarm, a positive sample or a complaint."""
        return [name for name, _ in self.signs]

    @property
    def signs(self) -> list[tuple[str, float | None]]:
        """The node and the hour of each first alarm, positive sample and complaint."""
        samples = [(sample.node_id, sample.hours) for sample in self.samples if sample.positive]
        return [*self.alarm_hours.items(), *samples, *self.complaints]

    @property
    def present_hours(self) -> float | None:
        """The present time, or else the latest time known. None if no alarm or sample has a time."""
        latest = max((hours for _, hours in self._times()), default=None)
        return latest if latest is None or self.now_hours is None else self.now_hours

    def name_of(self, node_id: str) -> str:
        """That of the station there, or else the id."""
        return self.names.get(node_id, node_id)

    def _times(self) -> list[tuple[str, float]]:
        readings = [*self.alarm_hours.items(), *((sample.node_id, sample.hours) for sample in self.samples)]
        readings += [*self.later_alarms, *self.complaints]
        readings += [(name, hours) for name, hours in self.alarm_ends.items() if hours < math.inf]
        return [(name, hours) for name, hours in readings if hours is not None]
