"""QGIS projects and Processing models, as the releases wrote them."""
# ruff: noqa: F811

import json
import shutil

import processing
import pytest
from helpers import EXAMPLE, ROOT, TEMPORARY, by_id, run, table
from qgis.core import QgsApplication, QgsProcessingModelAlgorithm
from test_dock import desk  # noqa: F401

RELEASE = ROOT / "tests" / "released" / "1.0"


def test_a_project_opens_whole_and_again_after_saving(desk, project, tmp_path):
    path = shutil.copytree(RELEASE, tmp_path / "release") / "town.qgz"
    for _ in range(2):
        assert project.read(str(path))
        desk.settle()
        assert [cell.text() for cell in desk.design.results.cells["objective"]] == ["0.5734", "0.9404"]
        assert desk.design.results.isVisible() and desk.drawn("sensors") == ["B", "C"]
        assert desk.drawn("compared") == ["A"] and len(project.mapLayersByName("Sensors")) == 1
        assert {layer.providerType() for layer in project.mapLayers().values()} == {"ogr"}
        assert (desk.design.form.solver(), desk.design.form.count.value()) == ("greedy", 2)
        desk.open_tab("alarm")
        assert [(mark.node_id, mark.status) for mark in desk.alarm.incident.entries] == [("B", "alarm")]
        desk.open_tab("design")
        desk.save_project(path)


def test_a_project_of_2_0_opens_with_all_its_tabs(desk, project, tmp_path):
    assert project.read(str(shutil.copytree(RELEASE.with_name("2.0"), tmp_path / "release") / "town.qgz"))
    desk.settle()
    assert desk.drawn("actions") == ["B"] and desk.drawn("notice", "people") == [1728]
    assert desk.dock.panels["respond"].form.state()["hydrant_count"] == 1
    desk.open_tab("watch")
    assert desk.dock.panels["watch"].events.count() == 1
    desk.open_tab("design")
    assert desk.drawn("sensors") == ["A", "B"]


@pytest.mark.parametrize("release", sorted(RELEASE.parent.iterdir()), ids=lambda path: path.name)
def test_what_a_released_algorithm_has_gained_is_optional(release):
    """Else the model builder calls a saved model invalid, even though the parameter has a default."""
    lines = json.loads((release / "interface.json").read_text())
    taken = {(owner, line.split()[1].rstrip(":")) for line, owners in lines.items() for owner in owners.split()}
    registry = QgsApplication.processingRegistry()
    assert [
        (owner, item.name())
        for owner in {owner for owner, _ in taken} - {"core", "layer"}
        for item in registry.algorithmById(f"sensorplacement:{owner}").parameterDefinitions()
        if (owner, item.name()) not in taken and not item.flags() & item.Flag.FlagOptional
    ] == []


def run_model(name, **parameters):
    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(RELEASE / f"{name}.model3")) and model.validate() == (True, [])
    outputs = {item.description(): item.name() for item in model.destinationParameterDefinitions()}
    results = processing.run(model, {"INP": EXAMPLE, **parameters, **dict.fromkeys(outputs.values(), TEMPORARY)})
    return {title: results[name] for title, name in outputs.items()}


def test_a_model_that_imports_places_and_evaluates_still_runs():
    placed = run("greedy", INP=EXAMPLE, COUNT=3, HYDRAULICS=1)["SENSOR_IDS"]
    expected = by_id(run("evaluate", INP=EXAMPLE, SENSOR_IDS=placed, HYDRAULICS=2)["OUTPUT"], "objective")
    assert by_id(run_model("design", COUNT=3)["Sensors"], "objective") == pytest.approx(expected)


def test_a_model_that_finds_the_source_still_runs():
    terms = {"SENSORS": table(node_id=["J30", "J45"]), "ALARMS": table(node_id=["J30"], time=[9]), "NOW": "12"}
    expected = by_id(run("infersource", INP=EXAMPLE, **terms, HYDRAULICS=1, SOURCE_SET=2)["OUTPUT"], "posterior")
    assert by_id(run_model("incident", **terms)["Sources"], "posterior") == pytest.approx(expected)
