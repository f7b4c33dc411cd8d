"""Logs as they are really saved give what the clean one gives."""

import gzip
from datetime import datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pytest
from helpers import TEMPORARY, make_layer, refusal, rows, run, shared, table
from made_logs import AMMONIA, at, made, moved, rows_of, saved
from qgis.core import QgsProject, QgsVectorFileWriter, QgsVectorLayer

from sensor_placement.core.tables import batches as tables
from sensor_placement.core.watch import log as log_module
from sensor_placement.core.watch.signals import guess_heading
from sensor_placement.core.watch.watch import detect_events

LOG = moved(made(days=5, minutes=15), 4.25, 2, AMMONIA)
EXPECTED = [("2026-01-09 06:00:00", "chlorine down, pH up, ORP down, conductivity up")]


def events(*logs, **parameters):
    results = run("detectevents", LOGS=[str(log) for log in logs], **parameters)
    return [(row["time"], row["signals"]) for row in rows(results["OUTPUT"])]


def tall(log, station):
    names = [name for name in log if name != "time"]
    values = np.concatenate([log[name] for name in names])
    return {
        "time": np.tile(log["time"], len(names)), "station": [station] * len(values),
        "kind": np.repeat(names, len(log["time"])), "min": values - 1, "mean": values, "max": values + 1,
    }  # fmt: skip


@pytest.mark.parametrize(
    "spelling",
    [
        {},
        {"separator": ";", "mark": ",", "stamp": "%d.%m.%Y %H:%M", "encoding": "cp1252", "above": "Wasserwerk Süd\n"},
        {"separator": "\t", "stamp": "%m/%d/%Y %I:%M:%S %p", "encoding": "utf-16"},
        {"mark": ",", "stamp": "%d/%m/%Y %H:%M", "encoding": "utf-8-sig", "above": "Export date,2026-01-10 08:00\n\n"},
        {"separator": "|", "stamp": "%Y-%m-%dT%H:%M:%S.000"},
        {"separator": ";", "stamp": "%d-%b-%Y %H:%M", "above": "sep=;\n"},
    ],
)
def test_another_separator_decimal_mark_encoding_or_date_spelling_gives_the_same_events(tmp_path, spelling):
    assert events(saved(tmp_path / "north.csv", LOG, **spelling)) == EXPECTED


def test_layouts(tmp_path):
    apart = {"Date": [f"{t:%Y-%m-%d}" for t in LOG["time"]], **LOG, "time": [f"{t:%H:%M}" for t in LOG["time"]]}
    shuffled = rows_of(LOG, np.random.default_rng(0).permutation(480))
    for log in (apart, tall(LOG, "North"), rows_of(LOG, slice(None, None, -1)), shuffled):
        assert events(saved(tmp_path / "log.csv", log)) == EXPECTED
    (tmp_path / "log.csv.gz").write_bytes(gzip.compress((tmp_path / "log.csv").read_bytes()))
    assert events(tmp_path / "log.csv.gz") == EXPECTED
    assert run("detectevents", LOGS=tmp_path / "log.csv")["EVENT_COUNT"] == 1


def test_a_workbook_a_database_a_layer_and_a_data_frame(tmp_path):
    layer = table(time=[str(time) for time in LOG["time"]], **{name: LOG[name].tolist() for name in list(LOG)[1:]})
    for name, driver in (("log.xlsx", "XLSX"), ("log.ods", "ODS"), ("log.gpkg", "GPKG")):
        options = QgsVectorFileWriter.SaveVectorOptions()
        options.driverName = driver
        context = QgsProject.instance().transformContext()
        QgsVectorFileWriter.writeAsVectorFormatV3(layer, str(tmp_path / name), context, options)
    assert events(tmp_path / "log.xlsx") == events(tmp_path / "log.ods") == EXPECTED
    assert events(READINGS=layer) == events(READINGS=QgsVectorLayer(str(tmp_path / "log.gpkg"))) == EXPECTED
    assert events(READINGS=saved(tmp_path / "log.csv", LOG, ";", ",", above="North\n")) == EXPECTED
    assert [event.time for event in detect_events(pd.DataFrame(LOG)).events] == [at(4.25)]


def test_stations_in_a_column_in_headings_and_in_files(tmp_path):
    calm = made(days=4, minutes=15, seed=1)
    column = {name: [*one, *other] for (name, one), other in zip(tall(LOG, "A").items(), tall(calm, "B").values())}
    column["station"][5] = "a"
    padded = {name: np.append(values, [np.nan] * 96) for name, values in calm.items()}
    tags = {f"{s}_{name}_VAL": log[name] for s, log in (("A", LOG), ("B", padded)) for name in list(LOG)[1:]}
    files = [
        saved(tmp_path / "A-2026-01-07.csv", rows_of(LOG, slice(200, None))),
        saved(tmp_path / "A-2026-01-05.csv", rows_of(LOG, slice(210))),
        saved(tmp_path / "B.csv", calm),
    ]
    for logs in (column, {"TIME_STEP": LOG["time"], **tags}, files):
        found = detect_events(logs)
        assert [(station.name, station.offline) for station in found.stations] == [("A", False), ("B", True)]
        assert [(event.station, event.time) for event in found.events] == [("A", at(4.25))]


def test_signals_that_report_at_their_own_times():
    log = tall(LOG, "A")
    log["time"] = log["time"] + np.repeat([timedelta(seconds=20 * n) for n in range(5)], 480)
    found = detect_events(log)
    assert [event.time - at(4.25) < timedelta(minutes=2) for event in found.events] == [True]
    assert found.stations[0].availability > 0.999 and not [fault for fault in found.faults if fault.kind == "gap"]


@pytest.mark.parametrize(("start", "change", "hours"), [(datetime(2026, 10, 21), 3, -1), (datetime(2026, 3, 25), 2, 1)])
def test_a_change_of_the_clock_loses_no_reading_and_is_no_gap(start, change, hours):
    even = made(days=5, minutes=15, start=start)["time"]
    after = even >= start + timedelta(days=4, hours=change)
    local = np.where(after, even + timedelta(hours=hours), even)
    zoned = [t.replace(tzinfo=timezone(timedelta(hours=1 + hours * int(late)))) for t, late in zip(local, after)]
    for times in (local, zoned):
        found = detect_events({**LOG, "time": times})
        assert np.diff(found.stations[0].log.seconds).tolist() == [900] * 479
        assert [event.time for event in found.events] == [times[408]] and found.stations[0].availability == 1


@pytest.mark.parametrize(
    ("kind", "headings"),
    [
        ("chlorine", "Cl|Cl_2|B_CL2_VAL|Free Chlorine (mg/L)|freeChlorine|Chlor|Cloro libre|FCL"),
        ("conductivity", "Leit|Leitfähigkeit [µS/cm]|SpCond|EC|cond|Conductivité"),
        ("turbidity", "Trueb|Trübung|turb|Turbidity_NTU"),
        ("ph", "pH|ph|Site3.pH|pH-Wert"),
        ("orp", "Redox|ORP (mV)"),
        ("oxygen", "do|Dissolved Oxygen"),
        ("alarm", "B_CL2_ALM"),
        ("calibration", "CAL_B|Maintenance"),
        ("ignore", "Fm|B_PRES_OP|ph_cor|do_qual|EVENT|TRUE_EVENT|stage|phase|chlorophyll|alarm"),
    ],
)
def test_headings(kind, headings):
    assert {heading: guess_heading(heading).kind for heading in headings.split("|")} == dict.fromkeys(
        headings.split("|"), kind
    )


def test_the_list_of_signals_can_be_corrected_and_given_back(tmp_path):
    names = {"time": "x", "chlorine": "AI_101", "pH": "pH", "ORP": "ORP", "conductivity": "EC", "turbidity": "turb"}
    path = saved(tmp_path / "north.csv", {names[name]: column for name, column in LOG.items()})
    first = run("detectevents", LOGS=[path], OUTPUT_SIGNALS=TEMPORARY)
    assert "left out (not recognised as water quality): AI_101." in first["log"].text
    assert "used: pH (ph), ORP (orp), EC (conductivity), turb (turbidity)." in first["log"].text
    corrected = {"AI_101": "Chlorine", "ORP": "ignore"}
    listed = [
        {"heading": row["heading"], "kind": corrected.get(row["heading"], row["kind"]), "station": row["station"]}
        for row in rows(first["OUTPUT_SIGNALS"])
    ]
    assert events(path, SIGNALS=make_layer("None", listed)) == [(EXPECTED[0][0], "AI_101 down, pH up, EC up")]


def test_cells_and_rows_that_cannot_be_read_are_counted(tmp_path):
    log = {**LOG, "pH": ["NA", "NULL", "", "Bad Input", "-9999", *LOG["pH"][5:]], "time": ["units", *LOG["time"][1:]]}
    log["time"][9] = datetime(2000, 1, 1)
    results = run("detectevents", LOGS=[saved(tmp_path / "log.csv", log)])
    assert results["EVENT_COUNT"] == 1
    assert "1 cells are not numbers and count as missing, such as 'Bad Input'" in results["log"].text
    assert "2 rows were left out for a time such as 'units'" in results["log"].text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "has no readings"),
        ("time,pH\n", "has no readings"),
        ("a,pH\n1,7\n", "no column of times"),
        ("time,pH\n1,7\n2,7\n", "not a date with its time"),
        ("time,flow\n2026-01-01 00:00,7\n", "no readings of water quality"),
        ("time,pH\n2026-01-01 00:00,7,1\n", "row 2: it has more values than the header"),
        ("PK\0\0\0\0\0\0\0\0\3\4" + "abc" * 50, "not a CSV file"),
    ],
)
def test_refusals(tmp_path, text, message):
    (tmp_path / "log.csv").write_text(text)
    assert message in refusal("detectevents", LOGS=[str(tmp_path / "log.csv")])


def test_no_log_a_single_row_and_too_many(tmp_path, monkeypatch):
    assert "Choose log files or a table layer" in refusal("detectevents")
    one = run("detectevents", LOGS=[saved(tmp_path / "one.csv", rows_of(LOG, slice(1)))], REPORT=TEMPORARY)
    assert one["EVENT_COUNT"] == 0 and "too short to measure p" in one["log"].text
    path = saved(tmp_path / "log.csv", LOG)
    monkeypatch.setattr(log_module, "MAX_READINGS", 2000)
    assert "the limit of 2,000 readings" in refusal("detectevents", LOGS=[path])
    monkeypatch.setattr(tables, "MAX_ROWS", 400)
    assert "the limit is 400" in refusal("detectevents", LOGS=[path])


def days_of(found, signal, kind):
    faults = [fault for fault in found.faults if (fault.signal, fault.kind) == (signal, kind)]
    return [(f"{fault.time:%m-%d}", f"{fault.end_time:%m-%d}") for fault in faults]


def test_station_b():
    found = detect_events(shared("logs/canary-station-b.csv"))
    (station,) = found.stations
    assert [signal.kind for signal in station.log.signals] == [
        "chlorine",
        "turbidity",
        "ph",
        "toc",
        "conductivity",
        "temperature",
    ]
    assert days_of(found, "B_CL2_VAL", "dead") == [("02-26", "03-28")]
    assert days_of(found, "B_CL2_VAL", "jump")[0] == ("02-22", "02-22")
    stuck = days_of(found, "B_TOC_VAL", "stuck")  # it also sticks for a day now and then, first on 28 March
    assert stuck[0] == ("02-21", "03-29") and ("05-02", "05-10") in stuck
    assert not days_of(found, "", "gap") and len(station.log.seconds) == 7197


def test_logan_with_its_sentinels_and_its_corrections():
    logs = [shared(f"logs/logan-{name}-2019.csv.gz") for name in ("mainstreet", "mendon")]
    found = detect_events(logs, method="thesis", calibrations=shared("logs/logan-mainstreet-cond-calibrations.csv"))
    main, mendon = (station.log for station in found.stations)
    assert [signal.heading for signal in main.signals] == ["temp", "cond", "ph", "do", "turb"]
    assert 7999 not in main.values and np.nanmin(main.values[:, 1]) > 0 and np.nanmax(main.values[:, 2]) <= 14
    assert np.nanmin(mendon.values[:, 2]) > 0
    first, second = found.calibrations[:2]  # 20 and 5.4 µS/cm, on a level of about 360
    assert (first.station, first.verdict, second.verdict) == (main.station, "inaccurate", "accurate")


def test_gecco():
    found = detect_events(shared("logs/gecco-2018.csv.gz"), method="thesis")
    log = found.stations[0].log
    assert set(np.diff(log.seconds)) == {60} and len(log.seconds) == 139_566
    assert [signal.heading for signal in log.signals] == ["Tp", "Cl", "pH", "Redox", "Leit", "Trueb", "Cl_2"]
    assert days_of(found, "", "gap") == [("08-29", "08-29"), ("10-30", "10-30")]
    assert all(days_of(found, signal, "invalid") == [("09-14", "09-14")] for signal in ("pH", "Redox", "Leit"))
    assert not [fault for fault in found.faults if fault.kind == "stuck"]


def test_the_residuals_in_an_output_of_canary_are_not_taken_for_readings():
    message = refusal("detectevents", LOGS=[shared("logs/canary-station-b-lpcf-output.csv.gz")])
    assert "no readings of water quality" in message and "Residuals[TOC, TURB, PH, CL2]" in message
