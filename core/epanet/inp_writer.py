"""An EPANET model from network elements and the tables beside them."""

from __future__ import annotations

import json
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import count
from typing import Callable, NamedTuple

from ..network.features.elements import Element
from ..network.features.schema import GUSNET, WNTR, Choices, Dialect
from ..network.units import FLOW_UNITS
from ..runtime.progress import Progress
from ..runtime.text import some, tr
from ..tables import cells
from ..tables.sheet import Sheet
from .inp_file import as_word

_OPTIONS = {
    "specgrav": "SPECIFIC GRAVITY", "viscosity": "VISCOSITY", "trials": "TRIALS", "accuracy": "ACCURACY",
    "checkfreq": "CHECKFREQ", "maxcheck": "MAXCHECK", "damplimit": "DAMPLIMIT", "demmult": "DEMAND MULTIPLIER",
    "emitexp": "EMITTER EXPONENT",
}  # fmt: skip
_TIMES = {
    "duration": "DURATION", "hydstep": "HYDRAULIC TIMESTEP", "qualstep": "QUALITY TIMESTEP",
    "rulestep": "RULE TIMESTEP", "patstep": "PATTERN TIMESTEP", "patstart": "PATTERN START",
    "repstep": "REPORT TIMESTEP", "repstart": "REPORT START", "startclock": "START CLOCKTIME",
}  # fmt: skip
_GUSNET_OPTIONS = {
    "gusnet_demand_multiplier": "DEMAND MULTIPLIER", "gusnet_emitter_exponent": "EMITTER EXPONENT",
    "gusnet_minimum_pressure": "MINIMUM PRESSURE", "gusnet_required_pressure": "REQUIRED PRESSURE",
    "gusnet_pressure_exponent": "PRESSURE EXPONENT",
}  # fmt: skip
_SETTINGS = {
    "PRV": "pressure_setting", "PSV": "pressure_setting", "PBV": "pressure_setting", "FCV": "flow_setting",
    "TCV": "throttle_setting",
}  # fmt: skip
_MIXING = {"FULLY_MIXED": "MIXED", "MIX1": "MIXED", "MIX2": "2COMP", "TWOCOMP": "2COMP"}
_ROUGHNESS = {"H-W": 130.0, "D-W": 0.1, "C-M": 0.011}
_CLAUSE = re.compile(
    r"(?=(?:IF|AND|OR|THEN|ELSE)\s+(?:NODE|JUNC|RESER|TANK|LINK|PIPE|PUMP|VALVE|SYSTEM)|PRIORITY\s)", re.I
)
_EPANET_WORD = re.compile(r'[^\x00-\x20";\[][^\x00-\x20";]*')
_ORDER = (
    "JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES", "DEMANDS", "EMITTERS", "STATUS", "PATTERNS",
    "CURVES", "CONTROLS", "RULES", "MIXING", "TIMES", "OPTIONS", "COORDINATES", "VERTICES",
)  # fmt: skip


class WrittenModel(NamedTuple):
    """The model as .inp text, and what the log must say about it."""

    text: str  # for this package's reader, with every id as it is
    portable: str  # for EPANET, with stand-ins for the ids that it cannot hold
    notes: list[str]


def one_row(sheet: Sheet | None) -> dict[str, str]:
    """A table of options, by its fields' names in lower case."""
    return dict(zip(map(str.lower, sheet.fields), map(cells.text, sheet.rows[0]))) if sheet and sheet.rows else {}


class ModelWriter:
    """Lines are kept as lists of words and numbers, so no cell can ever start a line or a section of its own."""

    def __init__(self, dialect: Dialect, choices: Choices, tables: Mapping[str, Sheet]) -> None:
        self._dialect, self._choices, self._tables = dialect, choices, tables
        self._units = "LPS" if dialect.flow_units == "CMS" else dialect.flow_units  # EPANET 2.2 has no CMS
        unit = FLOW_UNITS[self._units]
        self._flow = FLOW_UNITS[dialect.flow_units].m3s / unit.m3s
        self._length, self._diameter = dialect.length_m / unit.length_m, dialect.diameter_m / unit.diameter_m
        self._lines: dict[str, list[Sequence[object]]] = defaultdict(list)
        self._patterns: dict[str, list[float]] = defaultdict(list)
        self._inline: dict[str, str] = {}
        self._curves = {cells.text(row[0]) for row in self._rows("curves", "curve_id")}
        self._lacking: dict[str, list[str]] = defaultdict(list)
        for name, multipliers in self._rows("patterns", "pattern_id", "multiplier"):
            self._patterns[name] += cells.typed_numbers(multipliers, tables["patterns"].name)
        self._variables = choices.variables if dialect.tool == GUSNET else {}
        default = cells.typed_numbers(self._variables.get("gusnet_default_pattern", ""), "gusnet_default_pattern")
        self._default_pattern = "default_pattern" if default else ""
        if default:
            self._patterns[self._default_pattern] = default

    def write(self, nodes: Sequence[Element], links: Sequence[Element], progress: Progress) -> WrittenModel:
        """What is wrong with an element becomes one of its flaws."""
        for done, element in enumerate((*nodes, *links)):
            if done % 4096 == 0:
                progress.step(done / (len(nodes) + len(links)))
            getattr(self, "_" + element.role[:-1])(element)
        self._lines["COORDINATES"] = [(node.id, *node.point) for node in nodes if node.point]
        self._lines["VERTICES"] = [(link.id, *point) for link in links for point in link.line[1:-1]]
        self._from_tables({node.id for node in nodes}, {link.id for link in links})
        notes = [self._settings(), *(text.format(ids=some(dict.fromkeys(ids))) for text, ids in self._lacking.items())]
        text = self._render(as_word)
        progress.check()
        words = {word for lines in self._lines.values() for line in lines for word in line if isinstance(word, str)}
        unfit = sorted(word for word in words if word and (len(word.encode()) > 31 or not _EPANET_WORD.fullmatch(word)))
        stand_ins = dict(zip(unfit, (name for number in count(1) if (name := f"id_{number}") not in words)))
        portable = self._render(lambda word: stand_ins.get(word, word)) if unfit else text
        legend = "".join(f"; {name} stands for {json.dumps(word[:200])}\n" for word, name in stand_ins.items())
        if unfit:
            notes.append(
                tr("EPANET cannot hold the id {ids}. The .inp file has stand-ins, listed at its end.", ids=some(unfit))
            )
        return WrittenModel(text, portable + legend + "[END]\n", notes)

    def _render(self, word: Callable[[str], str]) -> str:
        parts = []
        for section in filter(self._lines.get, _ORDER):
            parts.append(f"[{section}]")
            for line in self._lines[section]:
                parts.append(" ".join(word(v) if isinstance(v, str) else f"{v:.15g}" for v in line if v != ""))
            parts.append("")
        return "\n".join(parts) + "\n"

    def _rows(self, table: str, *fields: str) -> Iterable[tuple[str, ...]]:
        sheet = self._tables.get(table)
        places = [sheet.need(name) for name in fields] if sheet and sheet.rows else []
        rows = (tuple(cells.text(row[place]) for place in places) for row in (sheet.rows if sheet else ()))
        return [row for row in rows if any(row)]

    def _pattern(self, element: Element, key: str = "pattern") -> str:
        written = element.text(key)
        if not written or written in self._patterns:
            return written
        if self._dialect.tool != GUSNET and len(written.split()) == 1:
            self._lacking[tr("Pattern {ids} is not stored with the layers, and was taken as constant.")].append(written)
            return ""
        if written not in self._inline:
            self._inline[written] = f"pattern_{len(self._inline) + 1}"
            self._patterns[self._inline[written]] = element.numbers(key) or [1.0]
        return self._inline[written]

    def _curve(self, element: Element, key: str, x_scale: float, y_scale: float) -> str:
        """The id of a curve that the tables hold or the cell spells out; nothing if neither does."""
        written = element.text(key)
        if written in self._curves:
            return written
        values = element.numbers(key) if re.search(r"[(\[,]", written) else []
        if not values or len(values) % 2:
            return ""
        name = next(name for number in count(len(self._curves)) if (name := f"curve_{number}") not in self._curves)
        self._curves.add(name)
        self._lines["CURVES"] += [(name, x * x_scale, y * y_scale) for x, y in zip(values[::2], values[1::2])]
        return name

    def _junction(self, node: Element) -> None:
        demands = [(node.number("demand") * self._flow, self._pattern(node) or self._default_pattern)]
        while node.has(key := f"demand{len(demands) + 1}"):
            demands.append((node.number(key) * self._flow, self._pattern(node, f"pattern{len(demands) + 1}")))
        self._lines["JUNCTIONS"].append((node.id, _elevation(node) * self._length, *demands[0]))
        if any(demand for demand, _ in demands[1:]):
            self._lines["DEMANDS"] += [(node.id, *demand) for demand in demands if demand[0]]
        if emitter := node.number("emitter"):
            self._lines["EMITTERS"].append((node.id, emitter * self._flow))

    def _reservoir(self, node: Element) -> None:
        self._lines["RESERVOIRS"].append((node.id, node.required("head") * self._length, self._pattern(node)))

    def _tank(self, node: Element) -> None:
        keys = "init_level", "min_level", "max_level", "tank_diameter"
        sizes = [size * self._length for size in (_elevation(node), *map(node.required, keys))]
        curve = self._curve(node, "volume_curve", self._length, self._length**3)
        if node.text("volume_curve") and not curve:
            self._lacking[tr("The volume curve of tank {ids} is not stored; it was taken as a cylinder.")].append(
                node.id
            )
        tail = (curve or "*", "YES") if node.flag("overflow") else (curve,)
        self._lines["TANKS"].append((node.id, *sizes, node.number("min_volume") * self._length**3, *tail))
        if mixing := node.text("mixing").upper():
            self._lines["MIXING"].append((node.id, _MIXING.get(mixing, mixing), node.number("mixing_fraction", 1.0)))

    def _pipe(self, link: Element) -> None:
        dialect = self._dialect
        roughness = link.number("roughness") * (1000 if (dialect.tool, dialect.headloss) == (WNTR, "D-W") else 1)
        if roughness <= 0:
            roughness = _ROUGHNESS[dialect.headloss]
            self._lacking[
                tr("Pipe {ids} has no roughness, and was given {value:g}.", ids="{ids}", value=roughness)
            ].append(link.id)
        status = link.status if link.status in ("CV", "CLOSED") else "CV" if link.flag("check_valve") else "OPEN"
        sizes = (
            link.length_m / FLOW_UNITS[self._units].length_m,
            link.required("diameter", positive=True) * self._diameter,
        )
        self._lines["PIPES"].append(
            (*_ends(link), *sizes, roughness, link.number("minor_loss") * min(link.share, 1), status)
        )

    def _pump(self, link: Element) -> None:
        curve = (
            ""
            if link.text("pump_type").upper() == "POWER"
            else self._curve(link, "pump_curve", self._flow, self._length)
        )
        power = 0.0 if curve else link.number("power") / (1000 if self._dialect.tool == WNTR else 1)
        if not curve and power <= 0:
            link.flaw(
                "missing_curve",
                tr(
                    "the pump has no power, and its curve is not stored with the layers. Write its points into the "
                    "curve field, as [(flow, head), ...], or import the .inp file instead."
                ),
            )
        words: list[object] = ["HEAD", curve] if curve else ["POWER", power]
        words += ["SPEED", link.number("speed", 1.0)]
        words += ["PATTERN", pattern] if (pattern := self._pattern(link)) else []
        self._lines["PUMPS"].append((*_ends(link), *words))
        if link.status == "CLOSED":
            self._lines["STATUS"].append((link.id, "CLOSED"))

    def _valve(self, link: Element) -> None:
        kind = link.text("valve_type").upper()
        setting: object = ""
        if kind in _SETTINGS:
            key = _SETTINGS[kind] if link.has(_SETTINGS[kind]) else "setting"
            setting = link.required(key) * (self._flow if kind == "FCV" else 1)
        elif kind == "GPV":
            setting = self._curve(
                link, "headloss_curve" if link.has("headloss_curve") else "setting", self._flow, self._length
            )
        if setting == "":
            link.flaw(
                "valve_type",
                tr("its type is '{kind}'. Use PRV, PSV, PBV, FCV or TCV, or GPV with its headloss curve.", kind=kind),
            )
        diameter = link.required("diameter", positive=True) * self._diameter
        self._lines["VALVES"].append((*_ends(link), diameter, kind, setting, link.number("minor_loss")))
        if link.status in ("OPEN", "CLOSED"):
            self._lines["STATUS"].append((link.id, link.status))

    def _from_tables(self, nodes: set[str], links: set[str]) -> None:
        lines = self._lines
        lines["CURVES"] += self._rows("curves", "curve_id", "x-value", "y-value")
        lines["STATUS"] += [row for row in self._rows("status", "link_id", "status/set") if row[0] in links]
        lines["EMITTERS"] += [row for row in self._rows("emitters", "junc_id", "coeff.") if row[0] in nodes]
        lines["MIXING"] += [row for row in self._rows("mixing", "tank_id", "model", "fraction") if row[0] in nodes]
        lines["CONTROLS"] += [_words(control) for (control,) in self._rows("controls", "controls") if _words(control)]
        for name, rule in self._rows("rules", "rule_id", "rule"):
            clauses = [words for clause in _CLAUSE.split(" ".join(_words(rule))) if (words := clause.split())]
            if any(words[0].upper() == "THEN" for words in clauses):
                lines["RULES"] += [("RULE", name), *(words for words in clauses if words[0].upper() != "RULE")]
            else:
                self._lacking[tr("Rule {ids} is stored without its THEN, and was left out.")].append(name)
        for name, values in self._patterns.items():
            lines["PATTERNS"] += [(name, *values[start : start + 12]) for start in range(0, len(values), 12)]

    def _settings(self) -> str:
        """Writes the options and times, and says for how long the model runs."""
        choices, lines, variables = self._choices, self._lines, self._variables
        options, times = one_row(self._tables.get("options")), one_row(self._tables.get("times"))
        lines["OPTIONS"] += [("UNITS", self._units), ("HEADLOSS", self._dialect.headloss)]
        for stored, keywords, section in (
            (options, _OPTIONS, "OPTIONS"),
            (variables, _GUSNET_OPTIONS, "OPTIONS"),
            (times, _TIMES, "TIMES"),
        ):
            lines[section] += [
                (*words.split(), *_words(stored[key])) for key, words in keywords.items() if stored.get(key)
            ]
        if options.get("patid"):
            lines["OPTIONS"].append(("PATTERN", options["patid"]))
        if re.search("PDA|PRESSURE", variables.get("gusnet_demand_type", "").upper()):
            lines["OPTIONS"].append(("DEMAND", "MODEL", "PDA"))
        if not times:
            lines["TIMES"] += [(step, "TIMESTEP", choices.step_hours) for step in ("HYDRAULIC", "PATTERN", "REPORT")]
        duration = choices.duration_hours
        if duration is None and times.get("duration"):
            return tr("The model runs for {time}, as its table of times says.", time=times["duration"])
        if duration is None and (stored_hours := variables.get("gusnet_simulation_duration")):
            duration = cells.typed_numbers(stored_hours, "gusnet_simulation_duration")[0]
        if duration is None:
            duration = choices.step_hours * max(map(len, self._patterns.values()), default=0)
        lines["TIMES"].append(("DURATION", duration))
        return tr("The model runs for {hours:g} h. The advanced parameters can change that.", hours=duration)


def _ends(link: Element) -> tuple[str, str, str]:
    return link.id, link.start.id, link.end.id


def _elevation(node: Element) -> float:
    """From its field, or else from its point's Z."""
    if node.text("elevation") or not 0 < abs(node.height) < math.inf:
        return node.required("elevation") if node.role == "tanks" else node.number("elevation")
    return node.height


def _words(written: str) -> list[str]:
    return re.sub(r";[^\n]*", "", written).split()
