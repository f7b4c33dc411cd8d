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
from .scratch import native, scratch_folder

# The toolkit's codes.
NODE_COUNT, LINK_COUNT = 0, 2
DIAMETER, LENGTH, FLOW, STATUS = 0, 1, 8, 11
ACCURACY, DAMP_LIMIT = 1, 17
RELATIVE_ERROR = 1
CONSTANT_POWER = 0
ELEVATION, DEMAND, HEAD, MIN_LEVEL = 0, 9, 10, 20
MIN_VOLUME, VOLUME, MAX_VOLUME, CAN_OVERFLOW = 18, 24, 25, 26
DURATION, HYDRAULIC_STEP, QUALITY_STEP = 0, 1, 2
RESERVOIR, TANK, PUMP = 1, 2, 2
SAVE = 1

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
        self._engine = engine
        self._handle = ctypes.c_void_p()

    def call(self, name: str, *arguments: object) -> None:
        """Call `EN_<name>` on this project. Codes below 100 are warnings, which the report holds."""
        self._check(getattr(self._engine, "EN_" + name)(self._handle, *arguments))

    def get(self, name: str, kind: Any, *arguments: object) -> Any:
        """Call a function whose last argument receives the answer."""
        answer = kind()
        self.call(name, *arguments, ctypes.byref(answer))
        return answer.value

    def count(self, code: int) -> int:
        """How many there are of `NODE_COUNT` or `LINK_COUNT`."""
        return self.get("getcount", ctypes.c_int, code)

    def flow_unit(self) -> FlowUnit:
        """The unit of the model's flows, which also settles those of its lengths."""
        return list(FLOW_UNITS.values())[self.get("getflowunits", ctypes.c_int)]

    def seconds(self, code: int) -> int:
        """A time of the model, such as `DURATION`."""
        return self.get("gettimeparam", ctypes.c_long, code)

    def set_seconds(self, code: int, seconds: int) -> None:
        """Changes a time of the model."""
        self.call("settimeparam", code, ctypes.c_long(seconds))

    def column(self, name: str, kind: Any, count: int, *arguments: object) -> np.ndarray:
        """One number for each of the first `count` nodes or links."""
        function, handle, answer = getattr(self._engine, "EN_" + name), self._handle, kind()
        tail = (*arguments, ctypes.byref(answer))
        return np.array([function(handle, index, *tail) or answer.value for index in range(1, count + 1)])

    def ids(self, name: str, count: int) -> list[str]:
        """The ids that "getnodeid" or "getlinkid" gives, before `Aliases.restore`."""
        function, handle, text = getattr(self._engine, "EN_" + name), self._handle, ctypes.create_string_buffer(256)
        return [function(handle, index, text) or text.value.decode() for index in range(1, count + 1)]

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
        # Without a named hydraulics file the engine would write one into the current folder.
        option = b'[REPORT]\nSUMMARY NO\n[OPTIONS]\nHYDRAULICS SAVE "%s"\n[END]\n' % native(self.hydraulics_file)
        (self.folder / "run.inp").write_bytes(text.encode("ascii") + option)
        paths = [native(self.folder / name) for name in ("run.inp", "run.rpt", "run.out")]
        with _PARSER, _decimal_point():
            self._check(self._engine.EN_createproject(ctypes.byref(self._handle)))
            self.call("open", *paths)

    def _check(self, code: int) -> None:
        if code > 100:
            text = ctypes.create_string_buffer(512)
            self._engine.EN_geterror(code, text, 255)
            raise EngineError(code, text.value.decode("latin-1"))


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
        head_m = project.get("getnodevalue", ctypes.c_double, 1, HEAD)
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
