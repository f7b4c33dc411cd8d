"""The one editor of models: adds to and changes the text of `Network.model`, which `operating` and plans build on."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from ..network.network import Network
from ..network.units import FOOT_M, FlowUnit
from . import pressure
from .adapt import portable
from .codes import HeadLoss, Option, Time
from .inp_file import ENGINE_SECTIONS, LINK_SECTIONS, NODE_SECTIONS, Aliases, as_word, parse, unquoted
from .lines import CHECK_VALVE, Control, LinkLine, NodeLine, Words, clock
from .project import opened

_ADDED = ("FLUSH-", "CHECK-", "SHUT-", "SOURCE-", "HOLD-", "CONTROL-", "ID-")  # how the names that are made up begin
_SMOOTH = {HeadLoss.HAZEN_WILLIAMS: "140", HeadLoss.DARCY_WEISBACH: "0.01", HeadLoss.CHEZY_MANNING: "0.01"}
_STUB_M, _STUB_DIAMETER_M = 0.3, 0.3  # an added pipe is so long, and at least so wide, that it loses next to no head
_LONGEST_ID_BYTES = 31
_FACTORS_PER_LINE = 12


class ModelSettings(NamedTuple):
    """A model's options and times as the engine reads them, defaults included."""

    unit: FlowUnit
    demand_multiplier: float
    head_loss: HeadLoss
    pressure_driven: bool
    pressure_per_m: float  # in the unit of the options
    pattern_step_s: int
    pattern_start_s: int
    start_clock_s: int


class ModelEditor:
    """A network's model, made to run for `hours`. It is read once; `copy` it for each set of changes.

    Nodes and links are given by their ids in the network. `added_at` holds, for each junction that was added, the id
    of the node beside which it lies, and `hydrants` names those of them that draw water.
    """

    def __init__(self, network: Network, hours: float) -> None:
        self.network, self.end_s = network, math.ceil(hours * 3600 - 1e-6)
        inp = parse(network.model or "", "")
        self._sections: dict[str, list[Words]] = {
            name: [words for _, words in inp.sections[name]] for name in ENGINE_SECTIONS if name not in LINK_SECTIONS
        }
        self.nodes = {unquoted(words[0]): NodeLine(*words[:2]) for _, words in inp.lines(*NODE_SECTIONS)}
        links = (LinkLine.of(section, words) for section in LINK_SECTIONS for _, words in inp.sections[section])
        self.links = {unquoted(link.id): link for link in links}
        self.added_at: dict[str, str] = {}
        self.hydrants: list[str] = []
        self._taken = {words[0].upper() for _, words in inp.lines(*NODE_SECTIONS, *LINK_SECTIONS, "PATTERNS")}
        self.prefix = next(
            prefix
            for prefix in ("X" * length for length in count())
            if not any(name.startswith(prefix) and name[len(prefix) :].startswith(_ADDED) for name in self._taken)
        )
        self._taken = set()  # from here on, the names that were made up
        with opened(Aliases(network.model or "").text) as project:
            self.settings = ModelSettings(
                project.flow_unit(),
                project.option(Option.DEMAND_MULTIPLIER),
                HeadLoss(int(project.option(Option.HEAD_LOSS_FORMULA))),
                project.is_pressure_driven(),
                pressure.scales(inp, as_23=inp.option("BACKF") is not None).settings / FOOT_M,
                *map(project.seconds, (Time.PATTERN_STEP, Time.PATTERN_START, Time.START_CLOCK)),
            )
        self.set("TIMES", "DURATION", clock(self.end_s))

    def copy(self) -> ModelEditor:
        """An editor whose changes leave this one as it is."""
        other = copy.copy(self)
        other._sections = {name: list(lines) for name, lines in self._sections.items()}
        other.links, other.added_at = dict(self.links), dict(self.added_at)
        other.hydrants, other._taken = list(self.hydrants), set(self._taken)
        return other

    def text(self) -> str:
        """In the form of `Network.model`."""
        return _joined(self._all_sections())

    def file_text(self, title: str) -> str:
        """A whole .inp file for EPANET 2.2 and 2.3, with the map. An id that they cannot hold gets a stand-in."""
        stand_ins: dict[str, str] = {}

        def fitted(word: str) -> str:
            if _is_plain(word):
                return word
            return stand_ins.setdefault(word, f"{self.prefix}ID-{len(stand_ins) + 1}")

        sections = {**self._all_sections(), **self._map()}
        text = _joined({name: [[*map(fitted, words)] for words in lines] for name, lines in sections.items()})
        legend = "".join(f";{short} stands for {unquoted(word)[:200]!r}\n" for word, short in stand_ins.items())
        return f"[TITLE]\n{title}\n{legend}{portable(text)}[END]\n"

    def lines(self, section: str) -> Sequence[Words]:
        """Those of a section other than the links'."""
        return self._sections.get(section, ())

    def add(self, section: str, *lines: Words) -> None:
        """Appends lines to a section other than the links'."""
        self._sections.setdefault(section, []).extend(lines)

    def set(self, section: str, name: str, value: str) -> None:
        """Replaces an option or a time, whose words the model may have cut to four letters."""
        key = [word[:4] for word in name.split()]
        kept = [words for words in self.lines(section) if [word[:4].upper() for word in words[: len(key)]] != key]
        self._sections[section] = [*kept, [*name.split(), value]]

    def new_name(self, kind: str, of: str) -> str:
        """A name that the model does not have, such as FLUSH-113 for the `kind` FLUSH and the id 113."""
        names = (f"{self.prefix}{kind}-{'#' + str(number) if number else of}" for number in count())
        name = next(name for name in names if _is_plain(name) and name.isascii() and name not in self._taken)
        self._taken.add(name)
        return name

    def take_controls(self, link_id: str) -> list[Control]:
        """Removes the simple controls that act on a link, and returns them."""
        word, controls = self.links[link_id].id, list(map(Control.of, self.lines("CONTROLS")))
        self._sections["CONTROLS"] = [control.words for control in controls if control.link != word]
        return [control for control in controls if control.link == word]

    def add_stub(self, name: str, node_id: str, status: str, demand: Words = ("0",), diameter_m: float = 0) -> None:
        """A short pipe from a node to a new junction, both called `name`. `demand` is a flow and its pattern."""
        node, unit = self.nodes[node_id], self.settings.unit
        self.add("JUNCTIONS", [name, node.elevation, *demand])
        self.added_at[name] = node_id
        sizes = f"{_STUB_M / unit.length_m:.2g}", f"{max(diameter_m, _STUB_DIAMETER_M) / unit.diameter_m:.4g}"
        properties = (*sizes, _SMOOTH[self.settings.head_loss], "0", status)
        self.links[name] = LinkLine("PIPES", name, node.id, name, properties)

    def add_in_series(self, kind: str, link_id: str, status: str) -> str:
        """Puts a short pipe before a link of the model's own, and returns its id."""
        name, link, network = self.new_name(kind, link_id), self.links[link_id], self.network
        place = network.link_ids.index(link_id)
        self.add_stub(name, network.node_ids[network.link_start[place]], status, diameter_m=network.diameter_m[place])
        self.links[name] = self.links[name]._replace(start=link.start)  # which may be another stub's end by now
        self.links[link_id] = link._replace(start=name)
        return name

    def set_check_valves_apart(self) -> None:
        """Gives each check valve a short pipe of its own. EPANET's quality run gives a pipe with one no volume."""
        for link_id in [name for name, link in self.links.items() if link.has_check_valve]:
            self.links[link_id] = self.links[link_id].without_check_valve()
            self.add_in_series("CHECK", link_id, CHECK_VALVE)

    def let_demands_fall(self, below_m: float) -> None:
        """Below that pressure, demands fall with its square root, unless the model has such a rule of its own."""
        if not self.settings.pressure_driven:
            self.set("OPTIONS", "DEMAND MODEL", "PDA")
            self.set("OPTIONS", "MINIMUM PRESSURE", "0")
            self.set("OPTIONS", "REQUIRED PRESSURE", f"{below_m * self.settings.pressure_per_m:.4g}")
            self.set("OPTIONS", "PRESSURE EXPONENT", "0.5")
            self.settings = self.settings._replace(pressure_driven=True)

    def pattern_edges_s(self, step_s: int | None = None) -> np.ndarray:
        """When the periods of a pattern begin and end. Those before the start of the run have no length."""
        step_s, offset_s = step_s or self.settings.pattern_step_s, self.settings.pattern_start_s
        return np.clip(np.arange(0, self.end_s + offset_s + step_s, step_s) - offset_s, 0, self.end_s)

    def pattern(self, word: str) -> list[str]:
        """The factors of a pattern."""
        return [factor for name, *factors in self.lines("PATTERNS") if name == word for factor in factors]

    def add_pattern(self, word: str, factors: Sequence[str]) -> None:
        """Adds a pattern, or lengthens one."""
        firsts = range(0, len(factors), _FACTORS_PER_LINE)
        self.add("PATTERNS", *([word, *factors[first : first + _FACTORS_PER_LINE]] for first in firsts))

    def shorten_pattern_step(self, step_s: int) -> None:
        """To a whole part of what it was. The hydraulic steps follow, so pumps may switch a little sooner or later."""
        repeats, lines = self.settings.pattern_step_s // step_s, self.lines("PATTERNS")
        self._sections["PATTERNS"] = []
        for word, *factors in lines:
            self.add_pattern(word, [factor for factor in factors for _ in range(repeats)])
        self.set("TIMES", "PATTERN TIMESTEP", clock(step_s))
        self.settings = self.settings._replace(pattern_step_s=step_s)

    def _all_sections(self) -> dict[str, list[Words]]:
        sections: dict[str, list[Words]] = {name: [] for name in ENGINE_SECTIONS}
        for link in self.links.values():
            sections[link.section].append(link.words)
        return {**sections, **self._sections}

    def _map(self) -> dict[str, list[Words]]:
        network, places = self.network, self.network.points
        drawn_at = {node.id: name for name, node in self.nodes.items()} | self.added_at
        return {
            "COORDINATES": [[word, *map(repr, places[name])] for word, name in drawn_at.items() if name in places],
            "VERTICES": [
                [self.links[network.link_ids[link]].id, repr(float(x)), repr(float(y))]
                for link, vertices in network.vertices.items()
                for x, y in vertices
            ],
            "TAGS": [["NODE", name, "FLUSHING"] for name in self.hydrants],
        }


def switching(controls: Iterable[Words], rules: Iterable[Words], link_id: str) -> list[str]:
    """The simple controls that act on a link, as text, and the rules that do, by name."""
    found = [" ".join(map(unquoted, words)) for words in controls if unquoted(Control.of(words).link) == link_id]
    rule, acting = "", False
    for keyword, *words in rules:
        if keyword.upper() == "RULE":
            rule, acting = f"RULE {unquoted(words[0])}", False
        acting = acting or keyword.upper() == "THEN"
        if acting and link_id in map(unquoted, words[1:2]):
            found.append(rule)
    return list(dict.fromkeys(found))


def _is_plain(word: str) -> bool:
    """Whether EPANET can hold the word as it is."""
    return len(word.encode()) <= _LONGEST_ID_BYTES and '"' not in word and as_word(unquoted(word)) == unquoted(word)


def _joined(sections: dict[str, list[Words]]) -> str:
    return "".join(f"[{name}]\n" + "\n".join(map(" ".join, lines)) + "\n" for name, lines in sections.items() if lines)
