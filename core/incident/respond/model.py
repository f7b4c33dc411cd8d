"""The user's model with an incident and a plan written into it. The text that is scored is the text that is handed on.

A hydrant is a junction of its own, behind a pipe that two timed controls open and close. So flushed water is never
mistaken for a customer's, and the model keeps its own time steps. Each source injects mass in proportion to its
probability; since the mass drawn is linear in the sources, one run gives its expected value.
"""

from __future__ import annotations

import ctypes
import math
from collections import defaultdict
from itertools import count

import numpy as np

from ...epanet import pressure
from ...epanet import project as en
from ...epanet.inp_file import ENGINE_SECTIONS, LINK_SECTIONS, NODE_SECTIONS, Aliases, InpFile, as_word, parse, unquoted
from ...network.network import Network
from ...network.units import FOOT_M
from .case import PlanningCase
from .terms import Crews, Plan

Sections = dict[str, list[list[str]]]  # the words of each line

MASS_MG_MIN = 1e6  # of all sources together; shares do not depend on it
QUALITY_STEP_S = 300
FULL_SUPPLY_M = 14.07  # 20 psi: below this pressure demands fall, unless the model has its own rule
_MISPLACED = 0.01  # the share of the mass that the steps of a pattern may put outside the time of its injection
_ROUGHNESS = ("140", "0.01", "0.01")  # of a smooth pipe, by EPANET's code for the head-loss formula
_PATTERN_STEP, _PATTERN_START = 3, 4
_DEMAND_MULTIPLIER, _HEAD_LOSS_FORMULA = 4, 7
_LONGEST_ID_BYTES = 31


class PlanModel:
    """Writes the model for any plan.

    `injected_mg` is the mass that the sources give off if water passes them, all of it after `clean_until_s`.
    """

    def __init__(self, network: Network, incident: PlanningCase, crews: Crews) -> None:
        self.network, self.incident, self.crews = network, incident, crews
        inp = parse(network.model or "", "")
        self._base: Sections = {name: [words for _, words in inp.sections[name]] for name in ENGINE_SECTIONS}
        self._nodes = {unquoted(words[0]): words for _, words in inp.lines(*NODE_SECTIONS)}
        self._links = {unquoted(words[0]): words for _, words in inp.lines(*LINK_SECTIONS)}
        self._switched = {words[1] for words in self._base["CONTROLS"]}
        self._switched |= {words[2] for words in self._base["RULES"] if len(words) > 2}
        taken = {words[0].upper() for _, words in inp.lines(*NODE_SECTIONS, *LINK_SECTIONS, "PATTERNS")}
        starts = tuple(f"{word}-" for word in ("FLUSH", "CHECK", "SHUT", "SOURCE", "ID"))
        self._prefix = next(
            prefix for prefix in ("X" * n for n in count())
            if not any(name.startswith(prefix) and name[len(prefix) :].startswith(starts) for name in taken)
        )  # fmt: skip
        self._places: dict[str, int] = {}  # for each added junction, the node at which it is drawn
        with en.opened(Aliases(network.model or "").text) as project:
            self.unit = project.flow_unit()
            self._multiplier = project.get("getoption", ctypes.c_double, _DEMAND_MULTIPLIER)
            self._roughness = _ROUGHNESS[int(project.get("getoption", ctypes.c_double, _HEAD_LOSS_FORMULA))]
            self._add_sources(project.seconds(_PATTERN_STEP), project.seconds(_PATTERN_START))
            self._add_options(project, inp)
        self._give_check_valves_volume()

    def text(self, plan: Plan, delay_hours: float = 0.0) -> str:
        """In the form of `Network.model`, with the plan carried out so much later than the time of action."""
        return _joined(self._sections(plan, delay_hours))

    def file_text(self, plan: Plan) -> str:
        """A whole .inp file, with the map. An id that EPANET cannot hold gets a stand-in, which a comment explains."""
        network, sections = self.network, self._sections(plan, 0.0)
        junctions = [words[0] for words in sections["JUNCTIONS"]]
        places = {words[0]: network.nodes.position[name] for name, words in self._nodes.items()}
        places.update({name: self._places[name] for name in junctions if name in self._places})
        points = ((name, network.xy[node].tolist()) for name, node in places.items())
        sections["COORDINATES"] = [[name, repr(x), repr(y)] for name, (x, y) in points if not math.isnan(x)]
        sections["VERTICES"] = [
            [self._links[network.link_ids[link]][0], repr(float(x)), repr(float(y))]
            for link, vertices in network.vertices.items()
            for x, y in vertices
        ]
        flushing = f"{self._prefix}FLUSH-"
        sections["TAGS"] = [["NODE", name, "FLUSHING"] for name in junctions if name.startswith(flushing)]
        stand_ins: dict[str, str] = {}
        for name, lines in sections.items():
            sections[name] = [[self._fitted(word, stand_ins) for word in words] for words in lines]
        title = (
            "[TITLE]\nResponse plan by Sensor Placement\n"
            f"Junctions {flushing}n (tag FLUSHING) are open hydrants, not customers.\n"
            "[SOURCES] holds each suspect, at a mass rate in proportion to its probability.\n"
        )
        title += "".join(f";{short} stands for {unquoted(word)[:200]!r}\n" for word, short in stand_ins.items())
        return f"{title}{_joined(sections)}[END]\n"

    def _fitted(self, word: str, stand_ins: dict[str, str]) -> str:
        if len(word.encode()) <= _LONGEST_ID_BYTES and '"' not in word and as_word(unquoted(word)) == unquoted(word):
            return word
        if word.startswith(";"):
            return word
        return stand_ins.setdefault(word, f"{self._prefix}ID-{len(stand_ins) + 1}")

    def _sections(self, plan: Plan, delay_hours: float) -> Sections:
        sections = {name: list(lines) for name, lines in self._base.items()}
        start_hours = self.incident.action_hours + delay_hours
        # The pattern is on in each of its steps that the flushing touches, and the controls give the exact times.
        # A demand behind a closed pipe all day long would triple the engine's iterations.
        flushing = np.diff(np.clip(self._edges_s, start_hours * 3600, (start_hours + self.crews.flush_hours) * 3600))
        sections["PATTERNS"] += _pattern(f"{self._prefix}FLUSH-ON", ["1" if on else "0" for on in flushing > 0])
        for closes, index in sorted(plan):
            if closes:
                self._add_closure(sections, index, start_hours)
            else:
                self._add_hydrant(sections, index, start_hours)
        return sections

    def _add_hydrant(self, sections: Sections, node: int, start_hours: float) -> None:
        junction = self._nodes[self.network.node_ids[node]]
        name = self._new_name("FLUSH", junction[0], node)
        flow = self.crews.flush_m3h / 3600 / self.unit.m3s / self._multiplier
        self._add_junction(sections, name, node, f"{flow:.8g}", f"{self._prefix}FLUSH-ON", ";flushing")
        sections["PIPES"].append(self._stub(name, junction[0], name, 0.3, "Closed"))
        sections["CONTROLS"] += [
            ["LINK", name, "OPEN", "AT", "TIME", _clock(start_hours), ";flushing"],
            ["LINK", name, "CLOSED", "AT", "TIME", _clock(start_hours + self.crews.flush_hours), ";flushing"],
        ]

    def _add_closure(self, sections: Sections, link: int, start_hours: float) -> None:
        name = self._links[self.network.link_ids[link]][0]
        if name in self._switched:  # the model's controls would open it again, which they cannot do to a shut valve
            name = self._add_in_series(sections, link, "SHUT", "Open")
        sections["CONTROLS"].append(["LINK", name, "CLOSED", "AT", "TIME", _clock(start_hours), ";closure"])

    def _give_check_valves_volume(self) -> None:
        """EPANET gives a pipe with a check valve no volume and takes no control on it, so the valve is set apart."""
        checked = {words[0] for words in self._base["PIPES"] if "CV" in map(str.upper, words[6:8])}
        for link, name in enumerate(self.network.link_ids):
            if self._links[name][0] in checked:
                self._links[name][6:] = [word for word in self._links[name][6:7] if word.upper() != "CV"]
                self._add_in_series(self._base, link, "CHECK", "CV")

    def _add_in_series(self, sections: Sections, link: int, kind: str, status: str) -> str:
        """Puts a short pipe before the link, and returns its id."""
        words = self._links[self.network.link_ids[link]]
        name = self._new_name(kind, words[0], link)
        self._add_junction(sections, name, int(self.network.link_start[link]))
        for section in ("PIPES", "VALVES"):
            sections[section] = [[line[0], name, *line[2:]] if line is words else line for line in sections[section]]
        sections["PIPES"].append(self._stub(name, words[1], name, self.network.diameter_m[link], status))
        return name

    def _add_junction(self, sections: Sections, name: str, beside: int, *demand: str) -> None:
        elevation = [*self._nodes[self.network.node_ids[beside]], "0"][1]
        sections["JUNCTIONS"].append([name, elevation, *(demand or ["0"])])
        self._places[name] = beside

    def _stub(self, name: str, start: str, end: str, diameter_m: float, status: str) -> list[str]:
        length, diameter = 0.3 / self.unit.length_m, diameter_m / self.unit.diameter_m
        return [name, start, end, f"{length:.2g}", f"{diameter:.4g}", self._roughness, "0", status]

    def _new_name(self, kind: str, word: str, index: int) -> str:
        name = f"{self._prefix}{kind}-{word}"
        plain = len(name) <= _LONGEST_ID_BYTES and word.isascii() and not set(word) & set('"#')
        return name if plain else f"{self._prefix}{kind}-#{index}"

    def _add_options(self, project: en.Project, inp: InpFile) -> None:
        self._set("TIMES", "DURATION", _clock(self.incident.end_hours))
        self._set("TIMES", "QUALITY TIMESTEP", _clock(QUALITY_STEP_S / 3600))
        self._base["OPTIONS"] += [["QUALITY", "CHEMICAL", "mg/L"], ["TOLERANCE", "0.0001"]]
        by_pressure, limits = ctypes.c_int(), [ctypes.c_double() for _ in range(3)]
        project.call("getdemandmodel", ctypes.byref(by_pressure), *map(ctypes.byref, limits))
        if not by_pressure.value:
            required = FULL_SUPPLY_M / FOOT_M * pressure.scales(inp, as_23=inp.option("BACKF") is not None).settings
            self._set("OPTIONS", "DEMAND MODEL", "PDA")
            self._set("OPTIONS", "MINIMUM PRESSURE", "0")
            self._set("OPTIONS", "REQUIRED PRESSURE", f"{required:.4g}")
            self._set("OPTIONS", "PRESSURE EXPONENT", "0.5")

    def _set(self, section: str, name: str, value: str) -> None:
        """Replaces a setting, whose words the model may have cut to four letters."""
        key = [word[:4] for word in name.split()]
        kept = [words for words in self._base[section] if [word[:4].upper() for word in words[: len(key)]] != key]
        self._base[section] = [*kept, [*name.split(), value]]

    def _add_sources(self, own_step_s: int, offset_s: int) -> None:
        """Only patterns can time a source. Their step is shortened if it must be, which moves the pumps' switching."""
        incident = self.incident
        injections, weight = incident.injections, incident.explanations.weight
        spans = np.column_stack((injections.start_hours, injections.start_hours + injections.length_hours)) * 3600
        weights = weight / injections.length_hours * (weight @ injections.length_hours)
        self.injected_mg = float(MASS_MG_MIN / 60 * weights @ (spans[:, 1] - spans[:, 0]))
        steps = [step for step in range(own_step_s, 59, -1) if own_step_s % step == 0 and step % 60 == 0]
        for step_s in dict.fromkeys([own_step_s, *steps]):
            edges = np.arange(0, incident.end_hours * 3600 + offset_s + step_s, step_s) - offset_s
            edges = np.clip(edges, 0, incident.end_hours * 3600)
            lengths = np.diff(edges)
            on = np.diff(np.clip(edges, spans[:, :1], spans[:, 1:])) / np.maximum(lengths, 1e-9)  # sources × steps
            misplaced_mg = MASS_MG_MIN / 60 * weights @ (on * (1 - on)) @ lengths
            if misplaced_mg <= _MISPLACED * self.injected_mg or step_s <= QUALITY_STEP_S:
                break
        self._edges_s, self.clean_until_s = edges, edges[on.any(axis=0).argmax()]
        if step_s < own_step_s:
            self._set("TIMES", "PATTERN TIMESTEP", _clock(step_s / 3600))
            self._base["PATTERNS"] = [
                line
                for name, *factors in self._base["PATTERNS"]
                for line in _pattern(name, [factor for factor in factors for _ in range(own_step_s // step_s)])
            ]
        rates: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(len(lengths)))
        for node, rate_share, shares in zip(injections.node, weights, on):
            rates[self.network.node_ids[node]] += rate_share * shares
        self._base["SOURCES"] = []
        for number, (node_id, rate) in enumerate(rates.items(), 1):
            name, peak = f"{self._prefix}SOURCE-{number}", rate.max()
            # A reservoir keeps its last concentration when a source stops, so the source is turned down instead.
            off = "0.000001" if self.network.node_kinds[self.network.nodes.position[node_id]] == en.RESERVOIR else "0"
            self._base["PATTERNS"] += _pattern(name, [f"{value / peak:.6g}" if value else off for value in [*rate, 0]])
            self._base["SOURCES"].append([self._nodes[node_id][0], "MASS", f"{MASS_MG_MIN * peak:.6g}", name])


def _pattern(name: str, factors: list[str]) -> list[list[str]]:
    return [[name, *factors[start : start + 12]] for start in range(0, len(factors), 12)]


def _clock(hours: float) -> str:
    minutes = round(hours * 60)
    return f"{minutes // 60}:{minutes % 60:02d}"


def _joined(sections: Sections) -> str:
    return "".join(f"[{name}]\n" + "\n".join(map(" ".join, lines)) + "\n" for name, lines in sections.items() if lines)
