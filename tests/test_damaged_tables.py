"""A bad row of a CSV file costs that row at most, and is named."""

import csv
import random

import numpy as np
import pytest
from helpers import TEMPORARY, by_id, fork_with_ids, refusal, rows, run
from made_logs import AMMONIA, EXAMPLE_LOG, at, made, moved, saved
from qgis.core import QgsVectorLayer

from sensor_placement.core.runtime.progress import SILENT
from sensor_placement.core.tables import batches
from sensor_placement.core.tables.sheet import read_csv
from sensor_placement.core.watch import trials
from sensor_placement.core.watch.log import read_logs
from sensor_placement.core.watch.watch import detect_events

LINES = EXAMPLE_LOG.read_text().splitlines(keepends=True)
SHORT = LINES[:31]


@pytest.fixture(autouse=True)
def few_trials(monkeypatch):
    monkeypatch.setattr(trials, "_EVENTS", 1)


def changed(lines, number, line):
    return "".join([*lines[: number - 1], line, *lines[number:]])


def readings(source):
    """Each reading with its station and time, and the warnings."""
    warnings = []
    logs = read_logs([source], [], "cp1252", SILENT, warnings)[0]
    found = {
        (log.station, log.wall_s[row], column, log.values[row, column])
        for log in logs
        for row, column in np.argwhere(np.isfinite(log.values))
    }
    return found, " ".join(warnings)


@pytest.mark.parametrize("damaged", [LINES[5007].replace(",", ',"', 1), LINES[5007][:28]], ids=["quote", "torn"])
@pytest.mark.parametrize("parameter", ["LOGS", "READINGS"])
def test_the_example_keeps_its_events(damaged, parameter, write):
    path = write(changed(LINES, 5008, damaged), "log.csv")
    result = run("detectevents", **{parameter: path})
    expected = [(event.station, str(event.time)) for event in detect_events(EXAMPLE_LOG).events]
    assert [(row["station"], row["time"]) for row in rows(result["OUTPUT"])] == expected and len(expected) == 3
    assert sum("'log.csv', row 5008" in warning for warning in result["log"].warnings) == 1


@pytest.mark.parametrize("quoted", [False, True])
@pytest.mark.parametrize("number", [2, 12, 31])
def test_a_quote_anywhere_costs_its_row_at_most(quoted, number, write):
    lines = ['"' + line.strip().replace(",", '","') + '"\n' for line in SHORT] if quoted else SHORT
    whole, least = (readings(write(changed(lines, number, line), "log.csv"))[0] for line in (lines[number - 1], "\n"))
    for place in range(len(line := lines[number - 1])):
        found, warned = readings(write(changed(lines, number, f'{line[:place]}"{line[place:]}'), "log.csv"))
        assert least <= found <= whole and (warned or found == whole), place


@pytest.mark.parametrize("quoted", [False, True])
def test_a_row_torn_anywhere_after_its_time_costs_that_row(quoted, write):
    lines = ['"' + line.strip().replace(",", '","') + '"\n' for line in SHORT] if quoted else SHORT
    expected = readings(write(changed(lines, 12, "\n"), "log.csv"))[0]
    for place in range(lines[11].index(",") + 1, len(lines[11])):
        for padding in ("", "\0" * 40):
            found, warned = readings(write(changed(lines, 12, lines[11][:place] + padding), "log.csv"))
            assert found == expected and "row 12" in warned, place


def test_a_row_torn_within_its_time_is_not_misread(write):
    least = readings(write("".join(SHORT[:11] + SHORT[13:]), "log.csv"))[0]
    for place in range(1, SHORT[11].index(",") + 1):
        found, warned = readings(write(changed(SHORT, 12, SHORT[11][:place]), "log.csv"))
        assert found == least and SHORT[11][:place] + "2026" in warned, place


def test_two_stray_quotes_do_not_make_one_cell_of_the_rows_between(write):
    lines = [*SHORT[:20], SHORT[20].replace(",0.", '",0.', 1), *SHORT[21:]]
    found, warned = readings(write(changed(lines, 5, SHORT[4].replace(",", ',"', 1)), "log.csv"))
    assert found == readings(write(changed(SHORT, 5, ""), "log.csv"))[0] and "row 5" in warned


def test_a_stray_quote_in_the_header_costs_nothing(write):
    assert readings(write('"' + "".join(SHORT), "log.csv"))[0] == readings(write("".join(SHORT), "log.csv"))[0]


def test_a_log_with_many_bad_rows_is_refused(write):
    text = "".join(line.replace(".", ",") if number % 2 else line for number, line in enumerate(SHORT))
    assert "row 2: it has more values than the header" in refusal("detectevents", LOGS=write(text, "log.csv"))


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_whatever_a_csv_writer_writes_reads_back_across_batches(separator, quoting, tmp_path, monkeypatch):
    monkeypatch.setattr("sensor_placement.core.tables.delimited._BATCH_LETTERS", 50)
    rng, words = random.Random(0), ["a", "b", "\n", "\n\n", '"', "6", ", then ", "[1, 2]"]
    header = ["time", "Chlorine\n(mg/L)", "note"]
    table = [[str(n), *("x" + "".join(rng.choices(words, k=rng.randrange(5))) for _ in "ab")] for n in range(500)]
    with open(tmp_path / "t.csv", "w", newline="") as file:
        csv.writer(file, delimiter=separator, quoting=quoting).writerows([header, *table])
    sheet, (log,) = read_csv(tmp_path / "t.csv", ["time"]), batches.read_tables(tmp_path / "t.csv")
    assert (sheet.fields, sheet.rows) == (header, table)
    assert [list(row) for batch in log.batches for row in zip(*batch)] == table and not log.warnings()


def test_the_encoding_holds_for_every_table(tmp_path, write):
    log = {**moved(made(days=3), 2.25, 2, AMMONIA), "station": ["Школа"] * 432}
    log["Хлор"] = log.pop("chlorine")
    tables = {
        "stations": "station,node_id\nШкола,Узел1\n",
        "signals": "heading,kind\nХлор,chlorine\n",
        "calibrations": "station,signal,date,standard,reading\nШкола,pH,2026-01-05,7,7.1\n",
    }
    paths = {name: write(text.encode("cp1251"), f"{name}.csv") for name, text in tables.items()}
    found = detect_events(saved(tmp_path / "log.csv", log, encoding="cp1251"), encoding="cp1251", **paths)
    assert [(e.node_id, e.time, e.signals["Хлор"]) for e in found.events] == [("Узел1", at(2.25), -1)]
    assert found.calibrations[0].station == "Школа"


def test_a_bad_row_of_stations_costs_that_row(write):
    log = write("".join(SHORT), "log.csv")
    path = write('station,node_id\nDepot,"J57\nHospital,J6,0\nLibrary,J16\nMarket,J44\nSchool,J37\n', "stations.csv")
    expected = {"Depot": "J57", "Hospital": "Hospital", "Library": "J16", "Market": "J44", "School": "J37"}
    result = run("detectevents", LOGS=log, STATIONS=path, OUTPUT_STATIONS=TEMPORARY)
    assert by_id(result["OUTPUT_STATIONS"], "node_id", "station") == expected
    for warnings in (result["log"].warnings, detect_events(log, stations=path).warnings):
        assert all(f"'stations.csv', row {number}" in " ".join(warnings) for number in (2, 3))


@pytest.mark.parametrize("parameter", ["ALARMS", "SAMPLES"])
def test_no_evidence_is_lost_to_a_stray_quote(parameter, write):
    status = "alarm" if parameter == "ALARMS" else "positive"
    text = f"node_id,status,note,time\nB,{status},first,3\nC,{status},second,4\n"
    model = write(fork_with_ids("A", "B", "C"))
    clean, stray = (
        run("trace", INP=model, SENSOR_IDS="B C" * (status == "alarm"), NOW="5", **{parameter: write(one, name)})
        for name, one in (("clean.csv", text), ("stray.csv", text.replace("first", '"first')))
    )
    assert by_id(stray["OUTPUT"], "posterior") == by_id(clean["OUTPUT"], "posterior")
    assert "'stray.csv', row 2" in stray["log"].text


def test_an_alarm_that_cannot_be_read_never_becomes_silence(write):
    alarms = write("node_id,time\nB,3\nC,4,5\n", "alarms.csv")
    assert "row 3" in refusal("trace", INP=write(fork_with_ids("A", "B", "C")), SENSOR_IDS="B C", ALARMS=alarms)


@pytest.mark.parametrize("provider", ["ogr", "delimitedtext"])
@pytest.mark.parametrize("subset", ["", "node_id <> 'D'"])
@pytest.mark.parametrize("note", ['"main', '6" main', '"6"" main"', '"two\nlines"'])
def test_rows_that_qgis_loses_to_a_quote_are_not_passed_over(provider, subset, note, write, project):
    path = write(f"node_id,note,WKT\nA,,POINT(0 0)\nB,{note},POINT(1 0)\nC,,POINT(2 0)\n", "sensors.csv")
    layer = QgsVectorLayer(str(path) if provider == "ogr" else f"file://{path}?type=csv&wktField=WKT", "s", provider)
    whole = project.addMapLayer(layer).featureCount() == 3
    layer.setSubsetString(subset)
    given = {"INP": write(fork_with_ids("A", "B", "C")), "SENSORS": layer}
    if not whole:
        assert "row 3: it has a stray quote" in refusal("evaluate", **given)
    elif not subset or note.endswith('"'):
        assert run("evaluate", **given)["SENSOR_IDS"] == "A B C"


def test_a_torn_row_of_a_filtered_log_is_named(write):
    layer = QgsVectorLayer(str(write(changed(SHORT, 12, SHORT[11][:28]), "log.csv")), "log", "ogr")
    layer.setSubsetString("station <> 'Depot'")
    assert "'log.csv', row 12" in " ".join(run("detectevents", READINGS=layer)["log"].warnings)
