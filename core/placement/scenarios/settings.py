"""Which incidents a scenario table holds, and how two such sets of settings differ."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from ...runtime.errors import InputError
from ...runtime.text import tr
from ...transport.harm import (
    ALL_HARMS,
    DOSED,
    LENGTH,
    MASS_DRAWN,
    OF_PEOPLE,
    VOLUME,
    DoseResponse,
    SigmoidResponse,
    response_of,
)
from ...transport.injection import THRESHOLD, Contaminant
from .injections import SOURCE_TYPES, check_together, sources_of

INSTANT, STATES, QUALITY, STORED = HYDRAULICS = "instant", "states", "quality", "stored"
SOURCE_SETS = ("facilities", "storage", "all")  # in the order of the parameter SOURCE_SET
SPREADING = "spreading"
ONE, ANY = THREATS = "one", "any"  # in the order of the parameter THREAT
# The Processing parameter behind each setting, where that is not its name in capitals.
_PARAMETERS = {
    "sources": "SOURCE_SET / SOURCE_IDS / SOURCES", "time_hours": "TIME", "horizon_hours": "HORIZON",
    "half_life_hours": "HALF_LIFE", "population": "IMPACT_FIELD", "injections": "TSG",
}  # fmt: skip
_SIMULATION_ONLY = {
    "start_hours", "threshold", "injection_hours", "mass_rate", "detection_limit", "hazard_limit", "half_life_hours",
    "dose_response", "population", "injections", "threat",
}  # fmt: skip
_MOST_MG = 1e15  # more would overflow the simulation's floats


@dataclass(frozen=True)
class Scenarios:
    """The incidents to guard against. Times are hours of the model's run.

    hydraulics: "instant" (travel times in the state at `time_hours`), "states" (in every state), "quality" (a
        simulation of the changing flows) or "stored" (the same on the flows that the network holds, without a model).
    sources: "facilities", "storage" or "all"; "spreading", which is all without the incidents whose water reaches no
        other node; some node ids; or node ids with their weights.
    horizon_hours: how long after its start an incident counts as missed.
    sample, seed: take at most so many scenarios, chosen by that seed.
    own_node: a sensor detects a source on its own node, at once, and sources are sites too.
    response_hours: harm goes on so long after the alarm.
    harm: "volume" drawn (m³), "mass" drawn (mg), people made "ill", "length" of pipe contaminated (m), or people
        "dosed" above the first number of `dose_response`.

    Only a simulation takes the rest.

    start_hours, injection_hours: when injections start, and how long they last (None: until the horizon).
    threshold: without a `mass_rate`, the source is held at a fixed concentration, of which this share is detected.
    mass_rate: the injection in mg/min.
    detection_limit, hazard_limit: the mg/L above which sensors alarm, and volume and pipes count (None: any trace).
    half_life_hours: first-order decay (None: none).
    dose_response: the dose that makes half of the people ill (mg/kg), the probit slope, body mass (kg), and the litres
        that a person drinks and uses in a day. For WST's sigmoid, its a, m, n and τ take the place of the first two.
    population: people by node id (None: from the demands).
    injections: in place of sources, starts and rate, what `read_injections` gives.
    threat: "one" contaminant, as set above; or "any", which is a `sample` of incidents of any start, length and
        strength, on days that differ from the model. Their strengths are set against the `hazard_limit`.
    """

    hydraulics: str = INSTANT
    sources: str | Sequence[str] | Mapping[str, float] = "facilities"
    time_hours: float = 0.0
    horizon_hours: float = Contaminant.horizon_hours
    start_hours: Sequence[float] = (0.0, 6.0, 12.0, 18.0)
    threshold: float = THRESHOLD
    injection_hours: float | None = None
    sample: int | None = None
    seed: int = 0
    own_node: bool = False
    response_hours: float = 0.0
    harm: str = VOLUME
    mass_rate: float | None = None
    detection_limit: float | None = None
    hazard_limit: float | None = None
    half_life_hours: float | None = None
    dose_response: Sequence[float] = tuple(DoseResponse())
    population: Mapping[str, float] | None = None
    injections: Sequence[Sequence[Any]] = ()
    threat: str = ONE

    def __post_init__(self) -> None:
        for value, known in (self.hydraulics, HYDRAULICS), (self.harm, ALL_HARMS), (self.threat, THREATS):
            _check_known(value, known)
        if isinstance(self.sources, str):
            _check_known(self.sources, (*SOURCE_SETS, SPREADING))
        else:
            given = self.sources if isinstance(self.sources, Mapping) else dict.fromkeys(self.sources, 1.0)
            object.__setattr__(self, "sources", {str(name): float(weight) for name, weight in given.items()})
        object.__setattr__(self, "start_hours", tuple(sorted({float(hour) for hour in self.start_hours})))
        object.__setattr__(self, "dose_response", tuple(map(float, self.dose_response)))
        object.__setattr__(self, "injections", tuple(sum(sources_of(one), ()) for one in self.injections))
        self._check_times()
        self._check_contaminant()
        self._check_honoured()

    def _check_times(self) -> None:
        if not 0 < self.horizon_hours < math.inf:
            raise InputError(tr("The horizon is {value:g} h. It must be above 0.", value=self.horizon_hours))
        if not 0 <= self.time_hours < math.inf:
            raise InputError(tr("The time is {value:g} h. It must be 0 or more.", value=self.time_hours))
        if not self.start_hours or not all(0 <= hour < math.inf for hour in self.start_hours):
            raise InputError(tr("The start hours are {value}. Give one or more, from 0 up.", value=self.start_hours))
        if self.injection_hours is not None and not 0 < self.injection_hours < math.inf:
            raise InputError(tr("The injection lasts {value:g} h. It must be above 0.", value=self.injection_hours))
        if self.sample is not None and self.sample < 1:
            raise InputError(tr("The sample has {value} scenarios. It needs at least 1.", value=self.sample))
        if self.seed < 0:
            raise InputError(tr("The seed is {value}. It must be 0 or more.", value=self.seed))

    def _check_contaminant(self) -> None:
        if not 0 < self.threshold < 1:
            raise InputError(tr("The threshold is {value:g}. It must lie between 0 and 1.", value=self.threshold))
        for name in ("response_hours", "detection_limit", "hazard_limit", "mass_rate", "half_life_hours"):
            value, zero = getattr(self, name), name not in ("mass_rate", "half_life_hours")
            if value is not None and not (0 < value <= _MOST_MG or (zero and value == 0)):
                allowed = tr("from 0 to {most:g}") if zero else tr("above 0 and at most {most:g}, or empty")
                terms = parameter_name(name), value, allowed.format(most=_MOST_MG)
                raise InputError(tr("{0} is {1:g}. It must be {2}.").format(*terms))
        if isinstance(self.response, SigmoidResponse) and self.harm == DOSED:
            raise InputError(tr("For people above a dose, DOSE_RESPONSE needs five numbers, of which it is the first."))
        for name, value in (self.population or {}).items():
            if not 0 <= value < math.inf:
                raise InputError(tr("Node {id} has {value:g} people. Use 0 or more.", id=name, value=value))
        for name, kind, strength, start, length in (source for one in self.injections for source in sources_of(one)):
            _check_known(kind, SOURCE_TYPES)
            if not (0 < strength <= _MOST_MG and 0 <= start < math.inf and length > 0):
                raise InputError(
                    tr("The injection at {id} needs a strength and a length above 0, and a start from 0 up.", id=name)
                )
        for one in self.injections:
            check_together(sources_of(one))

    def _check_honoured(self) -> None:
        """Settings that the first release lacked are refused where they would have no effect."""
        changed = [name for name in self._changed() if name in _ADDED]
        unused = [name for name in changed if name in self._without_effect()]
        if not self.simulates and self.harm not in (VOLUME, LENGTH):
            unused.append("harm")
        if unused:
            raise InputError(
                tr(
                    "{names} needs a water-quality simulation, as travel times know no concentrations. Choose "
                    "Hydraulics = water-quality simulation (HYDRAULICS=2), or leave it at its default.",
                    names=", ".join(map(parameter_name, unused)),
                )
            )
        in_mg = [name for name in changed if name.endswith("_limit")]
        if self.harm in (MASS_DRAWN, *OF_PEOPLE):
            in_mg.append("harm")
        if in_mg and not self.in_mg:
            raise InputError(
                tr(
                    "{names} needs to know how much is injected. Give a MASS_RATE (mg/min), or leave it unset.",
                    names=", ".join(map(parameter_name, in_mg)),
                )
            )
        if self.harm not in OF_PEOPLE and (
            ill := [name for name in changed if name in ("dose_response", "population")]
        ):
            raise InputError(
                tr(
                    "{names} has an effect only on the people made ill or above a dose. Choose such a harm (HARM=2 or "
                    "4), or leave it at its default.",
                    names=", ".join(map(parameter_name, ill)),
                )
            )
        if self.injections and self.mass_rate:
            raise InputError(tr("The injections of TSG have their own strengths. Leave MASS_RATE empty."))
        drawn = self.sample and self.own_node and self.detection_limit and self.hazard_limit
        if self.threat == ANY and (not drawn or self.injections or self.mass_rate):
            raise InputError(
                tr("Any threat needs a sample, own-node detection and both limits, and draws its own injections.")
            )

    def _changed(self) -> list[str]:
        return [item.name for item in fields(self) if getattr(self, item.name) != item.default]

    def _without_effect(self) -> set[str]:
        """The settings that only other kinds of hydraulics use."""
        if self.simulates:
            return {"time_hours"}
        return {*_SIMULATION_ONLY} if self.hydraulics == INSTANT else {*_SIMULATION_ONLY, "time_hours"}

    @property
    def simulates(self) -> bool:
        """Whether concentrations are followed through changing flows, and not only travel times."""
        return self.hydraulics in (QUALITY, STORED)

    @property
    def last_hour(self) -> float | None:
        """How far the model must be read; None for its whole run, on which it also depends what a facility is."""
        if self.hydraulics == INSTANT:
            return self.time_hours
        if self.hydraulics == QUALITY and self.sources != "facilities":
            return max(self.start_hours) + self.horizon_hours
        return None

    @property
    def contaminant(self) -> Contaminant:
        """What these scenarios inject."""
        return Contaminant(
            threshold=(self.detection_limit or 0.0) if self.in_mg else self.threshold,
            length_hours=self.injection_hours,
            horizon_hours=self.horizon_hours,
            harm_threshold=(self.hazard_limit or 0.0) if self.in_mg else None,
            mass_rate=self.mass_rate,
            half_life_hours=self.half_life_hours,
            in_mg=self.in_mg,
        )

    @property
    def response(self) -> DoseResponse | SigmoidResponse:
        """What the numbers of `dose_response` stand for."""
        if response := response_of(self.dose_response):
            return response
        raise InputError(
            tr(
                "DOSE_RESPONSE needs five numbers above 0, such as 41 0.34 70 2 300. For a sigmoid, a m n τ take the "
                "place of the first two, with 0 < a ≤ 1 and -1 ≤ m < n."
            )
        )

    @property
    def in_mg(self) -> bool:
        """Whether concentrations are in mg/L, and not shares of the source's."""
        return bool(self.mass_rate or self.injections or self.threat == ANY)

    @property
    def counts_idle(self) -> bool:
        """Whether an injection into standing water stays in, as missed and harmless. That is the BWSN's rule."""
        return self.in_mg and self.sources != SPREADING

    def relevant(self) -> dict[str, Any]:
        """The settings that have a bearing on the table, as JSON would give them back. They travel with the table."""
        unused = self._without_effect() | {*_ADDED} - {*self._changed()}
        unused |= {"seed"} if not self.sample and not self.seed else set()
        unused |= {"threshold"} if self.in_mg else set()
        unused |= {"sources", "start_hours", "injection_hours"} if self.injections else set()
        unused |= {"start_hours", "injection_hours"} if self.threat == ANY else set()
        settings = {item.name: getattr(self, item.name) for item in fields(self) if item.name not in unused}
        return json.loads(json.dumps(settings, default=float), parse_int=float)

    @staticmethod
    def from_settings(settings: Mapping[str, Any]) -> Scenarios | None:
        """The inverse of `relevant`; None for the settings of an imported table."""
        if "hydraulics" not in settings:
            return None
        whole = {name: int(settings[name]) for name in ("sample", "seed") if settings.get(name) is not None}
        return Scenarios(**{**settings, **whole})


_NAMES = [item.name for item in fields(Scenarios)]
_ADDED = _NAMES[_NAMES.index("own_node") :]  # stored only where they differ from their defaults


def parameter_name(setting: str) -> str:
    """What Processing calls a field of `Scenarios`."""
    return _PARAMETERS.get(setting, setting.upper())


def overruled(asked: Mapping[str, Any], built: Mapping[str, Any]) -> list[str]:
    """Those of the `asked` settings that a table with the settings `built` does not have."""
    plain = json.loads(json.dumps([asked, {item.name: item.default for item in fields(Scenarios)}], default=float))
    defaults = plain[1] if "hydraulics" in built else {}
    return [name for name, value in plain[0].items() if value != built.get(name, defaults.get(name))]


def _check_known(value: str, known: Sequence[str]) -> None:
    if value not in known:
        raise InputError(tr("'{value}' is not one of {known}.", value=value, known=known))
