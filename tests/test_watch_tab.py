"""The Watch tab, with its real widgets."""

import json

import numpy as np
import pytest
from helpers import EXAMPLE, FORK, by_id, make_layer, rows, run, table
from made_logs import AMMONIA, at, made, moved, rows_of, saved
from qgis.core import QgsFeature, QgsProject
from qgis.PyQt.QtCore import QPoint, QPointF, Qt
from qgis.PyQt.QtGui import QWheelEvent
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication, QFileDialog
from test_alarm_tab import desk as desk

from sensor_placement.core.unattended.command import main
from sensor_placement.core.watch.watch import detect_events
from sensor_placement.tools import example_log

LOG = moved(moved(made(days=6, minutes=20), 4, 1, AMMONIA), 5.5, 1, {"pH": -0.5, "conductivity": 30})


@pytest.fixture
def watch(desk):
    desk.open_tab("watch")
    return desk.dock.panels["watch"]


def look(desk, watch):
    watch.lookout.look()
    desk.settle()
    return watch.watched.findings


def test_following_a_file_gives_what_a_single_run_gives(desk, watch, tmp_path, monkeypatch):
    whole, path = saved(tmp_path / "whole.csv", LOG), tmp_path / "North.csv"
    data = (tmp_path / "whole.csv").read_bytes()
    path.write_bytes(data[: data.index(b"2026-01-08 12:00") + 26])  # the logger is in the midst of a number
    monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *_: ([str(path)], ""))
    desk.click(watch.form.logs.browse)
    desk.click(watch.form.follow, QPoint(8, watch.form.follow.height() // 2))
    first = watch.watched.findings
    assert first.stations[0].log.moment(-1) < at(3.5) and not first.events and not watch.trace_button.isEnabled()
    assert look(desk, watch) is first
    for end in (data.index(b"2026-01-09 00:20") + 20, data.index(b"2026-01-10 00:00"), len(data)):
        path.write_bytes(data[:end])
        followed = look(desk, watch)
        assert followed.events[0].time == at(4)
    single = rows(run("detectevents", LOGS=[whole])["OUTPUT"])
    assert [(str(e.time), str(e.end_time)) for e in followed.events] == [(e["time"], e["end_time"]) for e in single]
    alone = detect_events(path)
    assert (followed.events, followed.faults) == (alone.events, alone.faults) and len(single) == 2
    assert watch.events.currentItem().text() == "2026-01-10 12:00  North: pH down, conductivity up"
    path.unlink()
    look(desk, watch)
    assert "cannot be read" in watch.status.error.text() and watch.events.count() == 2


def test_following_a_layer_by_the_timer_and_after_reopening_the_project(desk, watch, tmp_path):
    early, late = (rows_of(LOG, part) for part in (slice(280), slice(280, 300)))
    layer = table(time=[str(time) for time in early["time"]], **{name: early[name].tolist() for name in list(LOG)[1:]})
    QgsProject.instance().addMapLayer(layer)
    watch.form.logs.choose([layer.id()])
    watch.form.follow.setChecked(True)
    desk.settle()
    assert watch.events.count() == 0
    for time, *values in zip(*late.values()):
        feature = QgsFeature(layer.fields())
        feature.setAttributes([str(time), *map(float, values)])
        layer.dataProvider().addFeature(feature)
    desk.until(lambda: watch.events.count() == 1)
    watch.form.logs.choose([saved(tmp_path / "North.csv", LOG)])
    desk.click(watch.form.run)
    desk.save_project(tmp_path / "town.qgz")
    QgsProject.instance().clear()
    assert watch.watched is None
    QgsProject.instance().read(str(tmp_path / "town.qgz"))
    desk.until(lambda: watch.watched)
    assert watch.events.count() == 2 and watch.form.follow.isChecked()


def test_the_logs_are_found_after_moving_the_folder_and_after_saving_elsewhere(desk, watch, project, tmp_path):
    (old := tmp_path / "old").mkdir()
    watch.form.logs.choose([saved(old / "North.csv", LOG)])
    desk.click(watch.form.run)
    desk.save_project(old / "town.qgz")
    new = old.rename(tmp_path / "new")
    for path in (new / "town.qgz", tmp_path / "elsewhere.qgz"):
        project.clear()
        assert project.read(str(path))
        desk.settle()
        assert watch.form.logs.files() == [str(new / "North.csv")] and watch.events.count() == 2
        desk.save_project(tmp_path / "elsewhere.qgz")


def test_an_event_is_traced_without_a_design(desk, watch, project, tmp_path, write):
    watch.load_example()
    desk.settle()
    desk.click(watch.trace_button)
    assert "needs the network" in desk.alarm.empty.text()
    for model, complaint in ((write(FORK), "no node 'J"), (EXAMPLE, "")):
        desk.open_tab("design")
        desk.design.form.open_file(model)
        desk.open_tab("alarm")
        assert complaint in desk.alarm.preparing.error.text() and not desk.alarm.empty.text()
    desk.save_project(tmp_path / "town.qgz")
    project.clear()
    project.read(str(tmp_path / "town.qgz"))
    desk.settle()
    assert desk.first[0] == example_log.SOURCE and desk.alarm.sensors.currentText() == "The stations of the logs"


def test_the_example_from_its_plot_to_the_alarm_tab(desk, watch, tmp_path, monkeypatch):
    desk.open_tab("design")
    desk.place(EXAMPLE, 3)
    desk.open_tab("watch")
    watch.load_example()
    desk.settle()
    points = [{"name": row["station"], "wkt": row["geometry"].asWkt()} for row in rows(watch.form.references()[1])]
    layer = QgsProject.instance().addMapLayer(make_layer("Point", points))  # without node ids
    named = watch.watched.findings
    watch.form.tables["stations"].choose([layer.id()])
    desk.click(watch.form.run)
    assert {station.name: station.node_id for station in named.stations} == example_log.STATIONS
    assert desk.drawn("events", "station") == ["Market", "School", "Hospital"] and len(desk.drawn("stations")) == 5
    plot, (start, end) = watch.plot, watch.plot.period
    assert (
        watch.station.currentText() == "Hospital"
        and len(plot.contents().events) == 1
        and "ammonia" in watch.figures.text()
    )
    middle, none = QPointF(plot.rect().center()), Qt.KeyboardModifier.NoModifier
    wheel = QWheelEvent(
        middle, middle, QPoint(), QPoint(0, 120), Qt.MouseButton.NoButton, none, Qt.ScrollPhase.NoScrollPhase, False
    )
    QApplication.sendEvent(plot, wheel)
    assert np.ptp(plot.period) == pytest.approx(0.7 * (end - start))
    QTest.mouseDClick(plot, Qt.MouseButton.LeftButton)
    assert np.ptp(plot.period) == (7 * 24 + 13) * 3600
    desk.pick(watch.station, 2)
    assert watch.station.currentText() == "Market"
    assert [strip.heading for strip in plot.contents().strips if strip.faults] == [
        "ORP (mV)"
    ] and not plot.grab().isNull()
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "events.gpkg"), ""))
    desk.click(watch.save_button)
    assert set(by_id(f"{tmp_path / 'events.gpkg'}|layername=stations", "p", "station")) == set(example_log.STATIONS)
    assert "began at Hospital" in desk.report_from(watch, monkeypatch)
    desk.click(watch.trace_button)
    assert desk.alarm.active and example_log.SOURCE in desk.drawn("posteriors")[:3]


def test_follow_keeps_the_rows_of_a_rotated_file_and_judges_only_new_ones(desk, watch, tmp_path):
    path = tmp_path / "North.csv"
    watch.form.logs.choose([saved(path, rows_of(LOG, slice(340)))])
    watch.form.follow.setChecked(True)
    desk.settle()
    before = watch.watched.findings
    saved(path, rows_of(LOG, slice(341)))
    longer = look(desk, watch)
    assert longer.faults is before.faults and longer.stations[0].last_reading == LOG["time"][340]
    saved(path, rows_of(LOG, slice(398)))
    path.rename(tmp_path / "North.csv.1")
    saved(path, rows_of(LOG, slice(398, None)))
    assert look(desk, watch).events == detect_events(saved(path, LOG)).events


def test_an_event_that_is_confirmed_or_traced_is_no_false_alarm(desk, watch, project, tmp_path):
    def rate():
        return watch.watched.findings.stations[0].false_alarms_per_week

    log = moved(moved(made(days=10, minutes=20), 4, 1, AMMONIA), 9, 1, AMMONIA)
    watch.form.logs.choose([saved(tmp_path / "North.csv", log)])
    desk.click(watch.form.run)
    assert rate() == pytest.approx(2, abs=0.01)
    desk.click(watch.trace_button)
    assert desk.dock.session.incident.stations[0].false_alarms_per_week == pytest.approx(1, abs=0.01)
    desk.open_tab("watch")
    assert rate() == pytest.approx(1, abs=0.01) and "1.0 false alarms" in watch.figures.text()
    watch.events.setCurrentRow(1)
    desk.click(watch.real, QPoint(8, watch.real.height() // 2))
    assert rate() == 0
    desk.save_project(tmp_path / "town.qgz")
    project.clear()
    project.read(str(tmp_path / "town.qgz"))
    desk.until(lambda: watch.watched)
    assert rate() == 0 and not watch.real.isChecked()
    watch.events.setCurrentRow(1)
    desk.click(watch.real, QPoint(8, watch.real.height() // 2))
    assert rate() == pytest.approx(1, abs=0.01)


def test_the_command_follows_a_geopackage_by_the_settings_that_the_tab_saves(desk, watch, tmp_path, monkeypatch):
    import processing
    from qgis.core import QgsVectorLayer

    readings = table(time=[str(time) for time in LOG["time"]], **{name: LOG[name].tolist() for name in list(LOG)[1:]})
    processing.run("native:savefeatures", {"INPUT": readings, "OUTPUT": str(tmp_path / "North.gpkg")})
    layer = QgsProject.instance().addMapLayer(QgsVectorLayer(str(tmp_path / "North.gpkg"), "North"))
    signals = QgsProject.instance().addMapLayer(table(heading=["pH"], set_high=[7.9]))
    watch.form.logs.choose([layer.id()])
    watch.form.tables["signals"].choose([signals.id()])
    desk.click(watch.form.run)
    path = tmp_path / "watch.json"
    path.write_text(json.dumps({"logs": ["old.csv"], "program": ["true"]}))
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), ""))
    desk.click(watch.command_button)
    settings = json.loads(path.read_text())
    assert settings["program"] == ["true"] and settings["signals"] == {"heading": ["pH"], "set_high": ["7.9"]}
    assert main(["watch", str(path), "--once"]) == 0 and "watch.json" in watch.saved.text()
    told = rows(tmp_path / "watch" / "events.csv")
    assert [(row["station"], row["time"]) for row in told] == [("North", str(at(4))), ("North", str(at(5.5)))]
