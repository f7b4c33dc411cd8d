"""Tracing an incident on the model's clock."""

import itertools
import math
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest
from helpers import HOSTILE_IDS, TEMPORARY, by_id, fork_with_ids, opened, refusal, rows, run, shared, table
from qgis.core import QgsDateTimeRange, QgsFeatureRequest, QgsVectorLayerTemporalContext

from sensor_placement.benchmarks.referee import MASS, Referee
from sensor_placement.core import Evidence, Progress, outlook, read_network
from sensor_placement.core.day.model_clock import start_of_day_hours
from sensor_placement.core.incident.trace import prepared
from sensor_placement.core.incident.trace.prepared import prepare_trace
from sensor_placement.core.incident.trace.tracing import trace
from sensor_placement.sensor_placement_plugin import settings

# By night the works fill the tank, and by day it feeds the ring, whose flows then turn round.
TOWN = """[JUNCTIONS]
A 0 2 day
B 0 6 day
C 0 4 day
D 0 5 day
E 0 1 day
F 0 2 day
[RESERVOIRS]
R 52
[TANKS]
T 45 4 0 12 14 0
[PIPES]
1 R A 1500 200 120
2 A B 900 200 120
3 B C 700 150 120
4 A D 1400 150 120
5 D C 600 150 120
6 C T 500 200 120
7 B E 400 100 120
8 D F 900 100 120
[PATTERNS]
day 0.3 0.4 1.8 1.5 1.6 0.6
[TIMES]
DURATION 24
PATTERN TIMESTEP 4:00
[OPTIONS]
UNITS LPS
[COORDINATES]
R 0 0
A 1500 0
B 2200 500
C 2900 0
D 2200 -500
E 2200 900
F 2200 -1400
T 3400 0
"""
# Water takes 4 h from R to A, 2 h on to B and 1 h on to C.
MAIN = """[JUNCTIONS]
A 0 0
B 0 0
C 0 31.41592654
[RESERVOIRS]
R 200
[PIPES]
RA R A 14400 200 150
AB A B 7200 200 150
BC B C 3600 200 150
[OPTIONS]
UNITS LPS
[COORDINATES]
R 0 0
A 400 0
B 600 0
C 700 0
"""


@pytest.fixture(autouse=True)
def few_models(monkeypatch):
    monkeypatch.setattr(prepared, "EFFORTS", [prepared.Effort(math.inf, 3, 6, 128, 3)])


@pytest.fixture
def town(write):
    return {"INP": write(TOWN), "SENSOR_IDS": "C E F"}


def alarms(**times):
    return table(node_id=list(times), time=list(times.values()))


def posterior(**terms):
    return by_id(run("trace", **terms)["OUTPUT"], "posterior")


def test_the_inversion_case_of_wst_puts_151_in_the_first_three():
    for known in ({}, {"INJECTION_HOURS": 100}):  # WST knows that it goes on
        result = run("trace", INP=shared("peers/wst/Net3.inp"), ALARMS=shared("peers/wst/Net3_MEASURES.dat"), **known)
        assert "151" in [row["node_id"] for row in rows(result["OUTPUT"])[:3]]
    assert by_id(result["OUTPUT"], "start_hours")["151"] == pytest.approx(8, abs=1.5)
    assert set(by_id(result["OUTPUT"], "now_hours").values()) == {42300 / 3600}


def test_the_grab_sample_case_of_wst_is_separated_as_well_as_by_its_own_sites():
    model, sensors = shared("peers/wst/Net3.inp"), "149 117 167 213 253"
    with open(shared("peers/wst/Net3_gs_profile.tsg")) as file, Referee(model, 48, 1e-9) as referee:
        starts = {words[0]: int(words[3]) / 3600 for words in map(str.split, file) if words}
        seen = {
            source: referee.concentrations(source, start, 31.5, kind=MASS, strength=10000) > 0.001
            for source, start in starts.items()
        }
        place = {name: number for number, name in enumerate(referee.node_ids)}

    def separated(sites):
        results = [[above[-1, place[site]] for site in sites] for above in seen.values()]
        return sum(one != other for one, other in itertools.combinations(results, 2))

    series = {name: seen["251"][:, place[name]] for name in sensors.split()}
    raised = {name: starts["251"] + int(above.argmax() + 1) / 12 for name, above in series.items() if above.any()}
    terms = {"INP": model, "SENSOR_IDS": sensors, "SOURCE_IDS": " ".join(starts), "ALARMS": alarms(**raised)}
    sites = run("trace", **terms, NOW="30.5", SAMPLE_COUNT=2)["SAMPLE_IDS"].split()
    assert separated(sites) >= separated(["241", "251"]) == 23


def test_starts_and_the_spread_follow_from_arithmetic(write):
    outputs = dict.fromkeys(("OUTPUT_SPREAD", "OUTPUT_AFFECTED", "OUTPUT_AREA"), TEMPORARY)
    terms = {"INP": write(MAIN), "SENSOR_IDS": "A", "DEMAND_ERROR": 0, "ALARMS": alarms(A="2026-03-14 10:00")}
    result = run("trace", **terms, **outputs, NOW="2026-03-14 10:30", INJECTION_HOURS=100)
    assert by_id(result["OUTPUT"], "posterior") == pytest.approx({"R": 0.5, "A": 0.5, "B": 0, "C": 0}, abs=0.03)
    for node, start in (("R", 30), ("A", 34)):
        assert by_id(result["OUTPUT"], "start_hours")[node] == pytest.approx(start, abs=0.3)
    assert by_id(result["OUTPUT"], "model_start")["A"] == "2026-03-13 00:00"
    assert result["SAMPLE_IDS"].split()[0] == "R"
    assert by_id(result["OUTPUT_AFFECTED"], "arrival_hours")["C"] == pytest.approx(37, abs=0.5)
    spread = {(row["link_id"], row["hours_ahead"]): row["probability"] for row in rows(result["OUTPUT_SPREAD"])}
    assert (spread["RA", 0], spread["AB", 0], spread["BC", 3]) == pytest.approx((0.5, 1, 1), abs=0.06)
    assert spread.get(("BC", 0), 0) < 0.06

    (area,), points = rows(result["OUTPUT_AREA"]), by_id(result["OUTPUT"], "geometry")
    assert (area["nodes"], area["probability"]) == pytest.approx((2, 1))
    assert {node for node, point in points.items() if area["geometry"].contains(point)} == {"R", "A"}

    layer, context = opened(result["OUTPUT_SPREAD"]), QgsVectorLayerTemporalContext()
    context.setLayer(layer)
    frame = QgsDateTimeRange(datetime(2026, 3, 14, 13, 40), datetime(2026, 3, 14, 14, 20))
    shown = QgsFeatureRequest().setFilterExpression(layer.temporalProperties().createFilterString(context, frame))
    assert {feature["hours_ahead"] for feature in layer.getFeatures(shown)} == {3}


def test_a_sample_tells_of_the_water_that_is_there_at_that_hour(write):
    terms = {"INP": write(MAIN), "SENSOR_IDS": "C", "ALARMS": alarms(C=20), "NOW": "21", "SOURCE_IDS": "R B"}
    terms.update(DEMAND_ERROR=0, INJECTION_HOURS=1)

    def after(result, hours):
        return posterior(**terms, SAMPLES=table(node_id=["A"], result=[result], time=[hours]))["R"]

    assert after("negative", 21.0) == pytest.approx(0.5, abs=0.03)  # R's water passed A from hour 17 to 18
    assert after("positive", 17.5) > 0.95
    spread = rows(run("trace", **terms, POSITIVE_IDS="C", OUTPUT_SPREAD=TEMPORARY)["OUTPUT_SPREAD"])
    assert {row["link_id"] for row in spread if row["probability"] > 0.5} <= {"BC"}


def test_sites_are_chosen_for_the_hour_at_which_a_crew_is_there(write):
    network = read_network(write(MAIN))
    ready = prepare_trace(network, ["C"], demand_error=0, injection_hours=8)
    found = trace(ready, Evidence(["C"], {"C": 20}, now_hours=20), sources={"R": 1, "B": 1})
    soon, late = (outlook(found, 1, delay_hours=hours).sample_sites[0] for hours in (3, 6))
    assert soon.node_id == "A" and soon.positive_probability == pytest.approx(0.5, abs=0.06)
    assert late.positive_probability < 0.2 and late.bits < soon.bits / 4  # R's water has left A by hour 25


@pytest.mark.parametrize(("start_clock", "first"), [("12 AM", "2026-03-14 09:00"), ("6:30 PM", "2026-03-14 03:30")])
def test_clock_times_are_matched_to_the_models_start(start_clock, first, town, write):
    expected = posterior(**town, ALARMS=alarms(C=33.0, E=34.5), NOW="36")
    assert expected != pytest.approx(posterior(**town, ALARMS=alarms(C=25.0, E=26.5), NOW="28"), abs=0.05)
    town["INP"] = write(TOWN.replace("[TIMES]", f"[TIMES]\nStart ClockTime {start_clock}"), "late.inp")
    c, e, now, start = (str(datetime.fromisoformat(first) + timedelta(hours=later)) for later in (0, 1.5, 3, -33))
    for more in ({}, {"MODEL_START": start}):
        result = run("trace", **town, **more, ALARMS=alarms(C=c, E=e), NOW=now)
        assert by_id(result["OUTPUT"], "posterior") == pytest.approx(expected, abs=1e-5)
        assert f"Hour 0 of the model is taken to be {start[:16]}" in result["log"].text


@pytest.mark.parametrize(("line", "hours"), [("", 0), ("START CLOCKTIME 12:30 PM", 12.5), ("start clocktime 20", 20)])
def test_the_start_clock_time(line, hours, write):
    assert start_of_day_hours(read_network(write(TOWN.replace("[TIMES]", f"[TIMES]\n{line}"))).model) == hours


def test_stations_and_events_go_in_as_they_are(town):
    stations = table(
        station=["Mill", "Park", "Dock"],
        node_id=["C", "E", "F"],
        p=[0.9, 0.9, 0.9],
        false_alarms_per_week=[1.0, 1.0, 1.0],
        status=["", "", "offline"],
    )
    terms = {"INP": town["INP"], "SENSORS": stations, "NOW": "2026-03-14 12:00"}

    def events(*listed):
        nodes, times = [node for node, _ in listed], [f"2026-03-{time}" for _, time in listed]
        return table(station=["x"] * len(nodes), node_id=nodes, time=times, end_time=times)

    true = ("C", "14 09:00"), ("E", "14 10:30")
    expected = run("trace", **terms, ALARMS=events(*true))
    others = ("C", "02 11:00"), ("E", "14 01:00"), ("C", "14 11:30"), ("E", "20 08:00")
    result = run("trace", **terms, ALARMS=events(*true, *others[::2], others[3]))
    assert result["MOST_LIKELY"] == expected["MOST_LIKELY"] and result["LIKELY_START"] == expected["LIKELY_START"]
    assert "C 2026-03-02 11:00" in result["log"].text and "E 2026-03-20 08:00" in result["log"].text
    terms["SENSORS"], terms["OFFLINE_IDS"] = table(node_id=["C", "E", "F"]), "F"
    plain = posterior(**terms, ALARMS=events(*true), P=0.9, FALSE_ALARM=1 - math.exp(-48 / 168))
    assert by_id(expected["OUTPUT"], "posterior") == pytest.approx(plain, abs=1e-5)


def test_an_earlier_false_alarm_does_not_hide_the_true_one(write):
    ready = prepare_trace(read_network(write(MAIN)), ["A", "C"], demand_error=0)
    evidence = Evidence(["A", "C"], {"A": 10, "C": 33}, now_hours=34, later_alarms=[("A", 30)], false_alarm=0.1)
    starts = {suspect.node_id: suspect.start_hours for suspect in trace(ready, evidence).suspects}
    assert starts["A"] == pytest.approx(30, abs=0.3)


def test_the_item_that_nothing_explains_is_named(write):
    terms = {"INP": write(MAIN), "SENSOR_IDS": "A B C", "DEMAND_ERROR": 0, "NOW": "24"}
    assert "hardest" not in run("trace", **terms, ALARMS=alarms(A=17, B=19, C=20))["log"].text
    for more, item in (
        ({"ALARMS": alarms(A=17, B=12, C=20)}, "the alarm at B"),
        ({"ALARMS": alarms(A=17, C=20)}, "the silence of B"),
        ({"ALARMS": alarms(A=17, B=19, C=20), "NEGATIVE_IDS": "B", "INJECTION_HOURS": 100}, "the negative sample at B"),
    ):
        assert f"The hardest to explain is {item}." in run("trace", **terms, **more)["log"].warnings[0]


def test_layers_without_a_model_use_their_flows_and_say_so(write):
    network = replace(read_network(write(MAIN)), model=None)
    found = trace(prepare_trace(network, ["C"]), Evidence(["C"], {"C": 20}), sources={"R": 1})
    sharp = trace(prepare_trace(read_network(write(MAIN)), ["C"]), Evidence(["C"], {"C": 20}), sources={"R": 1})
    assert found.start_hours[1] == pytest.approx(13, abs=0.3) and np.ptp(found.start_hours) > np.ptp(sharp.start_hours)
    assert any("stored flows" in warning and "wider error" in warning for warning in found.warnings)


def test_what_is_prepared_is_only_read_again_and_never_stale(town, write, monkeypatch):
    town["SENSOR_IDS"] += " B"
    first = run("trace", **town, ALARMS=alarms(C=9))
    assert "A first answer, from one model" in first["log"].text
    with monkeypatch.context() as patch:
        patch.setattr(prepared, "record", None)
        assert posterior(**town, ALARMS=alarms(C=9)) == by_id(first["OUTPUT"], "posterior")
        posterior(**town, ALARMS=alarms(E="2026-03-14 23:00"), OFFLINE_IDS="F", NEGATIVE_IDS="A")
    for damaged in settings.cache_folder().glob("*/day.entry"):
        damaged.unlink()
        damaged.write_bytes(b"\x93NUMPY")
    assert posterior(**town, ALARMS=alarms(C=9)) == by_id(first["OUTPUT"], "posterior")
    write(TOWN.replace("3 B C 700", "3 B C 2700"))
    assert run("trace", **town, ALARMS=alarms(C=9))["POSTERIOR"] != first["POSTERIOR"]


def test_the_cache_is_bounded_and_may_be_unwritable(write, tmp_path, monkeypatch):
    network, said = read_network(write(MAIN)), []
    monkeypatch.setattr("sensor_placement.core.runtime.cache._KEPT_BYTES", 0)
    for sensor in "AB":
        prepare_trace(network, [sensor], demand_error=0, cache=tmp_path / "cache")
    assert len(list((tmp_path / "cache").iterdir())) == 1
    ready = prepare_trace(network, ["A"], demand_error=0, cache=write("", "file"), progress=Progress(say=said.append))
    assert len(ready.days) == 1 and "cannot be kept" in said[0]


@pytest.mark.parametrize(
    ("terms", "named"),
    [
        ({"ALARMS": {"C": 9}, "NOW": "8"}, "later than the present"),
        ({"ALARMS": {"C": -3}}, "must lie from 0"),
        ({"ALARMS": {"C": 20000}}, "must lie from 0"),
        ({"ALARMS": {"C": "2026-03-14 09:00"}, "MODEL_START": "2026-03-15 00:00"}, "after the first alarm"),
        ({"ALARMS": {"C": 9}, "MODEL_START": "Monday"}, "'Monday' is not a time"),
        ({"ALARMS": {"E": 9}, "SOURCE_IDS": "F"}, "No source explains the alarms and positive samples (E)"),
        ({"ALARMS": {"A": 9}}, "has no sensor"),
        ({"ALARMS": {"C": 9}, "THRESHOLD": 0}, "threshold"),
    ],
)
def test_bad_input_is_named(terms, named, town):
    assert named in refusal("trace", **town, **{**terms, "ALARMS": alarms(**terms["ALARMS"])}, DEMAND_ERROR=0)


def test_names_stay_text_in_the_report(write, tmp_path):
    terms = {"SENSORS": table(node_id=["=1+1"], name=["<i>Mill"]), "ALARM_IDS": "=1+1", "REPORT": tmp_path / "r.html"}
    run("trace", INP=write(fork_with_ids(*HOSTILE_IDS)), **terms, NOW="9", DEMAND_ERROR=0)
    page = (tmp_path / "r.html").read_text()
    assert "<b>" not in page and "<i>" not in page and "&lt;b&gt;x" in page and "&lt;i&gt;Mill" in page
