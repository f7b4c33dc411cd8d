"""Tracing an injection of unknown length and strength, from evidence as it really comes."""

import pytest
from helpers import EXAMPLE, TEMPORARY, by_id, make_layer, refusal, rows, run, shared, table
from test_trace import MAIN, alarms, few_models, posterior  # noqa: F401

from sensor_placement.benchmarks.referee import MASS, Referee

# Two works feed a main each, which never meet. Water takes 4 h from R to A and from S to D.
TWO_MAINS = (
    MAIN.replace("[RESERVOIRS]", "D 0 31.41592654\n[RESERVOIRS]\nS 200").replace(
        "[OPTIONS]", "SD S D 14400 200 150\n[OPTIONS]"
    )
    + "S 0 900\nD 400 900\n"
)


@pytest.fixture
def main(write):
    return {"INP": write(MAIN), "DEMAND_ERROR": 0}


def test_a_clean_sample_behind_a_pulse_does_not_clear_its_source(main):
    """R's water passed A from hour 17 to 19, and C from 20 to 22."""
    listed = table(node_id=["C"], time=[20.0], end_time=[22.0])
    samples = table(node_id=["A", "B"], result=["negative"] * 2, time=[24.0, 24.0])
    found = run("trace", **main, SENSOR_IDS="C", ALARMS=listed, SAMPLES=samples, NOW="24", OUTPUT_AFFECTED=TEMPORARY)
    assert by_id(found["OUTPUT"], "posterior") == pytest.approx(dict.fromkeys("RABC", 0.25), abs=0.1)
    assert found["LIKELY_LENGTH_HOURS"] == pytest.approx(2, abs=0.5) and found["STILL_ENTERING"] < 0.1
    assert "has probably stopped" in found["log"].text and "contaminated now: 0; reached so far: " in found["log"].text
    reached, now = (by_id(found["OUTPUT_AFFECTED"], name)["C"] for name in ("probability", "now_probability"))
    assert reached > 0.9 and now < 0.2


def test_an_alarm_that_goes_on_says_that_it_is_still_entering(main):
    listed = table(node_id=["A", "C"], time=[17.0, 20.0], end_time=[23.9, 23.9], ended=[0, 0])
    found = run("trace", **main, SENSOR_IDS="A C", ALARMS=listed, NOW="24", POSITIVE_IDS="A", SOURCE_IDS="A")
    assert found["STILL_ENTERING"] > 0.9 and found["LIKELY_LENGTH_HOURS"] == pytest.approx(7, abs=0.5)
    known = run("trace", **main, SENSOR_IDS="A C", ALARMS=alarms(A=17, C=20), NOW="24", INJECTION_HOURS=1.25)
    assert known["LIKELY_LENGTH_HOURS"] == 1.25 and known["STILL_ENTERING"] < 0.01


# Y takes a fiftieth of its water from P, and X all of it. All of it comes from Q.
SPLIT = """[JUNCTIONS]
Q 0 0
P 0 0
X 0 10
Y 0 50
[RESERVOIRS]
R 80
[PIPES]
1 R Q 100 300 130
2 Q P 100 300 130
3 P X 100 150 130
4 Q Y 100 250 130
5 P Y 100 55 130
[OPTIONS]
UNITS LPS
"""


@pytest.mark.parametrize(
    ("values", "source"),
    [(["2.0", "0.04"], "P"), (["2,0 mg/L", "40 µg/L"], "P"), (["2000", "1900"], "Q"), (["2.0", "<0.1"], "P")],
)
def test_values_tell_what_a_yes_or_no_cannot(values, source, write):
    terms = {"INP": write(SPLIT), "DEMAND_ERROR": 0, "NOW": "20", "SOURCE_IDS": "P Q", "INJECTION_HOURS": 100}
    assert posterior(**terms, SAMPLES=table(node_id=["X", "Y"], value=values, time=[20.0, 20.0]))[source] > 0.9
    assert 0.3 < posterior(**terms, POSITIVE_IDS="X Y")[source] < 0.7


def test_complaints_alone_are_enough_and_a_stray_one_does_no_harm():
    with Referee(EXAMPLE, 48) as referee:
        above = referee.concentrations("J22", 31, 43, 3, MASS, 1e5) > 0.5
        bad = {name: 31 + int(own.argmax()) / 12 for name, own in zip(referee.node_ids, above.T) if own.any()}
    callers = sorted(bad, key=bad.get)[2:26:4]
    times = [bad[name] + late for name, late in zip(callers, (0.5, 3, 1, 2, 0.2, 4))]
    stray = min(set(referee.junction_ids) - set(bad))
    calls = table(node_id=[*callers, stray], status=["complaint"] * 7, time=[*times, 35.0])
    found = run("trace", INP=EXAMPLE, ALARMS=calls)
    area = [row["node_id"] for row in rows(found["OUTPUT"]) if row["credible"]]
    assert "J22" in area and len(area) <= len(referee.node_ids) / 4
    assert "No single source" not in found["log"].text
    assert "Complaints need" in refusal("infersource", INP=EXAMPLE, ALARMS=calls)


def test_a_complaint_is_placed_by_a_point_beside_its_pipe(main):
    house = make_layer("Point", [{"status": "Complaint", "time": 20.0, "wkt": "POINT (690 95)"}])
    by_node = table(node_id=["C"], status=["complaint"], time=[20.0])
    assert posterior(**main, SAMPLES=house) == posterior(**main, ALARMS=by_node)


def test_two_sources_are_both_shown_and_both_warned_of(write):
    terms = {"INP": write(TWO_MAINS), "DEMAND_ERROR": 0, "SENSOR_IDS": "A C D", "OUTPUT_AREA": TEMPORARY}
    for samples in ({}, {"POSITIVE_IDS": "B"}, {"POSITIVE_IDS": "B D", "NEGATIVE_IDS": "R"}):
        found = run("trace", **terms, ALARMS=alarms(A=17, C=20, D=18), NOW="21", **samples)
        assert "Two sources would explain it" in found["log"].warnings[0]
        points = by_id(found["OUTPUT"], "geometry")
        areas = [
            {name for name, at in points.items() if row["geometry"].contains(at)} for row in rows(found["OUTPUT_AREA"])
        ]
        assert [area & {"A", "D"} for area in areas] == [{"A"}, {"D"}]
    plan = run("respond", INP=terms["INP"], SOURCES=found["OUTPUT"], HYDRANT_COUNT=0, OUTPUT_NOTICE=TEMPORARY)
    assert {"C", "D"} <= set(rows(plan["OUTPUT_NOTICE"])[0]["node_ids"].split())


def test_it_says_when_more_samples_would_tell_little(main):
    terms = {**main, "SENSOR_IDS": "C", "ALARMS": table(node_id=["C"], time=[20.0], end_time=[21.0])}
    late = run("trace", **terms, NOW="30")["log"].text
    assert "would tell little" in late or "No sample would tell" in late
    assert "Take samples at" in run("trace", **main, SENSOR_IDS="C", ALARMS=alarms(C=20), NOW="20.5")["log"].text


def exported(**files):
    folder = "inputs/exports/"
    terms = {"ALARMS": shared(f"{folder}alarms.clean.csv"), "SAMPLES": shared(f"{folder}samples.clean.csv"), **files}
    times = {"NOW": "2026-05-14 16:00", "MODEL_START": "2026-05-13 00:00"}
    return posterior(INP=shared(f"{folder}grid.inp"), SENSOR_IDS="J13 J31 J33", DEMAND_ERROR=0, **times, **terms)


@pytest.mark.parametrize("name", ["lims-present-absent", "lims-qc-column"])
def test_a_laboratorys_export_gives_the_clean_files_result(name):
    assert exported(SAMPLES=shared(f"inputs/exports/{name}.csv")) == exported()


@pytest.mark.parametrize(
    ("heading", "yes", "no"),
    [
        ("QC,Outcome", "OK,Detect", "OK,Non-detect"),
        ("Status,Result,Analyte", "Validated,POS,E. coli", "Validated,ND,E. coli"),
        ("Sample condition,Ergebnis", "Normal,nachgewiesen", "Normal,nicht nachgewiesen"),
        ("Quality,Result", "OK,>2400", "OK,0"),
    ],
)
def test_other_laboratories_words(heading, yes, no, write):
    times = "13:10", "13:35", "14:05", "14:30"
    lines = (
        f"{node},2026-05-14 {at},{word}" for node, at, word in zip(("J12", "J02", "J11", "J01"), times, (yes, no) * 2)
    )
    assert exported(SAMPLES=write("\n".join([f"node_id,time,{heading}", *lines]), "lab.csv")) == exported()


@pytest.mark.parametrize(
    "words", [None, ("Active, Unacknowledged", "ACK", "Cleared, Acknowledged"), ("ALARM", "Acked", "Normal")]
)
def test_a_journal_gives_each_alarm_its_end(words, write):
    journal = shared("inputs/exports/journal-event-words.csv")
    if words:
        with open(journal) as file:
            heading, *lines = file.read().splitlines()
        for old, new in zip(("Active", "Ack", "Clear"), words):
            lines = [line.replace(f",{old},", f',"{new}",') for line in lines]
        journal = write("\n".join([heading, *lines[::-1]]), "journal.csv")
    day = "2026-05-14"
    twin = table(
        node_id=["J13", "J33"], time=[f"{day} 09:00", f"{day} 12:00"], end_time=[f"{day} 12:10", f"{day} 15:10"]
    )
    assert exported(ALARMS=journal) == exported(ALARMS=twin)


@pytest.mark.parametrize(
    ("columns", "named"),
    [
        ({"value": ["1 mg/L", "2 NTU"]}, "several units"),
        ({"value": ["1", "2"], "analyte": ["Lead", "Zinc"]}, "several substances"),
        ({"value": ["1", "cloudy"]}, "row 2"),
        ({"Sample condition": ["OK", "OK"]}, "no field 'result'"),
    ],
)
def test_samples_that_cannot_be_read_are_refused(columns, named, main):
    assert named in refusal("trace", **main, SAMPLES=table(node_id=["A", "B"], time=[3.0, 3.0], **columns))
