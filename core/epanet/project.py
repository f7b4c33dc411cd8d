"""One open EPANET project: a thin layer over the engine's `EN_` functions."""

from __future__ import annotations

import ctypes
import locale
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ..network.units import FLOW_UNITS, FlowUnit
from . import library
from .adapt import adapted
from .codes import Count, ErrorCode, LinkValue, NodeValue, Option, Time
from .scratch import native, no_room, scratch_folder

_KW_PER_HP = 0.7457

# EPANET parses with strtok and strtod, which share state across threads and follow the process's locale.
_PARSER = threading.Lock()


class EngineError(Exception):
    """An error code of the engine. `report` is the text of its report, which says more."""

    def __init__(self, code: int, message: str) -> None:
        super().__init__(code, message)
        self.code, self.message, self.report = code, message, ""


class Project:
    """A model in the engine, as `opened` gives it. Nodes and links are counted from 1, in the model's own units."""

    def __init__(self, engine: ctypes.CDLL, folder: Path) -> None:
        self.folder = folder
        self.hydraulics_file = folder / "run.hyd"
        self.has_losses = False
        self._engine = engine
        self._handle = ctypes.c_void_p()

    def call(self, name: str, *arguments: object) -> None:
        """Call `EN_<name>` on this project. Warnings go to the report."""
        self._check(getattr(self._engine, "EN_" + name)(self._handle, *arguments))

    def get(self, name: str, kind: Any, *arguments: object) -> Any:
        """Call a function whose last argument receives the answer."""
        answer = kind()
        self.call(name, *arguments, ctypes.byref(answer))
        return answer.value

    def count(self, code: Count) -> int:
        """How many nodes or links there are."""
        return self.get("getcount", ctypes.c_int, code)

    def flow_unit(self) -> FlowUnit:
        """The unit of the model's flows, which also settles those of its lengths."""
        return list(FLOW_UNITS.values())[self.get("getflowunits", ctypes.c_int)]

    def seconds(self, code: Time) -> int:
        """A time of the model, such as its duration."""
        return self.get("gettimeparam", ctypes.c_long, code)

    def set_seconds(self, code: Time, seconds: int) -> None:
        """Changes a time of the model."""
        self.call("settimeparam", code, ctypes.c_long(seconds))

    def option(self, code: Option) -> float:
        """An option of the model."""
        return self.get("getoption", ctypes.c_double, code)

    def set_option(self, code: Option, value: float) -> None:
        """Changes an option of the model."""
        self.call("setoption", code, ctypes.c_double(value))

    def is_pressure_driven(self) -> bool:
        """Whether the model's demands fall with the pressure."""
        driven, limits = ctypes.c_int(), [ctypes.c_double() for _ in range(3)]
        self.call("getdemandmodel", ctypes.byref(driven), *map(ctypes.byref, limits))
        return bool(driven.value)

    def node_value(self, node: int, code: NodeValue) -> float:
        """A value of one node."""
        return self.get("getnodevalue", ctypes.c_double, node, code)

    def link_value(self, link: int, code: LinkValue) -> float:
        """A value of one link."""
        return self.get("getlinkvalue", ctypes.c_double, link, code)

    def node_values(self, code: NodeValue) -> np.ndarray:
        """A value of every node. EPANET 2.2 has to be asked for each."""
        if not library.is_23(self._engine):
            return self.column("getnodevalue", ctypes.c_double, self.count(Count.NODES), code)
        values = np.empty(self.count(Count.NODES))
        self.call("getnodevalues", code, values.ctypes.data_as(ctypes.c_void_p))
        return values

    def node_types(self) -> np.ndarray:
        """The `NodeType` of every node."""
        return self.column("getnodetype", ctypes.c_int, self.count(Count.NODES))

    def link_types(self) -> np.ndarray:
        """The `LinkType` of every link."""
        return self.column("getlinktype", ctypes.c_int, self.count(Count.LINKS))

    def base_demands(self, junction: int) -> list[float]:
        """Each of a junction's demands, before its pattern."""
        numbers = range(1, self.get("getnumdemands", ctypes.c_int, junction) + 1)
        return [self.get("getbasedemand", ctypes.c_double, junction, number) for number in numbers]

    def column(self, name: str, kind: Any, count: int, *arguments: object) -> np.ndarray:
        """One number for each of the first `count` nodes or links."""
        function, handle, answer = getattr(self._engine, "EN_" + name), self._handle, kind()
        tail = (*arguments, ctypes.byref(answer))
        return np.array([function(handle, index, *tail) or answer.value for index in range(1, count + 1)])

    def ids(self, name: str, count: int) -> list[str]:
        """The ids that "getnodeid" or "getlinkid" gives, before `Aliases.restore`."""
        function, handle, text = getattr(self._engine, "EN_" + name), self._handle, ctypes.create_string_buffer(256)
        return [function(handle, index, text) or text.value.decode() for index in range(1, count + 1)]

    def id_of(self, name: str, index: int) -> str:
        """One of the `ids`."""
        text = ctypes.create_string_buffer(256)
        self.call(name, index, text)
        return text.value.decode()

    def link_ends(self, count: int) -> np.ndarray:
        """Links × 2, counted from 0."""
        function, handle, start, end = self._engine.EN_getlinknodes, self._handle, ctypes.c_int(), ctypes.c_int()
        ends = ctypes.byref(start), ctypes.byref(end)
        return np.array([function(handle, i, *ends) or (start.value, end.value) for i in range(1, count + 1)]) - 1

    def close(self) -> str:
        """Close the engine's files, and return its report."""
        if self._handle:
            self._engine.EN_close(self._handle)
            self._engine.EN_deleteproject(self._handle)
            self._handle = ctypes.c_void_p()
        report = self.folder / "run.rpt"
        return report.read_text("latin-1") if report.exists() else ""

    def _open(self, text: str) -> None:
        self.has_losses = has_losses(text)
        # Without a named hydraulics file the engine would write one into the current folder.
        option = b'[REPORT]\nSUMMARY NO\n[OPTIONS]\nHYDRAULICS SAVE "%s"\n[END]\n' % native(self.hydraulics_file)
        (self.folder / "run.inp").write_bytes(text.encode("ascii") + option)
        paths = [native(self.folder / name) for name in ("run.inp", "run.rpt", "run.out")]
        with _PARSER, _decimal_point():
            self._check(self._engine.EN_createproject(ctypes.byref(self._handle)))
            self.call("open", *paths)

    def _check(self, code: int) -> None:
        if ErrorCode.FIRST_OF_FILES <= code <= ErrorCode.LAST_OF_FILES:
            raise no_room()
        if code > ErrorCode.LAST_WARNING:
            text = ctypes.create_string_buffer(512)
            self._engine.EN_geterror(code, text, 255)
            raise EngineError(code, text.value.decode("latin-1"))


def has_losses(model: str) -> bool:
    """Whether a tidied model has leaks or emitters, through which water leaves that no customer draws."""
    return "[EMITTERS]\n" in model or "[LEAKAGE]\n" in model


@contextmanager
def opened(text: str) -> Iterator[Project]:
    """The `text` of `Aliases`, open in a private folder. Faults raise `EngineError`.

    The engine's unit of pressure may not be the model's (see `adapt`), so take pressures from heads and elevations.
    """
    engine = library.load()
    with _opened(engine, adapted(text, library.is_23(engine), _power_factor(engine))) as project:
        yield project


@cache
def _power_factor(engine: ctypes.CDLL) -> float:
    """EPANET 2.3.5 turns a pump's kilowatts into horsepower twice. Measured, since a later version may not."""
    lift = "[JUNCTIONS]\nJ 0 10\n[RESERVOIRS]\nR 0\n[PUMPS]\nP R J POWER 1\n[OPTIONS]\nUNITS LPS\n"
    with _opened(engine, lift) as project:
        project.call("solveH")
        head_m = project.node_value(1, NodeValue.HEAD)
    return 1 / _KW_PER_HP if head_m > 12 else 1.0  # 1 kW lifts 10 L/s by 10.2 m


@contextmanager
def _opened(engine: ctypes.CDLL, text: str) -> Iterator[Project]:
    with scratch_folder() as folder:
        project = Project(engine, folder)
        try:
            project._open(text)
            yield project
        except EngineError as error:
            error.report = project.close()
            raise
        finally:
            project.close()


@contextmanager
def _decimal_point() -> Iterator[None]:
    if locale.localeconv()["decimal_point"] == ".":
        yield
        return
    before = locale.setlocale(locale.LC_NUMERIC)
    locale.setlocale(locale.LC_NUMERIC, "C")
    try:
        yield
    finally:
        locale.setlocale(locale.LC_NUMERIC, before)
