"""Harm in its own units: against arithmetic, EPANET's concentrations, and the figures of WST, Chama and the BWSN."""

import numpy as np
import pytest
from helpers import EXAMPLE, FORK, NET3, by_id, refusal, run, shared, table
from scipy.stats import norm

from sensor_placement.benchmarks.referee import MASS, Referee
from sensor_placement.core import Problem, Scenarios, build_table, combine_tables, evaluate, read_network
from sensor_placement.core.placement.design import BWSN_CONTAMINANT

# R feeds 21.6 m³/h through 1,000 m to A (7.2 m³/h), and on through 500 m to B (10.8) and 400 m to C (3.6).
TO_A, TO_B = 31.416 / 21.6, 31.416 / 21.6 + 8.836 / 10.8
PULSE = {"HYDRAULICS": 2, "START_HOURS": "0", "MASS_RATE": 3600, "INJECTION_HOURS": 2}  # 10 mg/L
# Z1 to Z4 by EPANET's own quality runs, from `make bench ARGS=bwsn`. Its design for Z4 is off by more: see there.
BWSN = {
    "68 83 101 118 122": (575.1, 269.2, 4191, 75.19),
    "17 23 68 102 118": (361.2, 137.5, 1626, 47.29),
    "21 68 89 102 118": (346.8, 198.2, 2304, 54.26),
    "31 45 83 100 118": (821.3, 246.2, 7777, 78.88),
}


@pytest.fixture
def fork(write):
    return lambda **terms: run("evaluate", **{"INP": write(FORK), "SENSOR_IDS": "B", "P": 1, **terms})


def test_each_harm_without_an_alarm_is_what_arithmetic_gives(fork):
    dose = 10 * 2 * 2 / 24  # mg: 2 h of 2 L a day
    ill = 21.6 * 24 / 0.3 * norm.cdf(0.34 * np.log10(dose / 70 / 41))
    for harm, expected, unit in ((0, 43.2, "m³"), (1, 3600 * 120, "mg"), (2, ill, "people"), (3, 1900, "m")):
        found = fork(**PULSE, HARM=harm, HAZARD_LIMIT=5, P=0)
        assert found["MEAN_IMPACT"] == found["IMPACT_WITHOUT"] == pytest.approx(expected, rel=1e-3)
        assert found["IMPACT_UNIT"] == unit and f" {unit} without sensors" in found["log"].text
        assert found["DETECTED_IMPACT"] is None


def test_limits_and_decay_decide_what_is_seen_and_what_is_harmful(fork):
    at_b = 10 * 0.5**TO_B
    assert fork(**PULSE, HALF_LIFE=1, DETECTION_LIMIT=0.98 * at_b)["DETECTION"] == 1
    assert fork(**PULSE, HALF_LIFE=1, DETECTION_LIMIT=1.02 * at_b)["DETECTION"] == 0
    assert fork(**PULSE, HALF_LIFE=1, HAZARD_LIMIT=2.5, P=0)["MEAN_VOLUME"] == pytest.approx(2 * 7.2, rel=0.05)
    assert fork(**PULSE, HAZARD_LIMIT=11, P=0)["MEAN_VOLUME"] == 0


@pytest.mark.parametrize("hydraulics", [0, 2])
def test_harm_goes_on_until_the_response(fork, hydraulics):
    prompt, late = (fork(HYDRAULICS=hydraulics, RESPONSE_HOURS=hours) for hours in (0, 3))
    assert late["MEAN_HOURS"] == prompt["MEAN_HOURS"]
    assert late["MEAN_VOLUME"] - prompt["MEAN_VOLUME"] == pytest.approx(3 * 21.6, abs=0.5)
    assert fork(HYDRAULICS=hydraulics, RESPONSE_HOURS=100)["IMPACT_SCORE"] == pytest.approx(0)
    lengths = [fork(HYDRAULICS=hydraulics, HARM=3, SENSOR_IDS=site, OWN_NODE=True)["MEAN_IMPACT"] for site in "RB"]
    assert lengths == [0, 1900]
    people = {"IMPACT": table(node_id=["A", "B", "C"], people=[1, 10, 100]), "IMPACT_FIELD": "people"}
    exposed = [
        fork(HYDRAULICS=hydraulics, SENSOR_IDS="A", RESPONSE_HOURS=h, **people)["MEAN_IMPACT"] for h in (0, 0.5, 2)
    ]
    assert exposed == [0, 1, 111]


def test_means_over_detected_incidents_leave_the_misses_out(fork):
    found = fork(SOURCE_IDS="R C", P=0.5)
    assert found["DETECTION"] == pytest.approx(0.25)
    assert found["DETECTED_HOURS"] == pytest.approx(TO_B, rel=1e-3)
    assert found["DETECTED_IMPACT"] == pytest.approx(7.2 * (TO_B - TO_A), rel=1e-3)
    assert by_id(found["OUTPUT"], "detected_hours")["B"] == pytest.approx(TO_B, rel=1e-3)


def test_people_come_from_a_field_and_the_constants_can_be_set(fork):
    terms = {**PULSE, "HARM": 2, "P": 0, "IMPACT": table(node_id=["B"], people=[500]), "IMPACT_FIELD": "people"}
    dose = 10 * 3 * 2 / 24
    assert fork(**terms, DOSE_RESPONSE=f"{dose / 50} 1 50 3 300")["MEAN_IMPACT"] == pytest.approx(250, rel=1e-3)


@pytest.mark.parametrize("hydraulics", [0, 1, 2])
def test_own_node_detects_at_once_and_makes_sources_sites(fork, write, hydraulics):
    terms = {"HYDRAULICS": hydraulics, "SOURCE_IDS": "B"}
    assert fork(**terms)["DETECTION"] == 0
    found = run("greedy", INP=write(FORK), **terms, OWN_NODE=True, COUNT=1, P=1)
    assert [found[name] for name in ("SENSOR_IDS", "DETECTION", "MEAN_HOURS", "MEAN_VOLUME")] == ["B", 1, 0, 0]


@pytest.mark.parametrize(
    ("terms", "named"),
    [
        ({"MASS_RATE": 5}, "MASS_RATE"),
        ({"HYDRAULICS": 1, "HALF_LIFE": 5, "DETECTION_LIMIT": 1}, "DETECTION_LIMIT, HALF_LIFE"),
        ({"HAZARD_LIMIT": 1}, "HAZARD_LIMIT"),
        ({"HARM": 1}, "HARM"),
        ({"HYDRAULICS": 2, "HARM": 2}, "MASS_RATE"),
        ({"HYDRAULICS": 2, "DETECTION_LIMIT": 1}, "DETECTION_LIMIT"),
        ({**PULSE, "DOSE_RESPONSE": "1 2 3 4 5"}, "DOSE_RESPONSE"),
        ({**PULSE, "HARM": 2, "DOSE_RESPONSE": "1 2"}, "five numbers"),
        ({**PULSE, "HALF_LIFE": 0}, "HALF_LIFE"),
        ({"HYDRAULICS": 2, "HORIZON": 1e9}, "Shorten the horizon"),
    ],
)
def test_a_setting_that_cannot_be_honoured_is_refused_by_name(terms, named):
    assert named in refusal("greedy", INP=EXAMPLE, **terms)


def test_mass_and_people_follow_from_epanets_concentrations():
    network = read_network(NET3)
    with Referee(NET3, 27, 1e-7) as referee:
        seen = referee.concentrations("119", 3, 27, 2, MASS, BWSN_CONTAMINANT["mass_rate"])
        seen = seen[:, np.argsort(network.nodes.find(referee.node_ids))]
    drawn = np.array([network.consumption_m3h(network.states.at(step / 12)) for step in range(27 * 12)])
    mean = drawn[: 24 * 12].mean(axis=0)
    dose = (seen * drawn[36:]).sum(axis=0)[mean > 0] / mean[mean > 0] * 2 / 288
    expected = {
        "volume": ((seen > 0.3) * drawn[36:]).sum() / 12,
        "mass": (seen * drawn[36:]).sum() * 1000 / 12,
        "ill": mean[mean > 0] * 80 @ norm.cdf(0.34 * np.log10(dose / 70 / 41 + 1e-300)),
    }
    for harm, value in expected.items():
        scenarios = Scenarios("quality", ["119"], horizon_hours=24, start_hours=[3], harm=harm, **BWSN_CONTAMINANT)
        assert Problem(build_table(network, scenarios)).impact[1] == pytest.approx([value], rel=0.02)


def test_harm_travels_in_saved_and_combined_tables(write, tmp_path):
    terms = {"INP": write(FORK), **PULSE, "HARM": 1, "SOURCE_SET": 2}
    saved = run("buildtable", **terms, OUTPUT=tmp_path / "table.npz")["OUTPUT"]
    built, loaded = (
        run("exact", **given, COUNT=1, WORST_CASE=True) for given in (terms, {"INP": terms["INP"], "TABLE": saved})
    )
    assert loaded["WORST_IMPACT"] == built["WORST_IMPACT"] > 1000 and loaded["PROVEN"] and loaded["IMPACT_UNIT"] == "mg"
    one = build_table(read_network(terms["INP"]), Scenarios("states", harm="length"))
    for whole in (combine_tables([one, one], [1, 3]), one.only_state(1)):
        assert evaluate(Problem(whole, detection_probability=0), ["B"]).scores.mean_impact == pytest.approx(1900)


def test_z1_to_z4_of_the_bwsn_are_those_by_epanet(tmp_path):
    model = {"INP": shared("networks/bwsn1.inp")}
    case_a = {"MASS_RATE": 125 * 230_000 / 60, "INJECTION_HOURS": 2, "HAZARD_LIMIT": 0.3, "HORIZON": 87, "HARM": 2}
    saved = run("buildtable", **model, HYDRAULICS=2, SOURCE_SET=2, OWN_NODE=True, **case_a, OUTPUT=tmp_path / "a.npz")
    assert "count as missed and harmless" in saved["log"].text
    volume = run(
        "buildtable",
        **model,
        HYDRAULICS=2,
        SOURCE_SET=2,
        OWN_NODE=True,
        **{**case_a, "HARM": 0},
        OUTPUT=tmp_path / "v.npz",
    )
    for numbers, expected in BWSN.items():
        sensors = {"SENSOR_IDS": [f"JUNCTION-{number}" for number in numbers.split()], "P": 1}
        ill, drawn = (run("evaluate", **model, **sensors, TABLE=one["OUTPUT"]) for one in (saved, volume))
        found = (
            60 * ill["DETECTED_HOURS"],
            ill["DETECTED_IMPACT"],
            264.172 * drawn["DETECTED_IMPACT"],
            100 * ill["DETECTION"],
        )
        assert found == pytest.approx(expected, rel=0.1)


def test_a_design_from_wsts_scenarios_scores_well_on_wsts_own_impacts(tmp_path):
    stem = shared("peers/wst/Net3")
    terms = {"INP": f"{stem}.inp", "P": 1, "W_DETECTION": 0, "W_TIME": 0}
    ours = run("exact", **terms, TSG=f"{stem}.tsg", HARM=3, OWN_NODE=True, START_HOURS="5")
    assert "takes the place of yours: START_HOURS" in ours["log"].text
    assert ours["MEAN_IMPACT"] / 0.3048 == pytest.approx(8655.8, rel=0.03)
    theirs = run(
        "importtable",
        INP=terms["INP"],
        IMPACTS=f"{stem}_ec.impact",
        NODEMAP=f"{stem}.nodemap",
        OUTPUT=tmp_path / "t.npz",
    )
    scored = run("evaluate", **terms, TABLE=theirs["OUTPUT"], SENSOR_IDS=ours["SENSOR_IDS"])
    assert scored["MEAN_IMPACT"] == pytest.approx(8655.8, rel=0.03)


@pytest.mark.parametrize(
    ("kind", "mass"), [("MASS 3600", 432e3), ("SETPOINT 10", 432e3), ("FLOWPACED 5", 216e3), ("CONCEN 1", 43.2e3)]
)
def test_each_kind_of_source_in_a_tsg_file(fork, write, kind, mass):
    found = fork(TSG=write(f"R {kind} 1000 8200\n", "one.tsg"), HARM=1, P=0)
    assert found["MEAN_IMPACT"] == pytest.approx(mass, rel=1e-3)


def test_chamas_net1_case(write, tmp_path):
    """Its table is made again with EPANET: hourly readings of 20 % or more, and a source is seen on its own node."""
    model = shared("peers/chama/Net1.inp")
    with Referee(model, 24) as referee:
        junctions = referee.junction_ids
        above = {name: referee.concentrations(name, 0, 23)[11::12, : len(junctions)] >= 0.2 for name in junctions}
    lines = [
        f"{source},{sensor},{0 if sensor == source else 3600 * (1 + above[source][:, place].argmax())}"
        for source in junctions
        for place, sensor in enumerate(junctions)
        if above[source][:, place].any()
    ]
    files = {
        "IMPACTS": write("\n".join(["Scenario,Sensor,Impact", *lines]), "impacts.csv"),
        "SCENARIOS": write("\n".join(["Scenario,Undetected Impact", *(f"{n},124200" for n in junctions)]), "s.csv"),
    }
    saved = run("importtable", INP=model, **files, MEASURE=1, OUTPUT=tmp_path / "t.npz")["OUTPUT"]
    terms = {"INP": model, "P": 1, "W_DETECTION": 0, "W_IMPACT": 0}
    best = run("exact", **terms, TABLE=saved, COUNT=3)
    assert sorted(best["SENSOR_IDS"].split()) == ["12", "23", "32"] and 3600 * best["MEAN_HOURS"] == pytest.approx(7600)
    own = {"HYDRAULICS": 2, "START_HOURS": "0", "THRESHOLD": 0.2, "HORIZON": 34.5, "OWN_NODE": True}
    ours = run("exact", **terms, **own, SOURCE_IDS=junctions, COUNT=3)
    assert 3600 * run("evaluate", **terms, TABLE=saved, SENSOR_IDS=ours["SENSOR_IDS"])["MEAN_HOURS"] == pytest.approx(
        7600
    )
