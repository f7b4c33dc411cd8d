"""Programs and files from earlier releases keep working. What is in `released/` is added to, and never changed."""

import inspect
import json
import shutil

import pytest
from desk import Desk
from helpers import EXAMPLE, ROOT, TEMPORARY, by_id, gusnet_layers, opened, run
from qgis.core import QgsApplication

from sensor_placement import core
from sensor_placement.algorithms import ALGORITHMS

RELEASES = sorted((ROOT / "tests" / "released").iterdir())
ARGUMENTS = {
    "evaluate": {"SENSOR_IDS": "J40"},
    "infersource": {"SENSOR_IDS": "J40", "ALARM_IDS": "J40"},
    "sensitivity": {"P_STEP": 0.1},
    "design": {"SOURCE_IDS": "J40", "COUNT": 1},
    "detectevents": {"LOGS": [str(ROOT / "resources" / "example-log.csv")]},
    "trace": {"SENSOR_IDS": "J40", "ALARM_IDS": "J40", "NOW": "12"},
    "respond": {"SOURCE_IDS": "J10", "START": "1", "HYDRANT_COUNT": 1, "TIME_LIMIT": 1},
}


def interface():
    """A line for each name that a program may rely on."""
    for kind in ALGORITHMS:
        algorithm = QgsApplication.processingRegistry().algorithmById(f"sensorplacement:{kind.ID}")
        for item in algorithm.parameterDefinitions():
            yield f"{kind.ID} takes {item.name()}: {item.type()} = {item.defaultValue()}"
            for number, option in enumerate(item.options() if item.type() == "enum" else ()):
                yield f"{kind.ID} takes {item.name()} {number}: {option}"
        yield from (f"{kind.ID} gives {item.name()}" for item in algorithm.outputDefinitions())
        if sinks := [item.name() for item in algorithm.parameterDefinitions() if item.type() == "sink"]:
            inputs = gusnet_layers() if kind.ID == "importlayers" else {"INP": EXAMPLE, **ARGUMENTS.get(kind.ID, {})}
            results = run(kind.ID, **inputs, **dict.fromkeys(sinks, TEMPORARY))
            for layer in (results[name] for name in sinks):
                made = layer.customProperty("sensor_placement/format").partition("/")[0]
                yield from (f"layer {made} has {name}" for name in layer.fields().names())
    for name in core.__all__:
        value = getattr(core, name)
        yield f"core has {name}"
        if name not in ("Network", "ScenarioTable", "Diagnosis") and not name.endswith("Error"):
            for place, parameter in enumerate(inspect.signature(value).parameters.values()):
                how = "by name" if parameter.kind == parameter.KEYWORD_ONLY else place
                yield f"core {name} takes {parameter.name} {how}"


def grouped(lines):
    """The form of interface.json."""
    groups = {}
    for line in dict.fromkeys(lines):
        owner, rest = line.split(" ", 1)
        groups.setdefault(rest, []).append(owner)
    return {rest: " ".join(owners) for rest, owners in groups.items()}


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "release")


def test_no_released_name_has_gone_or_changed(release):
    released = json.loads((release / "interface.json").read_text())
    now = grouped(interface())
    assert [
        name for name, owners in released.items() if not set(owners.split()) <= set(now.get(name, "").split())
    ] == []


def test_network_layers_and_tables_still_give_their_results(release):
    layers = {name: f"{release}/layers.gpkg|layername={name.lower()}" for name in ("NODES", "LINKS")}
    stored = by_id(f"{release}/layers.gpkg|layername=sensors", "objective")
    for terms in ({"HYDRAULICS": 2}, {"TABLE": release / "table.npz"}):
        assert by_id(run("greedy", **layers, **terms)["OUTPUT"], "objective") == pytest.approx(stored)
    assert opened(f"{release}/layers.gpkg|layername=sensors").labelsEnabled()


def test_a_projects_state_still_opens(release, project):
    project.setFileName(str(release / "town.qgz"))
    project.writeEntry("SensorPlacement", "state", (release / "state.json").read_text())
    desk = Desk()
    desk.open_tab("design")
    shown = desk.sensors, desk.total, len(desk.session.current.placement.front)
    desk.open_tab("alarm")
    marks, verdict = [mark[:3] for mark in desk.alarm.incident.entries], desk.alarm.answer.verdict.text()
    desk.unload()
    assert shown == (("A", "B"), "0.9871", 1)
    assert marks == [("A", "alarm", "3")] and "around R" in verdict
