"""The seams between Watch, Trace and Respond in the toolbox: one clock, and nothing lost on the way."""

import json

import numpy as np
import pytest
from helpers import EXAMPLE, ROOT, TEMPORARY, by_id, opened, refusal, rows, run, shared, table
from test_times import amsterdam  # noqa: F401
from test_trace import MAIN, alarms, few_models, posterior  # noqa: F401

from sensor_placement.benchmarks.referee import Referee

FAR = MAIN.replace("RA R A 14400", "RA R A 144000").replace("R 200", "R 900")  # 40 h from R to A
PLAN = {"HYDRANT_COUNT": 0, "OUTPUT_NOTICE": TEMPORARY}


def test_on_steady_flows_the_hour_of_the_alarm_changes_nothing(write):
    terms = {"INP": write(FAR), "SENSOR_IDS": "A", "DEMAND_ERROR": 0}
    early, late = (
        posterior(**terms, ALARMS=alarms(A=f"2026-03-14 {hour}:00"), NOW=f"2026-03-14 {hour}:50") for hour in (6, 23)
    )
    assert early == pytest.approx(late, abs=0.005) and early["R"] == pytest.approx(0.5, abs=0.03)


def test_it_looks_back_as_far_as_the_horizon_says(write):
    terms = {"INP": write(FAR.replace("144000", "252000")), "SENSOR_IDS": "A", "DEMAND_ERROR": 0, "HORIZON": 100}
    found = run(
        "trace", **terms, ALARMS=alarms(A="2026-03-14 06:00"), NOW="2026-03-14 07:00", MODEL_START="2026-02-06 00:00"
    )
    assert by_id(found["OUTPUT"], "posterior")["R"] == pytest.approx(0.5, abs=0.03)
    assert by_id(found["OUTPUT"], "start_time")["R"].startswith("2026-03-11 0")  # 70 h before the alarm


def test_a_search_that_hour_0_cuts_short_says_so(write):
    found = run("trace", INP=write(FAR), SENSOR_IDS="A", DEMAND_ERROR=0, ALARMS=alarms(A=30))
    assert "before the model's hour 0" in " ".join(found["log"].warnings)


def test_alarms_days_apart_are_of_one_incident():
    model = shared("networks/bwsn1.inp")
    with Referee(model, 96) as referee:
        above = referee.concentrations("JUNCTION-21", 24, 88) > 0.001
        hours = {name: 24 + int(own.argmax() + 1) / 12 for name, own in zip(referee.node_ids, above.T) if own.any()}
    by_time = [name for name in sorted(hours, key=hours.get) if name.startswith("JUNCTION")]
    raised = {name: hours[name] for name in ("JUNCTION-21", *by_time[10:30:9], *by_time[-2:])}
    assert np.ptp(list(raised.values())) > 48
    found = run("trace", INP=model, SENSOR_IDS=" ".join(raised), ALARMS=alarms(**raised), NOW="88", DEMAND_ERROR=0)
    # Alarms alone cannot tell it from the nodes whose water waits for the same pump.
    assert "JUNCTION-21" in [row["node_id"] for row in rows(found["OUTPUT"])[:2] if row["credible"]]
    assert by_id(found["OUTPUT"], "start_hours")["JUNCTION-21"] == pytest.approx(24, abs=0.3)
    assert "left out" not in found["log"].text


@pytest.mark.parametrize(("ended", "as_if"), [("", {"OFFLINE_IDS": "A"}), ("2026-02-01 10:00", {})])
def test_an_alarm_that_is_left_out_is_silence_only_if_it_ended_long_before(ended, as_if, write):
    terms = {"INP": write(MAIN), "SENSOR_IDS": "A C", "DEMAND_ERROR": 0}
    listed = table(node_id=["A", "C"], time=["2026-02-01 09:00", "2026-03-14 09:00"], end_time=[ended, ""])
    found = run("trace", **terms, ALARMS=listed)
    assert "left out: A 2026-02-01 09:00" in found["log"].text
    assert by_id(found["OUTPUT"], "posterior") == posterior(**terms, **as_if, ALARMS=alarms(C="2026-03-14 09:00"))


def test_silence_ends_where_a_stations_log_ends(write):
    def chance_of_r(last_reading):
        stations = table(node_id=["A", "C"], last_reading=[last_reading, "2026-03-14 12:00"])
        terms = {"INP": write(MAIN), "SENSORS": stations, "DEMAND_ERROR": 0, "NOW": "2026-03-14 12:00"}
        return posterior(**terms, ALARMS=alarms(C="2026-03-14 11:00"))["R"]

    assert chance_of_r("2026-03-14 05:00") == pytest.approx(0.25, abs=0.03)  # R's water passed A at 08:00
    assert chance_of_r("2026-03-14 12:00") < 0.08


@pytest.mark.parametrize("ending", ["gpkg", "csv", "shp"])
def test_respond_plans_for_the_traced_injection(ending, write, tmp_path):
    model, terms = write(MAIN), {"SENSOR_IDS": "A", "SOURCE_IDS": "R", "DEMAND_ERROR": 0, "ALARMS": alarms(A=14)}
    traced = run("trace", INP=model, **terms, INJECTION_HOURS=1, OUTPUT=tmp_path / f"sources.{ending}")["OUTPUT"]
    found = run("respond", INP=model, SOURCES=traced, **PLAN, HORIZON=12, REPORT=tmp_path / "order.html")
    # All of a pulse has been drawn 8 h after its start; of an injection that goes on, 5 of 12 hours' worth.
    assert found["SHARE_DRAWN_WITHOUT"] == pytest.approx(1, abs=0.01)
    assert "it lasts 1 h" in (tmp_path / "order.html").read_text()
    longer = run("respond", INP=model, SOURCES=traced, **PLAN, HORIZON=12, INJECTION_HOURS=100)
    assert longer["SHARE_DRAWN_WITHOUT"] == pytest.approx(5 / 12, abs=0.03)


@pytest.mark.parametrize(("value", "warned"), [("0.2", False), ("50", True)])
def test_respond_warns_of_the_traced_strength(value, warned, write):
    """A hundredth of C's water is A's, and the limit is 0.05."""
    diluted = (
        MAIN.replace("B 0 0", "B 0 -3000").replace("C 0 31.41592654", "C 0 3031.4").replace("3600 200", "3600 2000")
    )
    samples = table(node_id=["A", "A", "R"], value=[value, value, "<0.05"], time=[14.5, 15.0, 15.0])
    terms = {"INP": write(diluted), "SOURCE_IDS": "A", "DEMAND_ERROR": 0, "THRESHOLD": 0.01}
    traced = run("trace", **terms, SAMPLES=samples)["OUTPUT"]
    plan = run("respond", INP=terms["INP"], SOURCES=traced, **PLAN, NOTICE_PROBABILITY=0.3)
    assert ("C" in rows(plan["OUTPUT_NOTICE"])[0]["node_ids"].split()) == warned


def test_explanations_of_a_later_release_are_refused_and_spoilt_ones_named(write):
    def sources(cell):
        return table(node_id=["R"], start_hours=[2.0], explanations=[cell])

    assert "newer" in refusal("respond", INP=write(MAIN), SOURCES=sources(json.dumps({"version": 2})), **PLAN)
    assert "cut short" in run("respond", INP=write(MAIN), SOURCES=sources('{"version":1,"dr'), **PLAN)["log"].text


@pytest.mark.parametrize("model_start", ["2026-01-05 00:00", "2025-06-02 06:00", "06:00"])
def test_trace_and_respond_take_the_same_start_of_the_model(model_start, write):
    model = write(MAIN)
    terms = {"INP": model, "SENSOR_IDS": "A", "DEMAND_ERROR": 0, "ALARMS": alarms(A="2026-04-01 10:00")}
    traced = run("trace", **terms, MODEL_START=model_start)["OUTPUT"]
    given, empty = (run("respond", INP=model, SOURCES=traced, **PLAN, MODEL_START=one) for one in (model_start, ""))
    assert given["SHARE_DRAWN"] == empty["SHARE_DRAWN"] > 0
    assert "differs" in refusal("respond", INP=model, SOURCES=traced, **PLAN, MODEL_START="2026-01-06 03:00")
    named = run("respond", INP=model, SOURCE_IDS="A", START="2026-04-01 10:00", **PLAN, MODEL_START=model_start)
    assert "The crews act at 2026-04-01 11:00" in named["log"].text and opened(named["OUTPUT"]).isValid()


def test_an_alarm_that_stops_while_the_water_is_still_changed_does_not_end_the_injection():
    """The example's injection at J22 runs from 06:00 to 12:00, and its first alarms stop by 09:30."""
    logs = {
        "LOGS": [str(ROOT / "resources" / "example-log.csv")],
        "STATIONS": ROOT / "resources" / "example-stations.csv",
    }
    found = run("detectevents", **logs, OUTPUT_STATIONS=TEMPORARY)
    assert [row["ended"] for row in rows(found["OUTPUT"])] == [0, 0, 0]
    traced = run("trace", INP=EXAMPLE, SENSORS=found["OUTPUT_STATIONS"], ALARMS=found["OUTPUT"], NOW="2026-03-09 11:30")
    assert traced["MOST_LIKELY"] == "J22" and traced["STILL_ENTERING"] > 0.7
