"""Following a log in pieces gives what a single run gives, through kills, rotation and torn lines."""

import csv
import gzip
import json
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from helpers import FORK, run
from made_logs import AMMONIA, at, during, held_at, made, moved, restless, rows_of, saved

from sensor_placement.core import InputError, Progress
from sensor_placement.core.runtime.progress import SILENT
from sensor_placement.core.unattended import notices, service
from sensor_placement.core.unattended.settings import load_settings
from sensor_placement.core.watch import trials
from sensor_placement.core.watch.following import follower, lull, pieces
from sensor_placement.core.watch.log import read_logs
from sensor_placement.core.watch.signals import Signal
from sensor_placement.core.watch.watch import detect_events

LOG = moved(moved(made(days=6, minutes=20), 4, 1, AMMONIA), 5.5, 1, {"pH": -0.5, "conductivity": 30})
RECORDER = (
    "import os; print(*(os.environ['SENSOR_PLACEMENT_' + n] for n in ('WHAT', 'STATION')), file=open('calls', 'a'))"
)


@pytest.fixture(autouse=True)
def no_trials(monkeypatch):
    monkeypatch.setattr(trials, "_EVENTS", 1)


class Watch:
    """The command's service in a folder, with a clock that the test sets."""

    def __init__(self, folder, /, **settings):
        self.folder, self.now, self.said, self.service = folder, 1e9, [], None
        (folder / "watch.json").write_text(json.dumps({"logs": ["North.csv"], **settings}))

    def look(self):
        if self.service is None:
            settings = load_settings(self.folder / "watch.json")
            self.service = service.Service(settings, Progress(say=self.said.append), lambda: self.now)
        while self.service.look():
            pass
        self.service.finish()

    def kill(self):
        """Nothing is saved that was not saved already."""
        if self.service:
            self.service._store.close()
        self.service = None

    def told(self, *kinds, name="notices.csv"):
        path = self.folder / "watch" / name
        found = csv.DictReader(path.read_text("utf-8").splitlines()) if path.exists() else []
        return [row for row in found if row["what"] in kinds]

    def agrees_with(self, events):
        began = [(row["station"], row["time"]) for row in self.told("began", name="events.csv")]
        assert sorted(began) == sorted((event.station, str(event.time)) for event in events) != []
        ended = [tuple(row.values())[1:8] for row in self.told("ended")]
        assert sorted(ended) == sorted(notices.event_notice("ended", e)[1:8] for e in events if e.ended)


def append(path, data):
    with path.open("ab") as file:
        file.write(data)


def whole(tmp_path, log, **terms):
    """The events of a single run, and the file's bytes."""
    (tmp_path / "whole").mkdir(exist_ok=True)
    path = saved(tmp_path / "whole" / "North.csv", log, **terms)
    return detect_events(path).events, Path(path).read_bytes()


def test_pieces_give_the_events_of_a_single_run_and_keep_little():
    log = held_at(held_at(restless(110, 0, minutes=30), 9, 150, chlorine=0), 27, 130, pH=4)
    log = held_at(log, 50, 140, **{name: log[name][2400] for name in list(log)[1:]})
    log = rows_of(moved(log, 70, 170, {"ORP": 200}), ~during(log, 40, 100))
    log["flow"] = 100.0 + 50 * (np.arange(len(log["time"])) // 77 % 2)
    signals = [Signal("flow", "operation"), Signal("ORP", set_high=550)]
    table = {"heading": ["flow", "ORP"], "kind": ["operation", ""], "set_high": ["", 550]}
    expected = detect_events(log, signals=table, false_alarms_per_week=3).events
    (read,), _ = read_logs([log], signals, "utf-8", SILENT, [])
    past, found, edges = None, {}, np.unique([0, *np.random.default_rng(0).integers(len(read.seconds), size=90)])
    for rows in map(slice, edges, [*edges[1:], None]):
        past, episodes = pieces.judge(past, pieces.rows_of(read, rows), 3, SILENT)
        found.update({episode.start_s: episode.event for episode in episodes})
    assert [{**vars(event), "node_id": "Station"} for event in found.values()] == [*map(vars, expected)]
    assert len(expected) > 20 and max(event.end_time - event.time for event in expected) > timedelta(days=6)
    assert len(past.log.seconds) < 4 * 48 and len(past.peaks.pairs) < 90


def test_the_quick_look_passes_most_rows_and_none_that_alarms():
    (log,), _ = read_logs([restless(14, 4, minutes=10)], [], "utf-8", SILENT, [])
    alarming = pieces.judge(None, log, 5, SILENT)[0].raised.any(axis=1)
    first = len(log.seconds) - len(alarming)
    passed, day = np.zeros(len(alarming), dtype=bool), None
    for row in range(first, len(log.seconds)):
        so_far = pieces.rows_of(log, slice(row + 1))
        if day is None or log.seconds[row] >= day.until_s:
            day = lull.lull_after(pieces.judge(None, so_far, 5, SILENT)[0])
        passed[row - first] = day is not None and day.lasts(so_far, log.seconds[row], 5)
    assert alarming.sum() > 10 and not (passed & alarming).any() and passed.mean() > 0.6


@pytest.mark.parametrize("rotation", ["rename", "copy and truncate", "pack"])
def test_kills_rotation_and_torn_lines_lose_and_repeat_nothing(tmp_path, rotation):
    events, data = whole(tmp_path, moved(moved(restless(20, 3), 3, 9, AMMONIA), 14, 1, {"pH": -1}))
    header, rng = data[: data.index(b"\n") + 1], np.random.default_rng(len(rotation))
    watch, path, at_byte, rotations = Watch(tmp_path), tmp_path / "North.csv", 0, 0
    for number, end in enumerate([*np.sort(rng.choice(len(data), 40, replace=False)), len(data)]):
        rotate = number and rng.random() < 0.25
        end = max(data.index(b"\n", end - 1) + 1 if rotate else end, at_byte)
        append(path, data[at_byte:end])
        at_byte = end
        if rotate:
            rotations += 1
            old = tmp_path / f"North.csv-2026{rotations:04}"
            if rotation == "pack":
                Path(f"{old}.gz").write_bytes(gzip.compress(path.read_bytes()))
            else:
                (shutil.move if rotation == "rename" else shutil.copyfile)(path, old)
            path.write_bytes(header)
            time.sleep(0.005)  # a file's time is no finer
        if rng.random() < 0.3:
            watch.kill()
        if not number or rng.random() < 0.6:
            watch.look()
    watch.look()
    watch.agrees_with(events)
    assert rotations > 5 and len(events) > 3


@pytest.mark.parametrize("share", [0, 0.03, 0.3, 0.7, 1])
def test_a_kill_while_the_events_are_written_repeats_none(tmp_path, monkeypatch, share):
    def killed(path, lines):
        notices.append_once(path, lines)
        if path.name == "events.csv":
            path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
            raise KeyboardInterrupt

    watch = Watch(tmp_path)
    saved(tmp_path / "North.csv", LOG)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(service, "append_once", killed)
        watch.look()
    watch.kill()
    watch.look()
    watch.agrees_with(whole(tmp_path, LOG)[0])
    assert len((tmp_path / "watch" / "events.csv").read_text().splitlines()) == 3


@pytest.mark.parametrize(
    "terms",
    [
        {"stamp": "%m/%d/%Y %H:%M"},
        {"stamp": "%d.%m.%Y %H:%M", "separator": ";", "mark": ",", "encoding": "utf-16", "above": "Export;North\r\n"},
    ],
)
def test_other_ways_to_write_a_log(tmp_path, terms):
    events, data = whole(tmp_path, LOG, **terms)
    watch = Watch(tmp_path)
    for start in range(0, len(data), 997):
        append(tmp_path / "North.csv", data[start : start + 997])
        watch.look()
    watch.agrees_with(events)


@pytest.mark.parametrize(("start", "shift"), [(datetime(2026, 10, 22), -1), (datetime(2026, 3, 26), 1)])
def test_a_change_of_the_clock_loses_no_row(tmp_path, start, shift):
    log = moved(made(days=4, minutes=5), 3.14, 1, AMMONIA)
    changed = np.arange(1152) >= 864 + 30 - 6 * shift
    log["time"] = log["time"] + (start - at(0)) + np.where(changed, timedelta(hours=shift), timedelta(0))
    events, data = whole(tmp_path, log)
    watch, lines = Watch(tmp_path), data.splitlines(keepends=True)
    for first, stop in zip(edges := [0, *range(880, 920), 1010, 1100], [*edges[1:], None]):
        append(tmp_path / "North.csv", b"".join(lines[first:stop]))
        watch.look()
    watch.agrees_with(events)
    assert set(np.diff(watch.service._follower.stations["North"].log.seconds)) == {300}
    assert not any("not judged" in line for line in watch.said)


def test_a_tall_table_whose_signals_come_one_by_one_and_gain_a_probe(tmp_path):
    logs = {"North": held_at(LOG, 0, 90, ORP=np.nan), "South": moved(made(days=6, minutes=20, seed=1), 5, 1, AMMONIA)}
    tall = [
        (str(log["time"][row]), station, name, log[name][row])
        for row in range(432)
        for station, log in logs.items()
        for name in list(LOG)[1:]
        if np.isfinite(log[name][row])
    ]
    watch = Watch(tmp_path, logs=[{"database": "scada #1.db", "table": 'the "readings"'}])
    with closing(sqlite3.connect(tmp_path / "scada #1.db", isolation_level=None)) as database:
        database.execute('CREATE TABLE "the ""readings""" (time, station, signal, value)')
        database.execute("PRAGMA synchronous = OFF")
        for start in range(0, len(tall), 163):
            database.executemany('INSERT INTO "the ""readings""" VALUES (?, ?, ?, ?)', tall[start : start + 163])
            watch.look()
            if start % 3 == 0:
                watch.kill()
    single = detect_events(dict(zip(("time", "station", "signal", "value"), zip(*tall)))).events
    found = [(row["station"], row["time"], row["end_time"], row["size"]) for row in watch.told("ended")]
    assert found == [(e.station, str(e.time), str(e.end_time), f"{e.size:g}") for e in single] and len(found) == 3


def test_a_file_a_day_and_a_backlog_in_small_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr(follower, "_PIECE_BYTES", 1000)
    monkeypatch.setattr(follower, "_LEAST_PIECE_BYTES", 1000)
    watch = Watch(tmp_path, logs=["North-*.csv"], program=[sys.executable, "-c", RECORDER])
    for day in range(6):
        saved(tmp_path / f"North-{at(day):%Y%m%d}.csv", rows_of(LOG, during(LOG, day, 24)))
        if day >= 4:
            watch.look()
    watch.agrees_with(whole(tmp_path, LOG)[0])
    # The first event was history at the start.
    assert (tmp_path / "watch" / "calls").read_text().splitlines() == ["began North", "ended North"]


@pytest.mark.parametrize("stray", [b"2026-02-01 00:00,0.8,7.6,420,250,0.3\r\n", b"ERROR,1,2,3,4,5,6,7\r\n" * 60])
def test_a_row_dated_ahead_or_a_burst_of_stray_lines_does_not_stop_the_watch(tmp_path, stray):
    events, data = whole(tmp_path, LOG)
    watch, middle = Watch(tmp_path), data.index(b"2026-01-08 12:00")
    for part in (data[:middle], stray, data[middle:]):
        append(tmp_path / "North.csv", part)
        watch.look()
    watch.agrees_with(events)


def test_it_says_when_the_data_stops_and_resumes_and_when_a_file_stays_unreadable(tmp_path):
    watch = Watch(tmp_path, logs=["North.csv", "South.csv", "East.csv"], stopped_after_minutes=90)
    (tmp_path / "East.csv").write_text("a,b\n1,2\n")
    for minutes, count in ((0, 100), (80, 100), (20, 100), (60, 100), (1, 110)):
        saved(tmp_path / "North.csv", rows_of(LOG, slice(count)))
        watch.now += 60 * minutes
        watch.look()
        watch.kill()
    told = [(row["what"], row["station"], row["time"]) for row in watch.told("stopped", "resumed")]
    assert told == [("stopped", "North", str(LOG["time"][99])), ("resumed", "North", str(LOG["time"][109]))]
    assert "100 min" in watch.told("stopped")[0]["detail"]
    south, east = (row["detail"] for row in watch.told("failed"))
    assert "South.csv cannot be read" in south and "East.csv" in east


def test_the_history_of_a_log_that_is_added_later_calls_nobody(tmp_path):
    for name in ("North", "South"):
        saved(tmp_path / f"{name}.csv", rows_of(LOG, slice(400)))
    terms = {"program": [sys.executable, "-c", RECORDER]}
    both = {**terms, "logs": ["North.csv", "South.csv"]}
    for settings in (terms, both, {**both, "signals": {"heading": ["pH"], "set_high": [9]}}):
        watch = Watch(tmp_path, **settings)
        watch.look()
        watch.kill()
    assert len(watch.told("began")) == 4
    assert (tmp_path / "watch" / "calls").read_text().splitlines() == ["began North", "began South"]


def test_readings_that_come_too_late_are_told_of(tmp_path):
    watch = Watch(tmp_path)
    saved(tmp_path / "North.csv", rows_of(LOG, ~during(LOG, 5.7, 2)))
    watch.look()
    assert not any("not judged" in line for line in watch.said)
    saved(tmp_path / "North.csv", LOG)
    watch.look()
    assert "not judged" in watch.said[-1]


def test_a_stations_name_reaches_the_program_and_the_file_as_text(tmp_path):
    name = '=1+1 $(touch x) "; echo'
    saved(tmp_path / "North.csv", {**rows_of(LOG, slice(400)), "station": [name] * 400})
    watch = Watch(tmp_path, program=[sys.executable, "-c", RECORDER + "; exit(3)"])
    watch.look()
    assert (tmp_path / "watch" / "calls").read_text().splitlines() == [f"began {name}"]
    assert watch.told("began")[0]["station"] == f"'{name}" and "code 3" in watch.told("failed")[0]["detail"]


def test_a_file_that_cannot_be_written_gets_its_lines_later(tmp_path):
    watch = Watch(tmp_path)
    saved(tmp_path / "North.csv", LOG)
    (tmp_path / "watch" / "events.csv").mkdir(parents=True)
    watch.look()
    assert "cannot be written" in watch.said[-1]
    (tmp_path / "watch" / "events.csv").rmdir()
    watch.look()
    watch.agrees_with(whole(tmp_path, LOG)[0])


def test_new_set_points_repeat_no_event_and_a_second_command_is_refused(tmp_path):
    saved(tmp_path / "North.csv", LOG)
    watch = Watch(tmp_path)
    watch.look()
    again = Watch(tmp_path, signals={"heading": ["pH"], "set_high": [7.9]})
    with pytest.raises(InputError, match="already watching"):
        again.look()
    watch.kill()
    again.look()
    again.agrees_with(whole(tmp_path, LOG)[0])
    assert again.service._follower.stations["North"].open.signals[1].set_high == 7.9


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"logs": []}, "'logs' must be"),
        ({"program": "notify.exe --urgent"}, "'program' must be"),
        ({"false_alarms_per_week": "1"}, "a number from"),
        ({"signals": {"heading": ["pH"], "kind": []}}, "of one length"),
        ({"progam": ["a"]}, "no setting progam"),
        ({"version": 2}, "newer"),
        ({"network": "gone.inp"}, "gone.inp cannot be read"),
        ({"folder": "watch.json"}, "cannot be written"),
    ],
)
def test_bad_settings_are_refused_at_the_start(tmp_path, settings, words):
    with pytest.raises(InputError, match=words):
        Watch(tmp_path, **settings).look()


def test_the_command_survives_a_kill_and_traces_the_event(tmp_path):
    def wait_for(kind, count):
        for _ in range(2400):
            if len(watch.told(kind)) >= count or process.poll() is not None:
                break
            time.sleep(0.05)
        assert len(watch.told(kind)) == count

    (tmp_path / "fork.inp").write_text(FORK)
    log = saved(tmp_path / "North.csv", rows_of(LOG, slice(300)))
    watch = Watch(tmp_path, stations={"station": ["North"], "node_id": ["C"], "p": ["0.8"]}, network="fork.inp")
    command = [sys.executable, "-m", "sensor_placement", "watch", tmp_path / "watch.json"]
    for kind, stop, code in (("began", signal.SIGKILL, -signal.SIGKILL), ("traced", signal.SIGTERM, 0)):
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
            try:
                wait_for(kind, 1)
            finally:
                process.send_signal(stop)
        assert process.returncode == code
    watch.agrees_with(detect_events(log, stations={"station": ["North"], "node_id": ["C"]}).events)
    (traced,) = watch.told("traced")
    alarms = {"INP": tmp_path / "fork.inp", "SENSOR_IDS": "C", "ALARMS": tmp_path / "watch" / "events.csv"}
    assert run("trace", **alarms, DEMAND_ERROR=0)["MOST_LIKELY"] in ("R", "A", "C")
    assert "Alarming: North" in Path(traced["report"]).read_text("utf-8") and " sure" in traced["detail"]
