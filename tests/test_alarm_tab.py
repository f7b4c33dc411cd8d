"""The Alarm tab, with real widgets on a real canvas."""

import json
import math
import sys
from dataclasses import replace
from datetime import datetime, timedelta

import pytest
from desk import Desk
from helpers import EXAMPLE, HOSTILE_IDS, fork_with_ids, legend, opened, run, table
from qgis.PyQt.QtCore import QDate, QPoint, Qt, QTime
from qgis.PyQt.QtWidgets import QCalendarWidget, QFileDialog, QMenu, QPushButton, QTimeEdit

from sensor_placement.core.incident import edits
from sensor_placement.core.incident.incident import Entry, Incident, Station
from sensor_placement.core.incident.stored import incident_from_json, incident_to_json
from sensor_placement.core.incident.trace import prepared
from sensor_placement.ui.alarm.details import Details

SENSORS = "J30 J45 J54 J60 J76"


class AlarmDesk(Desk):
    def settle(self):
        for _ in range(2):
            super().settle()
            self.until(lambda: not self.alarm.preparer.busy)

    def cell(self, node, column):
        return self.alarm.table.cellWidget(self.alarm.table.row_of(node), column)

    def watch(self, **terms):
        run("evaluate", **terms)
        self.open_tab("alarm")
        return self.alarm

    @property
    def listed(self):
        return [self.alarm.table.item(row, 0).text() for row in range(self.alarm.table.rowCount())]

    @property
    def first(self):
        bar = self.alarm.answer.bars.item(0)
        return self.alarm.answer.suspects[0].node_id, pytest.approx(bar.data(Qt.ItemDataRole.UserRole))


@pytest.fixture
def desk(monkeypatch):
    monkeypatch.setattr(prepared, "EFFORTS", [prepared.Effort(math.inf, 2, 6, 128, 2)])
    unhandled = []
    monkeypatch.setattr(sys, "excepthook", lambda *error: (unhandled.append(error[1]), sys.__excepthook__(*error)))
    desk = AlarmDesk()
    yield desk
    desk.unload()
    desk.close()
    assert not unhandled


@pytest.fixture
def alarm(desk):
    return desk.watch(INP=EXAMPLE, SENSOR_IDS=SENSORS)


def traced(**terms):
    result = run("trace", INP=EXAMPLE, SENSOR_IDS=SENSORS, **terms)
    return (result["MOST_LIKELY"], result["POSTERIOR"]), result


def test_marks_and_samples_give_what_the_toolbox_gives(desk, alarm):
    assert "All is quiet" in alarm.empty.text()
    desk.enter(desk.cell("J54", 2), "2026-03-14 01:35")
    desk.click(alarm.click_button)
    desk.click_node("J45")
    desk.click_node("J45")
    desk.enter(alarm.now, "2:30")
    assert desk.listed[:2] == ["J54", "J45"] and alarm.now.text() == "2026-03-14 02:30"
    terms = {"ALARMS": table(node_id=["J54"], time=["2026-03-14 01:35"]), "OFFLINE_IDS": "J45", "NOW": alarm.now.text()}
    first, result = traced(**terms)
    sites = result["SAMPLE_IDS"].split()
    assert desk.first == first and desk.drawn("samples") == sites and desk.drawn("spread", "link_id")
    assert alarm.answer.verdict.text() in result["log"].text and f"{sites[-1]}, at 03:30" in alarm.answer.action.text()

    desk.click(alarm.samples.negative)
    assert "Choose the node" in alarm.status.error.text()
    for site, button in zip(sites, (alarm.samples.negative, alarm.samples.positive)):
        alarm.samples.node.setCurrentIndex(alarm.samples.node.findText(site))
        desk.click(button)
    assert desk.first == traced(**terms, NEGATIVE_IDS=sites[0], POSITIVE_IDS=sites[1])[0] != first


def test_it_is_whole_on_a_small_screen_and_shows_a_suspects_path(desk, alarm):
    desk.enter(desk.cell("J54", 2), "14")
    desk.enter(desk.cell("J30", 2), "30")
    assert "No single source" in alarm.answer.warnings.text()
    assert alarm.minimumSizeHint().width() <= 340 and alarm.layout().minimumHeightForWidth(340) <= 520
    desk.click(alarm.answer.bars.viewport(), QPoint(20, 30))
    assert desk.drawn("route", "link_id")


def test_entries_and_clearing_are_undone_and_the_respond_tab_follows(desk, alarm):
    respond = desk.dock.panels["respond"]
    desk.enter(desk.cell("J54", 2), "14")
    first = alarm.incident, respond.basis.text()
    desk.enter(desk.cell("J60", 2), "15")
    second = alarm.incident, respond.basis.text()
    desk.click(alarm.clear_button)
    assert not alarm.incident.entries and desk.session.traced is None and first[1] != second[1]
    for before in (second, first):
        desk.press(desk.dock.header.undo)
        assert (alarm.incident, respond.basis.text()) == before


def test_a_time_can_be_picked_and_a_doubtful_one_is_named(desk, alarm):
    desk.enter(desk.cell("J54", 2), "03/04/2026 10:00")
    assert "may be 03 April" in alarm.following.error.text() and not alarm.answer.isVisible()
    box = desk.cell("J54", 2)
    box.picker.trigger()
    menu = box.findChild(QMenu)
    menu.findChild(QCalendarWidget).setSelectedDate(QDate(2026, 4, 3))
    menu.findChild(QTimeEdit).setTime(QTime(10, 5))
    desk.click(menu.findChild(QPushButton))
    assert box.text() == alarm.now.text() == "2026-04-03 10:05" and alarm.answer.isVisible()


@pytest.mark.parametrize("minutes_ago", [0, 5, 23 * 60])
def test_a_time_of_day_is_the_latest_such_time(minutes_ago):
    now = datetime.now()
    then = now - timedelta(minutes=minutes_ago)
    edited = edits.with_edit(Incident(silent_until=f"{now:%Y-%m-%d %H:%M}"), None, Entry("A", "alarm", f"{then:%H:%M}"))
    assert edited.entries[0].time == f"{then:%Y-%m-%d %H:%M}"
    assert edits.with_edit(Incident(silent_until="20"), None, Entry("A", "alarm", "16:50")).entries[0].time == "16:50"


def test_an_event_from_the_watch_tab_brings_its_stations(desk, alarm):
    stations = tuple(Station(node, f"<i>{node} works", 0.6) for node in SENSORS.split())
    logged = Incident(stations, (Entry("J60", "alarm", "2026-03-14 09:10"),), silent_until="2026-03-14 09:10")
    desk.session.go_to("alarm", logged)
    desk.settle()
    assert desk.listed[0] == "<i>J60 works"
    bars = [alarm.answer.bars.item(row).text() for row in range(alarm.answer.bars.count())]
    assert "<i>J60 works" in bars and "J60" not in bars
    assert desk.first == traced(ALARMS=table(node_id=["J60"], time=["2026-03-14 09:10"]), P=0.6)[0]


def details_of(desk, row, **typed):
    desk.alarm.table.open_details(row)
    popup = [one for one in desk.alarm.table.findChildren(Details) if one.isVisible()][-1]
    for name, text in typed.items():
        getattr(popup, name).setText(text)
    desk.click(popup.done)


def test_ends_sizes_values_and_complaints_give_what_the_toolbox_gives(desk, alarm, tmp_path, monkeypatch):
    desk.enter(desk.cell("J54", 2), "2026-03-14 01:35")
    desk.enter(alarm.now, "5:00")
    details_of(desk, 0, end="3:10", amount="4", note="<b>Seen by the night shift")
    for node, value, button in (("J53", "0,42", "positive"), ("J1", "<0.05", "negative"), ("J55", "", "complaint")):
        alarm.samples.node.setEditText(node)
        alarm.samples.value.setText(value)
        desk.click(getattr(alarm.samples, button))
    assert desk.listed[:4] == ["J54 (ended)", "J53 (0.42)", "J55", "J1 (<0.05)"]
    assert "&lt;b&gt;Seen" in alarm.table.item(0, 0).toolTip() and "entering" in alarm.answer.start.text()
    day = "2026-03-14"
    listed = table(
        node_id=["J54", "J55"],
        status=["alarm", "complaint"],
        time=[f"{day} 01:35", f"{day} 05:00"],
        end_time=[f"{day} 03:10", ""],
    )
    values = table(node_id=["J53", "J1"], value=["0.42", "<0.05"], time=[f"{day} 05:00"] * 2)
    assert desk.first == traced(ALARMS=listed, SAMPLES=values, NOW=f"{day} 05:00")[0]
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_, **__: (str(tmp_path / "night"), ""))
    desk.click(alarm.save_button)
    assert desk.first == traced(ALARMS=f"{tmp_path}/night.gpkg|layername=readings", NOW=f"{day} 05:00")[0]
    details_of(desk, 1, amount="lots")
    assert "'lots' is no value" in alarm.status.error.text() and desk.listed[1] == "J53 (0.42)"


def test_complaints_need_no_sensors_and_a_first_answer_is_marked(desk):
    verdicts = []
    desk.session.trace_changed.connect(lambda: verdicts.append(desk.alarm.answer.verdict.text()))
    desk.design.form.open_file(EXAMPLE)
    desk.open_tab("alarm")
    assert "Complaints or samples are enough" in desk.alarm.empty.text()
    desk.alarm.samples.node.setEditText("J44")
    desk.click(desk.alarm.samples.complaint)
    assert verdicts[-1].startswith("Search") and desk.drawn("area", "nodes")
    desk.alarm.answer.show_traced(replace(desk.session.traced, provisional=True))
    assert desk.alarm.answer.verdict.text().startswith("PROVISIONAL")


def test_what_is_saved_goes_back_in(desk, alarm, tmp_path, monkeypatch):
    desk.enter(desk.cell("J54", 2), "2026-03-14 03:20")
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_, **__: (str(tmp_path / "night"), ""))
    desk.click(alarm.save_button)
    assert alarm.answer.verdict.text() in (tmp_path / "night.html").read_text()
    assert alarm.answer.verdict.text() in desk.report_from(alarm, monkeypatch)
    readings = f"{tmp_path}/night.gpkg|layername=readings"
    assert legend(opened(readings))["J54"] == "Alarming" and traced(ALARMS=readings)[0] == desk.first


def test_the_incident_is_kept_in_the_project(desk, write, project, tmp_path):
    alarm = desk.watch(INP=write(fork_with_ids(*HOSTILE_IDS)), SENSOR_IDS="O'Neil =1+1")
    desk.enter(desk.cell("O'Neil", 2), "3")
    desk.enter(desk.cell("=1+1", 2), "3.1")
    before = alarm.answer.verdict.text(), alarm.incident
    assert "<b>x</b>" in [suspect.node_id for suspect in alarm.answer.suspects]
    desk.save_project(tmp_path / "p.qgs")
    project.clear()
    desk.settle()
    assert "No sensors yet" in alarm.empty.text()
    project.read(str(tmp_path / "p.qgs"))
    desk.settle()
    assert (alarm.answer.verdict.text(), alarm.incident) == before


def test_version_1_opens_and_a_later_one_is_named():
    first = {"version": 1, "marks": [["A", "alarm", "3"]], "now": "4", "false_alarm": 0.1, "every_node": True}
    incident = incident_from_json(first)
    assert incident == Incident(entries=(Entry("A", "alarm", "3"),), silent_until="4", false_alarm=0.1)
    assert incident_from_json(json.loads(json.dumps(incident_to_json(incident)))) == incident
    with pytest.raises(ValueError, match="newer"):
        incident_from_json({"version": 4})
