"""The Respond tab, from an alarm to the saved order, with real widgets on a real canvas."""

from pathlib import Path

import pytest
from helpers import make_layer, opened, rows, run, table
from qgis.PyQt.QtWidgets import QFileDialog
from test_dock import desk as desk
from test_respond import grid, point


def hand_over(desk, model):
    """E alarms at hour 4."""
    run("evaluate", INP=model, SENSOR_IDS="E F")
    desk.open_tab("alarm")
    desk.enter(desk.alarm.table.cellWidget(desk.alarm.table.row_of("E"), 2), "4")
    desk.until(lambda: not desk.alarm.preparer.busy)
    desk.settle()
    desk.click(desk.alarm.respond_button)
    return desk.dock.panels["respond"]


def pick_layer(desk, box):
    box.showPopup()
    box.hidePopup()
    assert box.count() == 2  # none of the plugin's own
    desk.pick(box)


def test_from_an_alarm_to_the_order(desk, write, project, tmp_path, monkeypatch):
    desk.open_tab("respond")
    assert "traced incident" in desk.dock.panels["respond"].empty.text()
    model = write(grid())
    hydrants = project.addMapLayer(make_layer("Point", [point(2000, -990, name="H1"), point(1000, -990, name="H2")]))
    panel = hand_over(desk, model)
    pick_layer(desk, panel.form.layers["hydrants"])
    panel.form.numbers["flush_m3h"].setValue(30)
    desk.click(panel.run_button)

    traced = run("trace", INP=model, SENSOR_IDS="E F", ALARMS=table(node_id=["E"], time=[4.0]))
    toolbox = run("respond", INP=model, SOURCES=traced["OUTPUT"], HYDRANTS=hydrants, FLUSH_FLOW=30)
    assert panel.planned.response.share_drawn == pytest.approx(toolbox["SHARE_DRAWN"], abs=1e-6)
    assert desk.drawn("actions") == toolbox["HYDRANT_IDS"].split() != []
    assert "1. Open hydrant H" in panel.steps.text() and desk.drawn("notice", "people") == [toolbox["NOTICE_PEOPLE"]]
    panel.shut_in.click()
    assert [name for name in desk.drawn("shut_in", "link_id") if name] == toolbox["SHUT_IN_IDS"].split()
    assert "actions" not in desk.dock.view.layers()

    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "plan.gpkg"), ""))
    desk.click(panel.save_button)
    assert [row["node_id"] for row in rows(opened(f"{tmp_path}/plan.gpkg|layername=actions"))] == toolbox[
        "HYDRANT_IDS"
    ].split()
    assert "Open hydrant H" in (tmp_path / "plan.html").read_text()
    assert "Open hydrant H" in desk.report_from(panel, monkeypatch)
    assert "FLUSHING" in (tmp_path / "plan.inp").read_text()

    panel.form.numbers["delay_hours"].setValue(2)
    assert panel.planned is None and "shut_in" not in desk.dock.view.layers() and panel.run_button.isVisible()


def test_a_saved_plan_is_on_the_map_again_and_not_among_the_temporary_attachments(desk, write, project, tmp_path):
    panel = hand_over(desk, write(grid()))
    panel.form.numbers["hydrant_count"].setValue(1)
    desk.click(panel.run_button)
    actions = desk.drawn("actions")
    for _ in range(2):
        desk.save_project(tmp_path / "town.qgz")
        project.clear()
        project.read(str(tmp_path / "town.qgz"))
        desk.settle()
        assert desk.drawn("actions") == actions != [] and "Open a hydrant" in panel.steps.text()
        assert not {layer.source() for layer in project.mapLayers().values()} & set(project.attachedFiles())


def test_the_form_is_kept_and_an_edited_model_takes_the_plan_away(desk, write, project, tmp_path):
    model, path = write(grid()), tmp_path / "valves.geojson"
    path.write_text('{"type": "Point", "coordinates": [1500, 0]}')
    valves = project.addMapLayer(opened(path)).id()
    panel = hand_over(desk, model)
    panel.form.numbers["hydrant_count"].setValue(1)
    desk.click(panel.run_button)
    assert panel.planned
    Path(model).write_text(grid(hill=5) + "\n")
    desk.until(lambda: panel.planned is None)

    pick_layer(desk, panel.form.layers["valves"])
    desk.save_project(tmp_path / "project.qgs")
    project.clear()
    assert panel.form.state()["hydrant_count"] == 3 and not project.isDirty()
    project.read(str(tmp_path / "project.qgs"))
    desk.settle()
    assert (panel.form.state()["hydrant_count"], panel.form.state()["valves"]) == (1, valves)
