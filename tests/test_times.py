"""The reader of times."""

import time
from datetime import date, datetime, timedelta, timezone

import numpy as np
import pytest
from helpers import by_id, fork_with_ids, run, table

from sensor_placement.core import InputError
from sensor_placement.core.tables.time_fields import joined, time_fields
from sensor_placement.core.tables.times import read_times

MOMENT = datetime(2026, 3, 14, 14, 30, tzinfo=timezone.utc).timestamp()


@pytest.fixture(autouse=True)
def amsterdam():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "Europe/Amsterdam")
        time.tzset()
        yield
    time.tzset()


@pytest.mark.parametrize(
    "written",
    [
        "2026-03-14 15:30", " 2026-03-14T15:30:00.000 ", "2026/03/14 15:30", "14/03/2026 15:30", "14.03.2026 15.30",
        "14.3.2026, 15:30 Uhr", "3/14/2026 3:30 PM", "3/14/26 15:30", "14 March 2026 15:30", "Mar 14, 2026 3:30pm",
        "Sat Mar 14 15:30:00 2026", "Saturday, 14th of March 2026 at 3.30 p.m.", "14-Mar-26 15:30", "14 mrt 2026 15:30",
        "15:30 14/03/2026", "14/03/2026 15h30", "20260314T1530", "20260314153000", "202603141530", "2026-03-14 1530",
        "2026-03-14T14:30Z", "2026-03-14 14:30 UTC", "2026-03-14 15:30 UTC+1", "2026-03-14 09:30 GMT-5",
        "2026-03-14 20:00+05:30", "2026-03-14T09:30:00-0500", "2026-03-14 15:30:00+01", "2026-03-14 15:30 CET",
        "2026-03-14 10:30 America/New_York", "Sat Mar 14 14:30:00 UTC 2026", "2026-03-14 15:30 (UTC+01:00)",
        "20260314T143000Z", "2026-03-14T15:30+01:00[Europe/Paris]", "2026-03-14-15:30", "2026-03-14_15-30-00",
        46095 + 15.5 / 24, "46095,6458333", MOMENT, int(MOMENT * 1000), datetime(2026, 3, 14, 15, 30),
        datetime(2026, 3, 14, 14, 30, tzinfo=timezone.utc),
    ],
)  # fmt: skip
def test_spellings_of_one_moment(written):
    found = read_times([written, None])
    assert found.utc_s[0] == MOMENT and found.by_clock[0] and np.isnan(found.utc_s[1]) and not found.unreadable.any()


@pytest.mark.parametrize(
    ("heading", "hour"),
    [
        ("timestamp_utc", 14), ("TimeUTC", 14), ("utctime", 14), ("Time (GMT)", 14), ("Time [UTC+2]", 16),
        ("time_utc_minus_5", 9), ("Time EST", 9), ("time (Asia/Tokyo)", 23), ("Time (CET)", 15), ("local time", 15),
    ],
)  # fmt: skip
def test_a_heading_gives_the_zone_to_cells_that_name_none(heading, hour):
    assert read_times([f"2026-03-14 {hour}:30", "2026-03-14 14:30Z"], heading).utc_s.tolist() == [MOMENT] * 2


@pytest.mark.parametrize(
    ("written", "heading", "hours"),
    [
        ([3, "3,5", "3.5 h", "27:30", timedelta(hours=26)], "", [3, 3.5, 3.5, 27.5, 26]),
        (["3:30 pm", "12:30 AM"], "", [15.5, 0.5]),
        (["135", 1200], "", [135, 1200]),
        (["0130", "2315", "945"], "", [1.5, 23.25, 9.75]),
        (["1330", 1415], "", [13.5, 14.25]),
        (["1330"], "hours", [1330]),
        (["0948 hrs", "1023 hrs"], "", [9.8, 10 + 23 / 60]),
        (["0948h", "1030H", "945 hrs"], "hours", [9.8, 10.5, 9.75]),
        (["1030 hrs", "11:15", None], "", [10.5, 11.25, np.nan]),
        (["1030 hours"], "", [10.5]),
        (["1030 hrs", "945 hrs"], "", [10.5, 9.75]),
        (["09.48 hrs", "10.30 hrs"], "", [9.8, 10.5]),
        (["26.5 h", "120 h", "9.25 h", "975 hrs", "1030.0 h"], "", [26.5, 120, 9.25, 975, 1030]),
        (["9.48 hrs", "26.50 hrs"], "", [9.48, 26.5]),
        (["0948 min", "1030 s"], "", [15.8, 1030 / 3600]),
        ([90, 40500], "time (min)", [1.5, 675]),
        ([40500], "time_s", [11.25]),
    ],
)  # fmt: skip
def test_times_without_a_date(written, heading, hours):
    assert read_times(written, heading).hours == pytest.approx(hours, nan_ok=True)


@pytest.mark.parametrize("written", [["948 hrs"], ["10.23 hrs", "9.48 hrs"], ["1023 hrs", "26.5 h"], ["948h"]])
def test_what_may_be_a_clock_or_a_count_of_hours_is_refused(written):
    with pytest.raises(InputError, match=f"'{written[0]}' may be"):
        read_times(written)


@pytest.mark.parametrize("clock", ["1530 hrs", "1530h", "15.30 hrs", "15:30 hours", "1530hrs"])
def test_a_date_with_a_time_in_hrs(clock):
    assert read_times([f"2026-03-14 {clock}", *joined(["14/03/2026"], [clock])]).utc_s.tolist() == [MOMENT] * 2


def test_alarms_typed_in_hrs_are_traced_as_times_of_day(write):
    model = write(fork_with_ids("A", "B", "C"))
    typed, plain = (
        run("trace", INP=model, SENSOR_IDS="B C", ALARMS=table(node_id=["B", "C"], time=times))
        for times in (["0948 hrs", "1023 hrs"], ["09:48", "10:23"])
    )
    assert by_id(typed["OUTPUT"], "start_hours") == by_id(plain["OUTPUT"], "start_hours")
    assert "'0948 hrs' is read as 09:48" in typed["log"].text


@pytest.mark.parametrize(
    "written",
    ["yesterday", "2026-02-30 10:00", "2026-03-14 25:00", "10:75", "26-03-14 10:00", "2026-03-14 10:00 IST", 1e308,
     "0175", "14/03 10:00", "x" * 500, "2026-03-14 10:00+99", "1e999"],
)  # fmt: skip
def test_what_is_no_time_is_marked(written):
    found = read_times(["2026-03-14 15:30", written])
    assert found.unreadable.tolist() == [False, True] and np.isnan([found.utc_s[1], found.hours[1]]).all()


def test_the_hours_that_daylight_saving_repeats_and_skips_are_left_to_the_caller():
    found = read_times(["2026-10-25 01:59", "2026-10-25 02:30", "2026-10-25 03:00", "2026-03-29 02:30"])
    assert found.twice_s.tolist() == [0, 3600, 0, -3600]
    assert np.diff(found.utc_s[:3]).tolist() == [31 * 60, 90 * 60]


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%-m/%-d/%y %-H:%M", "%d %b %Y %H:%M:%S"])
@pytest.mark.parametrize("days", [3, 400])
def test_a_log_of_many_blocks_settles_day_and_month(form, days):
    moments = [datetime(2025, 3, 1) + timedelta(minutes=minute) for minute in range(0, days * 1440, 8)]
    found = read_times([f"{moment:{form}}" for moment in moments], log=True)
    assert found.utc_s.tolist() == [moment.timestamp() for moment in moments]
    assert bool(found.notes) == (days == 3 and "/" in form)


def test_day_and_month_that_nothing_settles_are_refused():
    with pytest.raises(InputError, match="may be 03 April or 04 March"):
        read_times(["03/04/2026 15:30"])


@pytest.mark.parametrize(
    "day", ["2026-03-14", "14.03.2026", date(2026, 3, 14), datetime(2026, 3, 14), 46095.0, 20260314]
)
@pytest.mark.parametrize(
    "clock",
    ["15:30", "3:30 PM", 1530, 15.5 / 24, timedelta(hours=15.5), datetime(1899, 12, 30, 15, 30), "2026-03-14 15:30"],
)
def test_a_date_and_a_time_in_two_columns(day, clock):
    assert read_times(joined([day], [clock])).utc_s[0] == MOMENT


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        (["node_id", "EventTime"], ("EventTime", "", "", ())),
        (["alarm_date", "time", "zone"], ("time", "alarm_date", "", ())),
        (["end_time", "start_time", "Time Zone"], ("start_time", "", "Time Zone", ("end_time",))),
        (["Datum", "Uhrzeit", "installed_on"], ("Uhrzeit", "Datum", "", ("installed_on",))),
        (["Date", "raised_at"], ("raised_at", "Date", "", ())),
        (["date"], ("date", "", "", ())),
        (["TIME_STEP", "pH"], ("TIME_STEP", "", "", ())),
        (["node_id", "status"], ("", "", "", ())),
    ],
)
def test_fields_of_times_are_told_by_their_headings(fields, expected):
    assert time_fields(fields) == expected
