"""The seams between the dock's tabs: one network, one incident, and nothing lost on the way."""

from datetime import datetime, timedelta

import pytest
from helpers import EXAMPLE, FORK, run
from made_logs import AMMONIA, made, moved, saved
from qgis.PyQt.QtWidgets import QFileDialog, QMessageBox
from test_alarm_tab import desk as desk
from test_respond import grid
from test_respond_tab import hand_over
from test_trace import MAIN

from sensor_placement.core.day.clock import written
from sensor_placement.core.incident.incident import Entry, Incident, Station
from sensor_placement.core.runtime.errors import InputError

SLOW = MAIN.replace("AB A B 7200", "AB A B 50400").replace("R 200", "R 400")  # 14 h from A to B


@pytest.fixture
def logs(tmp_path):
    """A alarms at 04:00 on the fifth day, and B 14 h later."""
    quiet = made(days=5, minutes=20)
    return [
        saved(tmp_path / f"{name}.csv", moved(quiet, 4 + at / 24, 1, AMMONIA)) for name, at in (("A", 4), ("B", 18))
    ]


def watching(desk, model, logs):
    desk.design.form.open_file(model)
    desk.open_tab("watch")
    watch = desk.dock.panels["watch"]
    watch.form.logs.choose(logs)
    desk.click(watch.form.run)
    return watch


def test_an_event_is_traced_with_the_earlier_ones_as_in_the_toolbox(desk, logs, write):
    watch = watching(desk, write(SLOW), logs)
    assert "B (source water):" in watch.events.currentItem().text()
    desk.click(watch.trace_button)
    assert [(entry.node_id, entry.status) for entry in desk.alarm.incident.entries] == [("A", "alarm"), ("B", "alarm")]
    found = run("detectevents", LOGS=logs, OUTPUT_STATIONS="TEMPORARY_OUTPUT")
    terms = {"SENSORS": found["OUTPUT_STATIONS"], "ALARMS": found["OUTPUT"], "NOW": desk.alarm.now.text()}
    toolbox = run("trace", INP=write(SLOW), **terms)
    assert desk.first == (toolbox["MOST_LIKELY"], toolbox["POSTERIOR"])


def test_a_further_event_joins_the_incident(desk, logs, write):
    watch = watching(desk, write(SLOW), logs)
    watch.events.setCurrentRow(1)
    desk.click(watch.trace_button)
    desk.alarm.samples.node.setEditText("R")
    desk.click(desk.alarm.samples.negative)
    assert [entry.status for entry in desk.alarm.incident.entries] == ["alarm", "negative"]
    for _ in range(2):
        desk.open_tab("watch")
        watch.events.setCurrentRow(0)
        desk.click(watch.trace_button)
        assert sorted(entry[:2] for entry in desk.alarm.incident.entries) == [
            ("A", "alarm"), ("B", "alarm"), ("R", "negative"),
        ]  # fmt: skip


def test_a_sample_does_not_lengthen_the_silence_nor_does_as_of_pass_a_logs_end(desk, write):
    desk.design.form.open_file(write(MAIN))
    first, end, then = (written(datetime.now() - timedelta(hours=hours)) for hours in (6, 5, 4))
    stations = Station("A", last_reading=then), Station("C", last_reading=end)
    desk.session.go_to("alarm", Incident(stations, (Entry("A", "alarm", first),), silent_until=then))
    desk.settle()
    desk.alarm.samples.node.setEditText("B")
    desk.click(desk.alarm.samples.positive)
    assert desk.alarm.now.text() == then
    for _ in range(2):
        traced = desk.session.traced
        assert traced.clock.show(traced.diagnosis.evidence.silent_until["C"]) == end
        assert traced.clock.show(traced.handover.now_hours) > then
        assert not any("No single source" in warning for warning in traced.diagnosis.warnings)
        desk.click(desk.alarm.now_button)


def test_a_result_that_cannot_be_shown_is_told(desk):
    def full_disk(_):
        raise InputError("The disk is full.")

    desk.design.worker.start(lambda _: None, full_disk)
    desk.settle()
    assert desk.design.status.error.text() == "The disk is full."


def test_all_tabs_have_one_network_and_name_it(desk, write):
    desk.watch(INP=EXAMPLE, SENSOR_IDS="J30 J45")
    desk.enter(desk.cell("J45", 2), "14")
    desk.open_tab("design")
    desk.design.form.open_file(write(FORK, "fork.inp"))
    for name in desk.dock.panels:
        desk.open_tab(name)
        assert desk.dock.network_name.isVisible() and desk.dock.network_name.text() == "Network: fork.inp"
    desk.open_tab("alarm")
    assert "No sensors yet" in desk.alarm.empty.text() and desk.session.traced is None
    desk.design.form.open_file(EXAMPLE)
    desk.settle()
    assert desk.dock.network_name.text() == "Network: example.inp" and desk.listed == ["J45", "J30"]
    assert desk.alarm.answer.isVisible()


def test_the_example_asks_before_it_replaces_logs_and_can_be_undone(desk, logs, write, monkeypatch):
    watch, asked = watching(desk, write(SLOW), logs), []
    for answer, files in ((QMessageBox.StandardButton.No, 2), (QMessageBox.StandardButton.Yes, 1)):
        monkeypatch.setattr(QMessageBox, "question", lambda *told, answer=answer: asked.append(told[2]) or answer)
        desk.press(desk.dock.header.example)
        assert len(watch.form.logs.files()) == files
    assert "model.inp" in asked[0] and "A.csv" in asked[0] and desk.session.origin.inp == EXAMPLE
    desk.press(desk.dock.header.undo)
    assert watch.form.logs.files() == logs and desk.dock.network_name.text() == "Network: model.inp"
    desk.press(desk.dock.header.redo)
    assert desk.session.origin.inp == EXAMPLE and len(watch.form.logs.files()) == 1


def test_choosing_stations_after_the_logs_finds_the_events_again(desk, logs, write, monkeypatch):
    watch, stations = watching(desk, write(SLOW), logs), write("station,node_id\nA,R\nB,C\n", "stations.csv")
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (stations, ""))
    watch.form.tables["stations"].browse.click()
    desk.settle()
    assert [event.node_id for event in watch.watched.findings.events] == ["R", "C"]


def test_a_plan_is_back_with_the_project_and_stays_over_a_change_of_tab(desk, write, project, tmp_path, monkeypatch):
    panel = hand_over(desk, write(grid()))
    panel.form.numbers["hydrant_count"].setValue(1)
    desk.click(panel.run_button)
    before = panel.steps.text(), desk.drawn("actions"), desk.report_from(panel, monkeypatch)
    desk.save_project(tmp_path / "town.qgz")
    project.clear()
    project.read(str(tmp_path / "town.qgz"))
    for tab in ("respond", "design", "alarm"):
        desk.open_tab(tab)
        desk.open_tab("respond")
        assert (panel.steps.text(), desk.drawn("actions"), desk.report_from(panel, monkeypatch)) == before
    desk.open_tab("alarm")
    desk.enter(desk.cell("F", 2), "5")
    assert panel.planned is None
    desk.press(desk.dock.header.undo)
    desk.open_tab("respond")
    assert panel.steps.isVisible() and panel.steps.text() == before[0]
