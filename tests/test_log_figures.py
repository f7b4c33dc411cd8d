"""A station's p, false alarms and availability: what counts, and what does not."""

import warnings
from pathlib import Path

import numpy as np
import pytest
from helpers import TEMPORARY, refusal, rows, run, shared, table
from made_logs import AMMONIA, SIGNALS, at, during, made, moved, rows_of, saved

from sensor_placement.core.report.logs import logs_report
from sensor_placement.core.watch.watch import detect_events


def test_the_time_between_two_files_is_no_outage_but_a_gap_within_one_is(tmp_path):
    log = made(days=120, minutes=30)
    weeks = [rows_of(log, during(log, day, 168)) for day in range(0, 120, 28)]
    weeks[2] = rows_of(weeks[2], ~during(weeks[2], 58, 24))
    found = detect_events([saved(tmp_path / f"North {week['time'][0]:%Y-%m-%d}.csv", week) for week in weeks])
    (station,), (unbroken,) = found.stations, detect_events(rows_of(log, during(log, 0, 35 * 24))).stations
    assert station.availability == pytest.approx(34 / 35, abs=0.002)
    assert station.p == pytest.approx(unbroken.p, abs=0.1) and station.weeks == pytest.approx(31 / 7, abs=0.03)
    assert [(fault.kind, fault.end_time) for fault in found.faults if fault.kind == "gap"] == [("gap", at(59))]


def test_another_stations_file_does_not_excuse_an_outage(tmp_path):
    log = made(days=8, minutes=30)
    north, south = rows_of(log, ~during(log, 4, 48)), rows_of(made(days=8, minutes=30, seed=1), during(log, 0, 96))
    found = detect_events([saved(tmp_path / "North.csv", north), saved(tmp_path / "South.csv", south)])
    assert [one.availability for one in found.stations] == pytest.approx([0.75, 1], abs=0.01)


def test_a_confirmed_event_is_no_false_alarm(tmp_path):
    path = saved(tmp_path / "North.csv", moved(moved(made(days=10, minutes=20), 4, 1, AMMONIA), 9, 1, AMMONIA))
    real = table(station=["North"] * 3, time=[str(at(day)) for day in (4, 9, 7)], confirmed=[1, 0, 1])
    results = run("detectevents", LOGS=[path], CONFIRMED=real, OUTPUT_STATIONS=TEMPORARY)
    assert [row["confirmed"] for row in rows(results["OUTPUT"])] == [1, 0]
    assert rows(results["OUTPUT_STATIONS"])[0]["false_alarms_per_week"] == pytest.approx(1, abs=0.01)
    assert f"not found: North {at(7)}" in results["log"].text
    assert "date and time" in refusal("detectevents", LOGS=[path], CONFIRMED=table(station=["North"], time=["3"]))


def test_p_rises_with_the_size_of_the_event(tmp_path):
    log = made(days=20, minutes=20)
    for name, size in AMMONIA.items():
        log[name] = (log[name] + np.random.default_rng(len(name)).normal(0, abs(size) / 25, 1440)).round(2)
    results = run("detectevents", LOGS=[saved(tmp_path / "a.csv", log)], OUTPUT_STATIONS=TEMPORARY, REPORT=TEMPORARY)
    (row,) = rows(results["OUTPUT_STATIONS"])
    assert row["p_2sd"] < row["p"] < row["p_8sd"] and row["p_2sd"] < row["p_4sd"] < row["p_16sd"] > 0.9
    assert "in standard deviations" in Path(results["REPORT"]).read_text()


@pytest.mark.parametrize("hours", [4, 12])
def test_the_end_of_a_long_event_is_not_another(hours):
    assert [event.time for event in detect_events(moved(made(days=6), 4, hours, AMMONIA)).events] == [at(4)]


@pytest.mark.parametrize("ways", [(1, 1, 1, -1), (1, -1, 1, -1), (-1, 1, -1, 1)])
def test_four_signals_at_five_standard_deviations_are_an_event_in_any_direction(ways):
    log = made(days=6)
    moves = {name: 5 * way * log[name].std() for name, way in zip(SIGNALS, ways)}
    (event,) = detect_events(moved(log, 5, 1, moves)).events
    assert (event.time, event.signals) == (at(5), dict(zip(SIGNALS, ways)))


@pytest.mark.parametrize(
    ("name", "method"), [("canary-station-b.csv", "thesis"), ("logan-mendon-2019.csv.gz", "recommended")]
)
def test_numpy_has_nothing_to_say_of_real_logs(name, method):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = detect_events(shared(f"logs/{name}"), method=method)
        assert found.events and "<svg" in logs_report(found, method, 1)
