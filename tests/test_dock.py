"""The dock, driven by clicks."""

import json
import shutil
import sys
import threading

import pytest
from desk import Desk
from helpers import (
    EXAMPLE,
    FORK,
    HOSTILE_IDS,
    NET3,
    by_id,
    fork_with_ids,
    gusnet_layers,
    network_of,
    opened,
    run,
    table,
)
from qgis.core import QgsVectorLayer
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QFileDialog, QLabel, QMessageBox, QPushButton
from test_writing import users_table

import sensor_placement
from sensor_placement.core.epanet import library
from sensor_placement.core.report.words import quantity
from sensor_placement.sensor_placement_plugin import settings
from sensor_placement.ui.design.form import RECOMMENDED


@pytest.fixture
def desk(monkeypatch):
    unhandled = []
    monkeypatch.setattr(sys, "excepthook", lambda *error: (unhandled.append(error[1]), sys.__excepthook__(*error)))
    desk = Desk()
    yield desk
    desk.unload()
    desk.close()
    assert not unhandled


def test_it_opens_from_the_toolbar_and_the_menu_with_helpful_empty_states(desk):
    assert "Open an EPANET model" in desk.design.empty.text() and desk.design.empty.isVisible()
    assert not desk.design.form.run.isEnabled()
    desk.open_tab("alarm")
    assert "No sensors yet" in desk.alarm.empty.text() and desk.alarm.empty.isVisible()
    desk.menu.actions()[0].trigger()
    assert not desk.dock.isVisible()


def test_the_first_click_gives_what_the_algorithm_design_gives(desk):
    desk.press(desk.dock.header.example)
    assert len(desk.drawn("pipes", "link_id")) > 50
    desk.click(desk.design.form.run, wait=False)
    assert desk.design.worker.busy
    desk.settle()
    drawn, results = desk.drawn("sensors"), desk.design.results
    said = [line for text in (results.headline, results.beside, results.check) for line in text.text().split("\n")]
    said.append(results.bound.text())
    cells = {name: results.cells[name][0].text() for name in ("detection", "time_score", "impact_score", "objective")}
    expected = run("design", INP=EXAMPLE, THREAT=1)
    assert drawn == expected["SENSOR_IDS"].split()
    assert cells == {name: f"{expected[name.upper()]:.4f}" for name in cells}
    assert set(said) <= set(expected["log"].info) and "in which anyone draws" in said[0]
    assert len(results.curve.series[0].points) == 6


def test_the_harm_is_given_in_its_unit_with_and_without_sensors(desk, write):
    model = write(FORK)
    desk.place(model, 1, method=RECOMMENDED, harm=3)
    expected, cells = run("design", INP=model, COUNT=1, HARM=3, THREAT=1), desk.design.results.cells
    desk.pick(desk.design.current)  # the dock's own run
    names = "mean_impact", "detected_impact", "impact_without", "detected_hours"
    assert desk.session.current is desk.session.runs[0]
    assert [cells[name][0].text() for name in names] == [quantity(expected[name.upper()]) for name in names]
    assert "Pipe contaminated, m" in [label.text() for label in desk.design.results.findChildren(QLabel)]


def test_another_method_gets_the_same_headline_and_says_what_its_scores_assume(desk, monkeypatch):
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (EXAMPLE, ""))
    desk.click(desk.design.form.browse)
    desk.pick(desk.design.form.method)
    desk.click(desk.design.form.run)
    assert "in which anyone draws" in desk.design.results.headline.text()
    assert "facilities, at 00:00" in desk.design.results.check.text()
    assert "(design)" in desk.design.results.check.text()


def test_clicks_on_the_map_add_and_remove_sensors_at_once(desk):
    desk.place(EXAMPLE, 3)
    first, *others = desk.sensors
    desk.click(desk.design.click_button)
    desk.click_node(first, wait=False)
    desk.click_node("J40", wait=False)
    total, drawn = desk.total, desk.drawn("sensors")
    desk.settle()
    assert "3 sensors can score" in desk.design.results.bound.text()
    assert len(desk.session.runs) == 2
    assert drawn == [*others, "J40"]
    assert total == f"{run('evaluate', INP=EXAMPLE, SENSOR_IDS=' '.join(drawn))['OBJECTIVE']:.4f}"


def test_a_click_on_a_trade_off_maps_it(desk):
    desk.design.form.weights[1].setValue(1)
    desk.place(NET3, 3, method=2, sources=2)
    plot, front = desk.design.results.front, desk.session.current.placement.front
    far = max(range(len(front)), key=lambda index: abs(plot.series[0].points[index][1] - plot.series[0].points[0][1]))
    desk.click(plot, plot.position(*plot.series[0].points[far]).toPoint())
    assert far > 0 and desk.drawn("sensors") == list(front[far].sensor_ids)


def test_toolbox_runs_appear_and_two_can_be_compared(desk):
    small, large = run("greedy", INP=EXAMPLE, COUNT=2), run("exact", INP=EXAMPLE, COUNT=4)
    desk.pick(desk.design.compared, 2)
    cells = desk.design.results.cells["objective"]
    assert [cell.text() for cell in cells] == [f"{result['OBJECTIVE']:.4f}" for result in (large, small)]
    assert len(desk.design.results.curve.series) == 2
    run("greedy", INP=EXAMPLE, P=0.5)
    assert "different settings" in desk.design.results.bound.text()


def test_without_scipy_the_plugin_says_so(desk, monkeypatch):
    monkeypatch.setattr(sensor_placement, "find_spec", lambda name: None)
    sensor_placement.classFactory(desk).initGui()
    assert "python3-scipy" in desk.bar.currentItem().text()


def test_installed_sensors_come_from_a_layer(desk, project):
    project.addMapLayer(table(node_id=["J10", "J50"], name=["Mill", "Quay"]))
    desk.place(EXAMPLE, 1)
    desk.pick(desk.design.form.layers.boxes["installed"])
    desk.click(desk.design.form.installed)
    assert sorted(desk.drawn("sensors")) == ["J10", "J50"]
    desk.unload()
    desk.load()
    assert [station.name for station in desk.session.current.stations] == ["Mill", "Quay"]


def test_another_tools_layers_are_preselected(desk, project):
    project.addMapLayers([QgsVectorLayer(uri, role.title(), "ogr") for role, uri in gusnet_layers().items()])
    desk.settle()
    assert desk.design.form.network.currentText() == "Gusnet layers"
    desk.click(desk.design.form.run)
    assert len(desk.drawn("sensors")) == 5


def test_bad_input_is_shown_in_the_panel(desk, write):
    desk.place(write(FORK.replace("3 A C", "3 A Z")), 2)
    assert "undefined node Z" in desk.design.status.error.text() and desk.design.status.error.isVisible()


def test_one_button_saves_the_design(desk, tmp_path, monkeypatch):
    desk.place(EXAMPLE, 3)
    assert desk.design.results.headline.text() in report(desk, monkeypatch, tmp_path / "plan")
    assert tuple(by_id(f"{tmp_path}/plan.gpkg|layername=sensors", "rank")) == desk.sensors


def test_every_tab_fits_350_pixels_and_ids_show_as_text(desk, write):
    desk.place(write(fork_with_ids(*HOSTILE_IDS)), 3, method=2, sources=2)
    desk.design.form.settings.setCollapsed(False)
    write(FORK)
    desk.until(lambda: "<b>" in desk.design.outdated.text())
    labels = [label for label in desk.dock.findChildren(QLabel) if "<b>" in label.text()]
    assert {label.textFormat() for label in labels} == {Qt.TextFormat.PlainText}
    scroll_bar = desk.dock.tabs.currentWidget().verticalScrollBar().sizeHint().width()
    widths = {name: panel.minimumSizeHint().width() + scroll_bar + 6 for name, panel in desk.dock.panels.items()}
    assert max(widths.values()) <= 350, widths


def test_its_state_is_kept_in_the_project_even_if_the_folder_moves(desk, project, tmp_path):
    (tmp_path / "old").mkdir()
    desk.place(shutil.copy(EXAMPLE, tmp_path / "old"), 4, method=2)
    before = desk.total, desk.sensors, desk.drawn("sources")
    desk.save_project(tmp_path / "old" / "town.qgz")
    project.clear()
    desk.settle()
    assert desk.design.empty.isVisible() and not project.mapLayers()
    assert project.read(str((tmp_path / "old").rename(tmp_path / "new") / "town.qgz"))
    desk.settle()
    assert (desk.total, desk.sensors, desk.drawn("sources")) == before and desk.design.results.isVisible()
    assert desk.design.form.count.value() == 4


@pytest.mark.parametrize(("state", "said"), [('{"version": 99}', "newer"), ("{", "damaged")])
def test_state_that_cannot_be_read_is_reported_and_left_alone(desk, project, state, said):
    desk.unload()
    project.writeEntry("SensorPlacement", "state", state)
    desk.load()
    desk.session.write()
    assert said in desk.design.empty.text()
    assert project.readEntry("SensorPlacement", "state")[0] == state


def test_it_survives_removed_layers(desk, project):
    project.addMapLayers(list(network_of(run("importinp", INP=EXAMPLE)).values()))
    desk.settle()
    desk.click(desk.design.form.run)
    desk.click(desk.design.click_button)
    project.removeAllMapLayers()
    desk.until(desk.design.following.error.isVisible)
    assert not desk.design.results.isVisible() and not desk.design.form.run.isEnabled()
    desk.unload()
    desk.load()
    assert "no longer in the project" in desk.design.following.error.text()
    assert len(json.loads(project.readEntry("SensorPlacement", "state")[0])["runs"]) == 1


@pytest.mark.parametrize("interruption", ["cancel", "close the project", "unload"])
def test_a_run_can_be_interrupted(desk, project, interruption):
    threads = threading.active_count()
    desk.place(NET3, 30, wait=False, method=3, hydraulics=1, sources=2)
    desk.until(desk.design.status.cancel.isVisible)
    if interruption == "cancel":
        desk.click(desk.design.status.cancel)
    elif interruption == "close the project":
        project.clear()
    else:
        desk.unload()
        assert not desk.menu.actions() and not desk.toolbar.actions()
        desk.load()
    desk.until(lambda: threading.active_count() <= threads)
    desk.settle()
    assert not desk.session.runs and not project.mapLayers()


def test_the_engine_is_installed_with_one_click_and_not_before(desk, monkeypatch, tmp_path, package_index):
    monkeypatch.setattr(library.importlib.util, "find_spec", lambda name: None)
    monkeypatch.setattr(settings, "engine_folder", lambda: tmp_path / "profile" / "engine")
    desk.place(EXAMPLE, 2)
    assert "not installed" in desk.design.status.error.text() and not list(tmp_path.iterdir())
    desk.bar.currentItem().findChild(QPushButton).click()
    desk.until(lambda: not desk.plugin.commands.worker.busy)
    assert desk.bar.currentItem().text() == "The EPANET engine is installed."
    desk.settle()
    assert not desk.design.status.error.text() and desk.drawn("pipes", "link_id")
    desk.place(EXAMPLE, 2)
    assert len(desk.sensors) == 2 and tmp_path in library.find().parents
    assert not list(tmp_path.rglob("*.py"))


def report(desk, monkeypatch, path):
    """What the Design tab writes when asked to save."""
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), ""))
    desk.click(desk.design.save_button)
    return path.with_suffix(".html").read_text() if path.with_suffix(".html").exists() else None


def test_after_the_model_is_edited_nothing_comes_from_the_old_table(desk, write, monkeypatch, tmp_path):
    desk.place(write(FORK), 1)
    before, sensors = desk.total, desk.sensors
    model = write(FORK.replace("B 0 3", "B 0 30"))
    assert report(desk, monkeypatch, tmp_path / "stale") is None
    assert "model.inp has changed" in desk.design.outdated.text() and not desk.design.results.isVisible()
    desk.click(desk.design.score_again)
    assert before != desk.total == f"{run('evaluate', INP=model, SENSOR_IDS=sensors)['OBJECTIVE']:.4f}"


def test_an_edit_to_a_layer_outdates_the_design_until_it_is_taken_back(desk, project):
    layers = network_of(run("importinp", INP=EXAMPLE))
    sources = table(node_id=["J10", "J50"])
    sources.setName("Risks")
    project.addMapLayers([*layers.values(), sources])
    run("greedy", **layers, SOURCES=sources)
    for layer in (sources, layers["LINKS"]):
        layer.startEditing()
        layer.deleteFeature(2)
        desk.until(lambda: "has changed" in desk.design.outdated.text())
        assert not desk.design.results.isVisible()
        assert "sources" not in desk.dock.view.layers()
        layer.rollBack()
        desk.until(desk.design.results.isVisible)


def test_saving_asks_before_it_replaces_a_report_and_keeps_the_users_layers(desk, monkeypatch, tmp_path):
    desk.place(EXAMPLE, 2)
    theirs, asked = users_table(tmp_path / "town.gpkg", "pipes"), []
    (tmp_path / "town.html").write_text("mine")
    monkeypatch.setattr(QMessageBox, "question", lambda *words: asked.append(words[2]))
    assert report(desk, monkeypatch, tmp_path / "town.gpkg") == "mine" and "town.html" in asked[0]
    monkeypatch.setattr(QMessageBox, "question", lambda *_: QMessageBox.StandardButton.Yes)
    assert desk.sensors[0] in report(desk, monkeypatch, tmp_path / "town.gpkg")
    assert opened(theirs).featureCount() == 2 and opened(f"{theirs}_2").featureCount() > 50
