"""The exports of historians and loggers give what their clean twins give."""

from datetime import timedelta, timezone
from pathlib import Path

import numpy as np
import pytest
from helpers import TEMPORARY, rows, run, shared
from made_logs import AMMONIA, at, during, held_at, made, moved, rows_of

from sensor_placement.core.runtime.progress import SILENT
from sensor_placement.core.tables.sheet import Sheet
from sensor_placement.core.watch import trials
from sensor_placement.core.watch.log import read_logs
from sensor_placement.core.watch.signals import Signal, guess_heading
from sensor_placement.core.watch.watch import detect_events

TWINS = {
    "opc-quality-192": "outage", "ignition-tall": "outage-utc", "wincc": "short", "station-id-and-data-type": "two",
    "influx-annotated": "short-utc", "insitu-preamble": "log", "kor-second-block-wider": "log", "pi-time-per-tag": "",
    "pi-on-change": "", "aquarius": "log-utc", "kor-fraction": "log", "influx-cli-nanoseconds": "log-utc",
    "grafana-units": "log", "beyond-range": "", "kor-unit-headings": "turbid", "scan-par": "",
    "one-probe-two-columns": "", "first-last-digit": "", "zeros-at-start": "",
}  # fmt: skip
KINDS = ("chlorine", "conductivity", "turbidity")
A, B = (made(days=2, minutes=20, seed=seed) for seed in (0, 1))
ROWS = range(len(A["time"]))
BAD = during(A, 1, 2)


@pytest.fixture(autouse=True)
def few_trials(monkeypatch):
    monkeypatch.setattr(trials, "_EVENTS", 1)


@pytest.mark.parametrize("name", TWINS)
def test_a_shared_export_gives_its_twins_stations_and_events(name):
    def outcome(files, **more):
        found = run("detectevents", LOGS=[str(file) for file in files], OUTPUT_STATIONS=TEMPORARY, **more)
        ways = [
            (e["time"], e["end_time"], e["signals"].count(" up"), e["signals"].count(" down"))
            for e in rows(found["OUTPUT"])
        ]
        return len(rows(found["OUTPUT_STATIONS"])), ways

    folder = Path(shared("inputs/exports/README.md")).parent
    files = [path for pattern in (f"{name}.csv", f"{name}.par", f"{name}/*") for path in sorted(folder.glob(pattern))]
    if name == "first-last-digit":
        assert outcome(files) == outcome(files, SIGNALS=str(folder / f"{name}.clean.signals.csv"))
    else:
        assert outcome(files) == outcome([folder / f"{TWINS[name] or name}.clean.csv"])


def read(*sources, signals=(), layouts=None):
    warnings = []
    logs, _ = read_logs(sources, signals, "cp1252", SILENT, warnings, layouts)
    return {log.station: log for log in logs}, " ".join(warnings)


def assert_same(log, twin, missing=False):
    assert [log.moment(row).replace(tzinfo=None) for row in range(len(log.seconds))] == list(twin["time"])
    assert sorted(signal.kind for signal in log.signals) == list(KINDS)
    for signal, values in zip(log.signals, log.values.T):
        np.testing.assert_allclose(values, np.where(missing, np.nan, twin[signal.kind]), err_msg=signal.heading)


def lines(header, line, logs=(A,), tags=None, by_tag=False):
    """An export with a `line` for each row, or for each of the `tags` in each row. In it `t` is the time, `s` the
    station, `c`, `e` and `u` the three readings, and `k` and `v` a tag and its reading."""
    keys = [(row, s, k) for row in ROWS for s in range(len(logs)) for k in range(3 if tags else 1)]
    text = [header]
    for row, s, k in sorted(keys, key=lambda key: key[1:]) if by_tag else keys:
        time, own = A["time"][row], [logs[s][kind][row] for kind in KINDS]
        unix = int(time.replace(tzinfo=timezone.utc).timestamp())
        named = {"t": time, "s": ("North", "South")[s], "n": row, "unix": unix, "id": 101 + s, "bad": int(BAD[row])}
        text.append(line.format(**named, **dict(zip("ceu", own)), k=tags and tags[k], v=own[k]))
    return "\n".join(text) + "\n"


GERMAN, OPAQUE = ("Chlor", "Leitfähigkeit", "Trübung"), ("AIT-101", "AIT-102", "AIT-103")
SETTINGS = "".join(f"Setting {n};{n}\nCalibrated;0{n % 9 + 1}.12.2025 08:00\n" for n in range(300))
ONE_STATION = {
    "tall in German": lines("Messwert;Datenpunkt;Zeitpunkt", "{v};{k};{t:%d.%m.%Y %H:%M}", tags=GERMAN),
    "tall with meaningless headings": lines("c1,c2,c3,c4", "{n},{unix},plant/north/{k},{v}", tags=KINDS, by_tag=True),
    "tall with units": lines(
        "t,tag,v,eu", "{t},{k[0]},{v},{k[1]}", tags=[("CL2", "mg/L"), ("A2", "µS/cm"), ("A3", "NTU")]
    ),
    "tall with descriptions": lines("when,tag,text,val", "{t},{k[0]},{k[1]},{v}", tags=[*zip(OPAQUE, KINDS)]),
    "tall with probe ids": lines("time,sensor_id,param,value", "{t},{k[0]},{k[1]},{v}", tags=[*zip(OPAQUE, KINDS)]),
    "tall with statistics": lines("time,what,count,min,avg", "{t},{k},{n},0.01,{v}", tags=KINDS),
    "date and time in Finnish": lines("Päivä;Kello;Kloori;EC;Sameus NTU", "{t:%d.%m.%Y};{t:%H:%M};{c};{e};{u}"),
    "the time last": lines("received,cl2,cond,turb,stamp", "2026-02-01 00:00,{c},{e},{u},{t}"),
    "a column for each part of the time": lines(
        "Year,Month,Day,Hour,Min,cl2,ec,turb", "{t:%Y,%m,%d,%H,%M},{c},{e},{u}"
    ),
    "a value that is called state": lines("entity,state,changed", "sensor.n_{k},{v},{t}", tags=KINDS),
    "a folder that is called quality": lines("time,tag,value", "{t},N/WaterQuality/{k},{v}", tags=KINDS),
    "statistics and codes": lines("time,Cl2 (min),CL2RES,EC (avg),EC_cd,Turb", "{t},0.1,{c},{e},P,{u}"),
    "a state that is no quality": lines("time,State,cl2,ec,turb", "{t},{t:%M},{c},{e},{u}"),
    "microseconds": lines("ts,cl2,cond,turb", "{unix}000000,{c},{e},{u}"),
    "milliseconds apart": lines("Date,Time,Millitm,cl2,cond,turb", "{t:%Y-%m-%d},{t:%H:%M:%S},000,{c},{e},{u}"),
    "a long preamble with dates": SETTINGS + lines("Zeit;Chlor;LF;Trübung", "{t:%d.%m.%Y %H:%M};{c};{e};{u}"),
    "a padded preamble": "Report,,,\nTime zone,UTC,,\nStart time,2026-01-05 00:00,,\n,,,\n"
    + lines("time,cl2,ec,turb", "{t},{c},{e},{u}"),
    "a header in a comment": "# logger 7, v1.2\n" + lines("# time,cl2,ec,turb", "{t},{c},{e},{u}"),
    "rows of units": '"TOA5","N","CR1000","1","Std.32"\n'
    + lines(
        '"TIMESTAMP","RECORD","Cl2_Avg","In2","In3"\n"TS","RN","mg/L","uS/cm","NTU"\n"","","Avg","Avg","Avg"',
        '"{t}",{n},{c},{e},{u}',
    ),
    "a zone and serials in headings": '"Plot Title: 7"\n'
    + lines(
        '"#","Date Time, GMT+01:00","Chlorine, ppm (S/N: 20481234)","Range, µS/cm (S/N: 20481234)","Turbidity"',
        "{n},{t:%m/%d/%y %I:%M:%S %p},{c},{e},{u}",
    ),
    "units in cells": lines("time;Chlor;In2;In3", "{t};{c} ppm;{e}µS/cm;{u} FNU").replace(".", ","),
    "flags beside the readings": lines(
        "Date/Time\tCl2 [mg/l]2.00-0.00_2\t[Cl2_0.0_1.0]\tEC [uS/cm]\t[EC_0.0_1.0]\tTurbid. [FTUeq]\t[Turbid._0.0_1.0]",
        "{t}\t{c}\t0\t{e}\t0\t{u}\t0",
    ),
    "a mode that is no station": lines("time,mode,cl2,ec,turb", "{t},mode {bad},{c},{e},{u}"),
    "times for each tag, named by it": lines(
        "CL2 Time;CL2 ValueY;COND Time;COND ValueY;TURB Time;TURB ValueY", "{t};{c};{t};{e};{t};{u}"
    ),
    "times behind each tag": lines("cl2,time,ec,time,turb,time", "{c},{t},{e},{t},{u},{t}"),
    "tags above their times": lines(
        "N.CL2,,,N.COND,,,N.TURB,,\nTime,Value,Status,Time,Value,Status,Time,Value,Status",
        "{t},{c},Good,{t},{e},Good,{t},{u},Good",
    ),
    "tall tables side by side": lines(
        "Tag,Time,Value,Tag,Time,Value,Tag,Time,Value", "cl2,{t},{c},ec,{t},{e},turb,{t},{u}"
    ),
    "a block for each tag": "".join(
        lines(f"Tag: N.{k}\nTime,Value", "{t},{" + v + "}") + "\n" for k, v in zip(KINDS, "ceu")
    ),
    "a sonde's derived columns": lines(
        "time,Cl2-11A1,Cond uS/cm,SpCond uS/cm,TDS mg/L,Sal psu,pH mV,FNU-11A3", "{t},{c},2{u},{e},1{c},0.1,-3{c},{u}"
    ),
}
TWO_STATIONS = {
    "by time": lines("t,k,w,v", "{t},{s},{k},{v}", (A, B), KINDS),
    "by station": lines("v,w,k,t", "{v},{k},{s},{t}", (A, B), KINDS, by_tag=True),
    "wide": lines("Zeit,Anlage,Chlor,LF,Trübung", "{t},{s},{c},{e},{u}", (A, B), by_tag=True),
    "numbered": lines("time,tap_id,type,mean", "{t},{id},{k},{v}", (A, B), KINDS),
    "in paths": lines("path,time,x", "[default]{s}/wq/{k},{t},{v}", (A, B), KINDS),
    "above their blocks": "".join(
        lines(f"Site:,{name}\n\ntime,cl2,ec,turb", "{t},{c},{e},{u}", (log,)) for name, log in (("N", A), ("S", B))
    ),
    "above their columns": "".join(
        f"{one},{other}\n"
        for one, other in zip(
            lines(",N,,\ntime,cl2,ec,turb", "{t},{c},{e},{u}").splitlines(),
            lines("S,,\ncl2,ec,turb", "{c},{e},{u}", (B,)).splitlines(),
        )
    ),
}


@pytest.mark.parametrize("name", ONE_STATION)
def test_other_exports_of_one_station(name, write):
    logs, warned = read(write(ONE_STATION[name], "north.csv"))
    (log,) = logs.values()
    assert_same(log, A)
    assert not warned


@pytest.mark.parametrize("name", TWO_STATIONS)
def test_other_exports_of_two_stations(name, write):
    logs, warned = read(write(TWO_STATIONS[name], "both.csv"))
    assert len(logs) == 2 and not warned
    for log, twin in zip(logs.values(), (A, B)):
        assert_same(log, twin)


@pytest.mark.parametrize("as_sheet", [False, True])
@pytest.mark.parametrize("header", ["turb,time,cl2,ec,battery", "turb,Zeit,cl2,ec,Akku", "turb,when,cl2,ec,"])
def test_a_second_header_in_another_order(header, as_sheet, write):
    first = lines("time,cl2,ec,turb", "{t:%d/%m/%Y %H:%M},{c},{e},{u}").splitlines()
    second = lines(header, "{u},{t:%d/%m/%Y %H:%M},{c},{e},6.1").splitlines()
    text = [*first[:30], "Power restored,by operator", *first[30:100], "", "Serial,7", second[0], *second[100:]]
    cells = [line.split(",") for line in text]
    logs, _ = read(Sheet("log", cells[0], cells[1:]) if as_sheet else write("\n".join(text), "log.csv"))
    assert_same(logs["log"], A)


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [
        ("Quality", "192", "24"), ("x", "192", "64"), ("Q", "0xC0", "0x00"), ("QualityDetail", "262336", "262144"),
        ("StatusCode", "0", "2147483648"), ("Validity", "1", "0"), ("Flag", "0", "1"),
        ("Questionable", "False", "True"),
        ("Güte", "gut", "gestört"), ("x", "G", "B"), ("Status", "Good", "Comm Fail"), ("x", "OK", "Uncertain"),
        ("Qualité", "Bon", "Mauvais"), ("Grade", "50", "-1"), ("QC", "", "Bad"),
    ],
)  # fmt: skip
def test_quality_in_any_code(heading, good, bad, write):
    for text in (
        lines(f"time,tag,value,{heading}", "{t},{k},{v},<{bad}>", tags=KINDS),
        lines(f"time,{heading},cl2,ec,turb", "{t},<{bad}>,{c},{e},{u}"),
        lines(f"time,cl2,{heading},ec,{heading},turb,{heading}", "{t},{c},<{bad}>,{e},<{bad}>,{u},<{bad}>"),
    ):
        assert_same(read(write(text.replace("<0>", good).replace("<1>", bad), "log.csv"))[0]["log"], A, BAD)


def test_a_flag_costs_only_its_own_reading_and_one_that_is_not_understood_costs_none(write):
    text = lines("time,Pump status,cl2,ec,turb,ec status", "{t},{bad},{c},{e},{u},<{bad}>").replace("<0>", "OK")
    log = read(write(text.replace("<1>", "Fault"), "log.csv"))[0]["log"]
    assert np.isnan(log.values).sum(axis=0).tolist() == [0, BAD.sum(), 0]
    logs, warned = read(write(text.replace("<1>", "High alarm"), "log.csv"))
    assert_same(logs["log"], A)
    assert "'High alarm' is not understood" in warned


@pytest.mark.parametrize(
    ("name", "above", "header"),
    [
        ("{k}@North.csv", "", "time,value"), ("North_{k}_2026-01.csv", "", "Datum;Wert"),
        ("North {k}.csv", "", "time,{k}"),
        ("export{n}.csv", "Station;North\nParameter;{k}\nUnit;-\n", "Datum;Wert"),
        ("export{n}.csv", "", "time,North.{k}"),
    ],
)  # fmt: skip
def test_a_file_for_each_signal(name, above, header, write):
    mark = ";" if ";" in header else ","
    files = [
        write(lines((above + header).format(k=k), "{t}" + mark + "{" + v + "}"), name.format(k=k, n=n))
        for n, (k, v) in enumerate(zip(KINDS, "ceu"))
    ]
    logs, _ = read(*files)
    assert list(logs) == ["North"]
    assert_same(logs["North"], A)


def test_a_unit_that_changes_from_cell_to_cell_and_readings_beyond_the_range():
    log = {
        "time": A["time"][:3],
        "EC": ["950 µS/cm", "1.05 mS/cm", "> 2,5 mS/cm"],
        "Cl": ["0.1", "<0.05", "≤ 0.02 mg/L"],
    }
    assert read(log)[0]["Station"].values.T.tolist() == [[950, 1050, 2500], [0.1, 0.05, 0.02]]


def test_a_heading_settles_day_and_month():
    for order, month in (("MM/DD/YYYY", 3), ("DD/MM/YYYY", 4)):
        log = {f"Date ({order})": ["03/04/2026"] * 2, "Time": ["10:00", "10:10"], "pH": [7.1, 7.2]}
        assert read(log)[0]["Station"].moment(0).month == month


def stored_on_change(log, longest_hours, jitter_s):
    kept, rng = [], np.random.default_rng(0)
    for kind, band in zip(KINDS, (0.025, 2, 0.03)):
        last = None
        for time, value in zip(log["time"], log[kind]):
            if not last or abs(value - last[2]) > band or time - last[0] >= timedelta(hours=longest_hours):
                kept.append(last := (time, kind, value))
    times, tags, values = zip(*kept)
    return {"time": [t + timedelta(seconds=int(rng.integers(jitter_s))) for t in times], "tag": tags, "value": values}


@pytest.mark.parametrize(("longest_hours", "jitter_s"), [(8, 1), (1, 1), (999, 1), (4, 50)])
def test_values_that_are_stored_on_change_hold(longest_hours, jitter_s):
    found = detect_events(stored_on_change(moved(made(days=6, minutes=5), 4.25, 2, AMMONIA), longest_hours, jitter_s))
    assert [abs(event.time - at(4.25)) < timedelta(minutes=11) for event in found.events] == [True]
    assert "stored only on change" in " ".join(found.warnings)


def test_a_held_value_ends_with_the_historians_longest_interval_and_lost_rows_are_not_held():
    log = {name: np.array(column) for name, column in stored_on_change(made(days=6, minutes=5), 2, 1).items()}
    held = read(rows_of(log, ~during(log, 3, 24)))[0]["Station"]
    assert np.diff(held.seconds[np.isfinite(held.values).any(axis=1)]).max() > 21 * 3600
    polled, rng = made(days=6), np.random.default_rng(0)
    lossy = {name: np.where(rng.random(864) < 0.4, np.nan, polled[name] + rng.random(864) / 1e4) for name in KINDS}
    assert np.isnan(read({"time": polled["time"], **lossy})[0]["Station"].values).mean() > 0.35


def test_one_probe_counts_once_and_two_probes_twice():
    def used(signals=(), **more):
        log = {"time": A["time"], "EC": A["conductivity"], "Turb": A["turbidity"], **more}
        return [signal.heading for signal in read(log, signals=signals)[0]["Station"].signals]

    in_ms = {"EC (mS/cm)": (A["conductivity"] / 1000).round(3), "Turb FNU": A["turbidity"] * 1.1}
    assert used(**in_ms) == ["EC", "Turb"]
    assert used(EC2=B["conductivity"], Turb2=B["turbidity"]) == ["EC", "Turb", "EC2", "Turb2"]
    assert used([Signal("Turb FNU", "turbidity")], **in_ms) == ["EC", "Turb FNU"]


@pytest.mark.parametrize(
    ("name", "level", "digit"), [("pH", 7.0, 0.1), ("conductivity", 410, 1), ("chlorine", 0.62, 0.01)]
)
def test_a_steady_signal_may_step_by_its_last_digit_but_not_by_twenty(name, level, digit):
    log = held_at(made(days=4), 0, 96, **{name: level})
    assert not detect_events(held_at(log, 3.25, 24, **{name: level - digit})).events
    assert detect_events(held_at(log, 3.25, 24, **{name: level - 20 * digit})).events


@pytest.mark.parametrize("name", [*KINDS, "ORP"])
def test_a_probe_that_is_switched_on_late_raises_no_alarm(name):
    assert not detect_events(held_at(made(days=5), 0, 54, **{name: 0})).events


def test_turbidity_that_rises_far_from_a_true_zero_is_an_event():
    assert detect_events(held_at(held_at(made(days=4), 0, 96, turbidity=0), 3, 2, turbidity=3)).events


def test_a_layout_holds_for_a_single_further_row(write):
    text, layouts = lines("t,k,w,v,valid", "{t},{s},{k},{v},1", (A, B), KINDS), {}
    read(write(text, "log.csv"), layouts=layouts)
    more = "t,k,w,v,valid\n2026-01-07 00:00,South,chlorine,0.5,1\n2026-01-07 00:00,South,turbidity,9,0\n"
    assert read(write(more, "log.csv"), layouts=layouts)[0]["South"].values.tolist() == [[0.5]]


def test_headings_known_by_their_unit():
    kinds = {
        "FNU-11A3": "turbidity",
        "AI 3 [µS/cm]": "conductivity",
        "C-uS/cm": "conductivity",
        "In4 (mV)": "orp",
        "AIT-7 (Chlorine)": "chlorine",
        "DOCeq [mg/l]20.00-0.00_2": "toc",
        "Battery (mV)": "ignore",
        "pH (mV)": "ignore",
        "Time (ms)": "ignore",
        "Flow (m3/h)": "ignore",
        "In5 (mg/L)": "ignore",
    }
    assert {heading: guess_heading(heading).kind for heading in kinds} == kinds
