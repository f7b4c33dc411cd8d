"""The Watch tab, with its real widgets."""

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

from sensor_placement.core.watch.watch import detect_events
from sensor_placement.tools import example_log

LOG = moved(moved(made(days=6, minutes=20), 4, 1, AMMONIA), 5.5, 1, {"pH": -0.5, "conductivity": 30})


@pytest.fixture
def watch(desk):
    desk.open_tab("watch")
    return desk.dock.panels["watch"]


def look(desk, watch):
    watch.look_for_readings()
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
