"""What counts as a good placement, and where sensors may stand."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...runtime.errors import InputError
from ...runtime.text import some, tr
from ...transport.harm import VOLUME
from ..scenarios.table import ScenarioTable

DETECTION, IDENTIFICATION, TIME, IMPACT = range(4)


class Weights(NamedTuple):
    """How much each score counts in the total. Only their ratios matter."""

    detection: float = 1.0
    identification: float = 0.0
    time: float = 1.0
    impact: float = 1.0


@dataclass(frozen=True, eq=False)
class Problem:
    """A scenario `table`, and what to make of it.

    weights: of the four scores in the total.
    detection_probability: the chance p that a sensor alarms; several values, as for a lifetime, are averaged over.
    site_probabilities: p by node id, for the sites that have their own.
    alpha: the certainty with which a source must be named to count as identified.
    candidates, excluded, existing: the node ids where sensors may stand (None: the table's sites), may not, and do.
    costs: by node id, for a budget.
    node_impact: such as people by node id; the sum over the nodes reached takes the place of the volume drawn.
    worst_case, worst_share: design for that share of the scenarios (0: the single worst), and not for the mean.
    impact_unit: "people" or "customers", if that is what `node_impact` counts.
    """

    table: ScenarioTable
    weights: Weights = field(default_factory=Weights)
    detection_probability: float | Sequence[float] = 0.95
    site_probabilities: Mapping[str, float] = field(default_factory=dict)
    alpha: float = 1.0
    candidates: Sequence[str] | None = None
    excluded: Sequence[str] = ()
    existing: Sequence[str] = ()
    costs: Mapping[str, float] = field(default_factory=dict)
    node_impact: Mapping[str, float] | None = None
    worst_case: bool = False
    worst_share: float = 0.1
    impact_unit: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "weights", Weights(*self.weights))
        check_objective(self.weights, self.detection_probability, self.alpha, self.worst_share)
        for name, value in self.site_probabilities.items():
            if not 0 <= value <= 1:
                raise InputError(
                    tr(
                        "Site {id} has the detection probability {value:g}. It must be from 0 to 1.",
                        id=name,
                        value=value,
                    )
                )
        for name, value in (*self.costs.items(), *(self.node_impact or {}).items()):
            if not 0 <= value < math.inf:
                raise InputError(tr("Node {id} has the cost or impact {value:g}. Use 0 or more.", id=name, value=value))
        if self.node_impact is not None and not any(self.node_impact.values()):
            raise InputError(tr("The impact field is 0 or empty at every node. Choose another field."))
        if self.node_impact is not None and self.table.harm != VOLUME:
            raise InputError(tr("IMPACT_FIELD and HARM both say what the harm is. Leave one at its default."))
        if self.node_impact is not None and (self.table.lacks or self._from_impact_file):
            raise InputError(tr("An imported table holds its own impacts. Leave the impact field empty."))
        scenarios = self.table.scenarios if self.node_impact is not None else None
        if scenarios and scenarios.injections and not scenarios.own_node and (self.table.source_nodes < 0).any():
            raise InputError(tr("With several sources at once, an impact field needs OWN_NODE. Switch that on."))
        if not self.shares.any():
            raise InputError(tr("The imported table does not hold the only objective with a weight. Weigh another."))
        for ids in (self.candidates or (), self.excluded, self.existing, self.site_probabilities, self.costs):
            self.table.nodes.find(ids)

    def settings(self) -> dict[str, Any]:
        """Everything but the table, fit for JSON."""
        return {item.name: getattr(self, item.name) for item in fields(self) if item.name != "table"}

    @property
    def _from_impact_file(self) -> bool:
        return "impact_file" in self.table.settings

    @property
    def _by_impact_alone(self) -> bool:
        return self._from_impact_file and self.weights == Weights()

    @cached_property
    def shares(self) -> np.ndarray:
        """The weights, adding up to 1."""
        given = Weights(0, 0, 0, 1) if self._by_impact_alone else self.weights
        weights = np.array(given, dtype=float) * [name != self.table.lacks for name in Weights._fields]
        return weights / (weights.sum() or 1)

    @cached_property
    def probabilities(self) -> np.ndarray:
        """Values of p × nodes."""
        own = self.table.nodes.spread(self.site_probabilities, np.nan)
        return np.where(np.isnan(own), np.reshape(self.detection_probability, (-1, 1)).astype(float), own)

    @property
    def mean_probability(self) -> float:
        """The general p, on average over its values."""
        return float(np.mean(self.detection_probability))

    @cached_property
    def existing_nodes(self) -> np.ndarray:
        """The nodes of the existing sensors, ascending."""
        return np.unique(self.table.nodes.find(self.existing))

    @cached_property
    def sites(self) -> np.ndarray:
        """The nodes at which a new sensor may stand."""
        find = self.table.nodes.find
        allowed = np.flatnonzero(self.table.default_sites) if self.candidates is None else find(self.candidates)
        return np.setdiff1d(allowed, find(self.excluded))

    @cached_property
    def impact(self) -> tuple[np.ndarray, np.ndarray]:
        """The harm done by the response to each entry's alarm, and in each row by the horizon."""
        table = self.table
        if table.entry_harm is not None and table.row_harm is not None:
            return table.entry_harm, table.row_harm
        if self.node_impact is None:
            return table.entry_volume_m3, table.row_volume_m3
        delay = table.scenarios.response_hours if table.scenarios else 0.0
        value = np.append(table.nodes.spread(self.node_impact, 0.0), 0.0)  # a source that is no node takes the last
        before, total = np.empty(len(table.entry_node)), np.empty(table.rows)
        for row, (start, end) in enumerate(zip(table.row_start, table.row_start[1:])):
            hours = np.concatenate(([0.0], table.entry_hours[start:end]))
            nodes = np.concatenate(([table.source_nodes[table.row_source[row]]], table.entry_node[start:end]))
            own = np.append(False, nodes[1:] == nodes[0])  # the source again, as a site
            exposed = np.concatenate(([0.0], np.cumsum(value[nodes] * ~own)))
            before[start:end], total[row] = exposed[np.searchsorted(hours, hours[1:] + delay)], exposed[-1]
        return before, total

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """The table's warnings, and those about this problem."""
        table, warnings = self.table, list(self.table.warnings)
        if late := table.nodes.names(self.sites[table.beyond_horizon[self.sites]]):
            warnings.append(
                tr(
                    "Sites that detect nothing because water gets there only after the horizon of {hours:g} h: "
                    "{count:,} ({ids}).",
                    count=len(late),
                    hours=table.horizon_hours,
                    ids=some(late, 4),
                )
            )
        if self._by_impact_alone:
            warnings.append(
                tr(
                    "With the default weights, an imported impact file is scored by its impact alone, as in WST. "
                    "Change a weight to count detection or time too."
                )
            )
        elif table.lacks:
            warnings.append(tr("The imported table holds no {measure}, which gets no weight.", measure=table.lacks))
        return tuple(warnings)


def check_objective(weights: Weights, probability: float | Sequence[float], alpha: float, worst_share: float) -> None:
    """Needs no table, so that a slip is reported before a long simulation."""
    if not all(0 <= weight < math.inf for weight in weights) or not any(weights):
        raise InputError(
            tr(
                "The weights are {weights}. None may be negative, and at least one must be above 0.",
                weights=", ".join(f"{name} {weight:g}" for name, weight in weights._asdict().items()),
            )
        )
    for value in np.atleast_1d(probability) if np.size(probability) else [math.nan]:
        if not 0 <= value <= 1:
            raise InputError(
                tr("The detection probability p is {value:g}. It must be from 0 to 1, such as 0.95.", value=value)
            )
    if not 0 < alpha <= 1:
        raise InputError(tr("The certainty α is {value:g}. It must be above 0 and at most 1.", value=alpha))
    if not 0 <= worst_share <= 1:
        raise InputError(tr("The worst-case share is {value:g}. It must be from 0 to 1.", value=worst_share))
