"""Where each station's log ends, and which stations are offline by then."""

from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
from helpers import TEMPORARY, rows, run
from made_logs import AMMONIA, EXAMPLE_LOG, at, held_at, made, moved, rows_of, saved

from sensor_placement.core.watch.watch import detect_events

LOG = made(days=3, minutes=15)
END = LOG["time"][-1]


def ends(*logs):
    results = run("detectevents", LOGS=[str(log) for log in logs], OUTPUT_STATIONS=TEMPORARY)
    return [(row["last_reading"], row["status"] or "") for row in rows(results["OUTPUT_STATIONS"])]


def in_zone(log, hours):
    zone = timezone(timedelta(hours=hours))
    return {**log, "time": np.array([time.replace(tzinfo=timezone.utc).astimezone(zone) for time in log["time"]])}


def test_logs_that_end_at_one_instant_in_two_zones_are_both_online(tmp_path):
    logs = [saved(tmp_path / f"{n}.csv", in_zone(LOG, h), stamp="%Y-%m-%d %H:%M%z") for n, h in (("a", 0), ("b", -5))]
    assert ends(*logs) == [("2026-01-07 23:45:00+00:00", ""), ("2026-01-07 18:45:00-05:00", "")]


def test_zones_neither_hide_a_log_that_stops_nor_reorder_events(tmp_path):
    east = rows_of(in_zone(moved(LOG, 2.25, 2, AMMONIA), 5), slice(-20))
    west = in_zone(moved(LOG, 2.375, 2, AMMONIA), 0)
    found = detect_events([saved(tmp_path / f"{n}.csv", log, stamp="%F %R%z") for n, log in (("e", east), ("w", west))])
    assert [station.offline for station in found.stations] == [True, False]
    assert [event.station for event in found.events] == ["e", "w"]


def test_one_late_row_in_the_example_leaves_all_stations_online(tmp_path):
    text = EXAMPLE_LOG.read_text()
    stamp, rest = text.splitlines()[-1].split(",", 1)
    end = datetime.fromisoformat(stamp)
    (tmp_path / "log.csv").write_text(f"{text}{end + timedelta(hours=3):%Y-%m-%d %H:%M},{rest}\n")
    assert ends(tmp_path / "log.csv") == [(str(end), "")] * 5


@pytest.mark.parametrize("late_hours", [[1.5], [30], [3, 3.25], [3, 9, 20]])
def test_a_few_late_rows_do_not_lengthen_a_log(tmp_path, late_hours):
    late = {name: np.append(column, column[-len(late_hours) :]) for name, column in LOG.items()}
    late["time"][-len(late_hours) :] = [END + timedelta(hours=hours) for hours in late_hours]
    assert ends(saved(tmp_path / "a.csv", late), saved(tmp_path / "b.csv", LOG)) == [(str(END), "")] * 2


def test_a_log_that_resumes_or_slows_down_speaks_to_its_end():
    for kept in (np.r_[:200, 284:288], np.r_[:200, 203:288:4]):
        (station,) = detect_events(rows_of(LOG, kept)).stations
        assert (station.last_reading, station.offline) == (END, False)


def test_rows_without_readings_do_not_lengthen_a_log():
    (station,) = detect_events(held_at(LOG, 2.5, 12, **dict.fromkeys(list(LOG)[1:], np.nan))).stations
    assert (station.last_reading, station.offline) == (at(2.5) - timedelta(minutes=15), True)
