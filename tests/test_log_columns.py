"""The Watch tab shows what each column was taken for, and keeps corrections as the table of signals."""

from pathlib import Path

import pytest
from helpers import TEMPORARY, rows, run, table
from made_logs import AMMONIA, at, made, moved, saved
from qgis.core import QgsProject
from test_alarm_tab import desk as desk
from test_watch_tab import watch as watch

from sensor_placement.core.watch import trials
from sensor_placement.core.watch.preview import doubts_in_words, guess_columns

LOG = moved(made(days=4, minutes=20), 3.25, 2, AMMONIA)
TALL = {
    "Zeit": [*LOG["time"]] * 2,
    "Punkt": ["AIT-101"] * 288 + ["AIT-102"] * 288,
    "x": [*LOG["chlorine"], *LOG["conductivity"]],
}


@pytest.fixture(autouse=True)
def few_trials(monkeypatch):
    monkeypatch.setattr(trials, "_EVENTS", 1)


def shown(watch):
    grid = watch.form.columns.table
    return {grid.item(row, 0).text(): grid.cellWidget(row, 1).currentText() for row in range(grid.rowCount())}


def correct(desk, watch, heading, kind):
    box = watch.form.columns.table.cellWidget(list(shown(watch)).index(heading), 1)
    box.setCurrentText(kind)
    box.activated.emit(box.currentIndex())
    desk.settle()


def test_tags_that_say_nothing_are_named_in_the_tab(desk, watch, tmp_path):
    QgsProject.instance().setPresetHomePath(str(tmp_path))
    path, own = saved(tmp_path / "North.csv", TALL), tmp_path / "own.csv"
    own.write_text(text := "heading;set_high;remark\nAIT-102;400,5;mine\n")
    watch.form.logs.choose([path])
    watch.form.tables["signals"].choose([str(own)])
    desk.click(watch.form.run)
    columns = watch.form.columns
    assert "no readings of water quality" in watch.status.error.text() and not columns.isCollapsed()
    assert shown(watch) == {"Zeit": "time", "Punkt": "signal", "x": "value", "AIT-101": "ignore", "AIT-102": "ignore"}
    assert "AIT-101, AIT-102" in columns.doubts.text() and columns.table.item(0, 2).text().startswith(
        "2026-01-05 00:00"
    )
    for heading, kind in (("AIT-101", "chlorine"), ("AIT-102", "conductivity"), ("x", "value")):
        correct(desk, watch, heading, kind)
    assert [event.time for event in watch.watched.findings.events] == [at(3.25)] and not columns.doubts.text()
    (kept,) = watch.form.tables["signals"].files()
    assert kept == str(tmp_path / "North.signals.csv") and own.read_text() == text and "mine" in Path(kept).read_text()
    again = run("detectevents", LOGS=[path], SIGNALS=kept, OUTPUT_SIGNALS=TEMPORARY)
    signals = {row["heading"]: row for row in rows(again["OUTPUT_SIGNALS"])}
    assert again["EVENT_COUNT"] == 1 and signals["AIT-102"]["set_high"] == 400.5 and signals["x"]["kind"] == "value"


def test_a_plain_layer_keeps_its_columns_folded_away(desk, watch):
    layer = table(time=[str(time) for time in LOG["time"]], **{name: LOG[name].tolist() for name in list(LOG)[1:]})
    watch.form.logs.choose([QgsProject.instance().addMapLayer(layer).id()])
    desk.click(watch.form.run)
    assert not watch.form.columns.isVisible()
    watch.form.settings.setCollapsed(False)
    assert watch.form.columns.isVisible() and watch.form.columns.isCollapsed() and shown(watch)["ORP"] == "orp"


@pytest.mark.parametrize(
    ("log", "doubt"),
    [
        ({"a": [1, 2], "pH": [7.1, 7.2]}, "Which column holds the times?"),
        ({**LOG, "Status": [0] * 280 + [1] * 8}, "Status: taken for the quality, in which 0 means good."),
        ({"time": TALL["Zeit"], "Ort": TALL["Punkt"], "pH": TALL["x"]}, "Ort: taken for the station."),
    ],
)
def test_doubts(log, doubt):
    assert doubts_in_words(guess_columns([log], [], "cp1252")) == [doubt]
