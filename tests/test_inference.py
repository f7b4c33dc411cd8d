"""Finding the source after an alarm."""

import math

import numpy as np
import plain
import pytest
from helpers import (
    BANGALORE_SOURCES,
    EXAMPLE,
    HOSTILE_IDS,
    TEMPORARY,
    bangalore,
    by_id,
    fork_with_ids,
    legend,
    opened,
    refusal,
    rows,
    run,
    shared,
    table,
)
from scipy import stats

from sensor_placement.core import (
    Evidence,
    InputError,
    Problem,
    Sample,
    Scenarios,
    build_table,
    infer,
    outlook,
    read_network,
)
from sensor_placement.core.incident.inference.likelihood import DRIFT

SENSORS = ("20", "33", "40", "54", "67", "74")


def enumerated(network, weights, states, alarms, p, false_alarm):
    """Bayes' rule, state by state. None if no possible source reaches any of the alarms."""
    place, joint, explained = network.nodes.position, dict.fromkeys(weights, 0.0), False
    for state, share in states:
        reached = {v: times for v in weights if (times := plain.arrivals(network, state, place[v])) is not None}
        for v, times in reached.items():
            seen = set(network.nodes.names(times)) - {v}
            chance = plain.chance_of(alarms, seen, p, false_alarm)
            joint[v] += share * chance * weights[v] / sum(map(weights.get, reached))
            explained |= chance > 0 and not seen.isdisjoint(alarms)
    return {v: chance / sum(joint.values()) for v, chance in joint.items()} if explained else None


@pytest.mark.parametrize("false_alarm", [0, 0.02])
def test_every_alarm_set_on_bangalore_equals_a_plain_enumeration(false_alarm):
    network = read_network(shared("networks/bangalore.inp"), until_hours=0)
    weights = dict(zip(BANGALORE_SOURCES.split(), [1, 2, 3, 1, 5, 1, 1, 0.5, 1]))
    terms = {"INP": shared("networks/bangalore.inp"), "SENSOR_IDS": " ".join(SENSORS), "FALSE_ALARM": false_alarm}
    terms.update(SOURCES=table(node_id=list(weights), w=list(map(float, weights.values()))), WEIGHT_FIELD="w")
    for alarms in list(plain.subsets(SENSORS))[1:]:
        expected = enumerated(network, weights, [(0, 1)], alarms, dict.fromkeys(SENSORS, 0.95), false_alarm)
        if expected is None:
            assert "No source explains" in refusal("infersource", **terms, ALARM_IDS=" ".join(alarms))
        else:
            result = run("infersource", **terms, ALARM_IDS=" ".join(alarms))
            assert by_id(result["OUTPUT"], "posterior") == pytest.approx(expected, abs=1e-12)
            assert result["POSTERIOR"] == pytest.approx(expected[result["MOST_LIKELY"]]) == max(expected.values())


@pytest.mark.parametrize("seed", range(30))
def test_states_offline_sensors_and_uneven_p_equal_a_plain_enumeration(seed):
    network, weights, problem = plain.random_problem(seed, detection_probability=0.8)
    sensors, false_alarm = ["n5", "n7", "n8", "n9", "n10"], 0.05 * (seed % 2)
    p = {name: problem.site_probabilities.get(name, 0.8) for name in sensors[1:]}
    for alarms in list(plain.subsets(sensors[1:]))[1:]:
        expected = enumerated(network, weights, enumerate(network.states.duration_hours), alarms, p, false_alarm)
        evidence = Evidence(sensors, alarms, sensors[:1], false_alarm=false_alarm)
        if expected is None:
            with pytest.raises(InputError, match="No source explains"):
                infer(problem, evidence)
        else:
            found = {s.node_id: s.posterior for s in infer(problem, evidence).suspects}
            assert found == pytest.approx(expected, abs=1e-12)


@pytest.fixture
def race():
    """Both sources reach both sensors: R after 1 and 3 h, S after 1 and 9 h. X lies below R alone, Y below S."""
    kinds = {"R": 1, "S": 1, "A": 0, "B": 0, "X": 0, "Y": 0}
    arcs = [("R", "X", 0.5), ("S", "Y", 0.5), ("X", "A", 0.5), ("Y", "A", 0.5), ("X", "B", 2.5), ("Y", "B", 8.5)]
    network = plain.make_network(
        kinds, [(a, b, 0, hours) for a, b, hours in arcs], [[1] * 6], [[0, 0, 1, 1, 1, 1]], [1]
    )
    return Problem(build_table(network, Scenarios()))


def posterior(problem, *evidence, **more):
    return {s.node_id: s.posterior for s in infer(problem, Evidence(["A", "B"], *evidence, **more)).suspects}


def test_sources_that_cannot_be_told_apart_are_a_group(race):
    diagnosis = infer(race, Evidence(["A", "B"], ["A", "B"]))
    assert [(s.group, s.posterior) for s in diagnosis.suspects] == [(1, 0.5), (1, 0.5)]
    assert "one of R, S" in diagnosis.in_words


@pytest.mark.parametrize("gap", [0, 2, 4, 8, 15])
def test_the_gap_between_alarms_counts_as_a_plain_integral_says(race, gap):
    starts = np.arange(11 - 48 * 1.4, 11 + gap + 1, 0.002)

    def density(alarm, travel):
        error = stats.logistic(scale=(0.25 + 0.2 * travel) * 3**0.5 / math.pi)
        return (1 - DRIFT) * error.pdf(alarm - starts - travel) + DRIFT / 48

    near, far = ((density(11, 1) * density(11 + gap, travel)).sum() for travel in (3, 9))
    assert posterior(race, {"A": 11, "B": 11 + gap})["R"] == pytest.approx(near / (near + far), abs=0.01)


def test_alarm_times_give_the_start(race):
    early, middle, late = infer(race, Evidence(["A", "B"], {"A": 11, "B": 13})).start_hours
    assert early < middle < late and middle == pytest.approx(10, abs=0.1)


def test_a_sensor_not_reached_yet_is_no_evidence(race):
    assert posterior(race, {"A": 11}, now_hours=11)["R"] == pytest.approx(0.5, abs=0.02)
    assert posterior(race, {"A": 11}, now_hours=16)["S"] > 0.9
    assert posterior(race, {"A": 11}, ["B"], now_hours=16)["S"] == pytest.approx(0.5, abs=0.001)


def test_samples_count_at_any_node(race):
    assert posterior(race, ["A", "B"], samples=[Sample("X", True)])["R"] == 1
    assert posterior(race, ["A", "B"], samples=[Sample("X", False)])["S"] == pytest.approx(1 / 1.01)
    assert posterior(race, samples=[Sample("S", True)])["S"] == 1


def test_the_outlook_gives_the_area_by_now_and_the_most_telling_sample(race):
    ahead = outlook(infer(race, Evidence(["A", "B"], {"A": 11}, now_hours=11.1)))
    affected = {node.node_id: node for node in ahead.affected}
    assert (affected["A"].probability, affected["X"].probability) == pytest.approx((1, 0.5), abs=0.02)
    assert affected["B"].probability < 0.05 and affected["B"].eventual_probability == pytest.approx(1)
    assert (affected["X"].arrival_hours, affected["B"].arrival_hours) == pytest.approx((10.5, 16), abs=0.15)

    def entropy(p):
        return -p * math.log2(p) - (1 - p) * math.log2(1 - p)

    best = outlook(infer(race, Evidence(["A", "B"], ["A", "B"]))).sample_sites[0]
    assert best.node_id in "RSXY" and best.bits == pytest.approx(entropy(0.495) - entropy(0.99) / 2)


def test_an_alarm_that_few_states_explain_is_neither_called_false_nor_left_out_of_the_area():
    problem = Problem(build_table(read_network(EXAMPLE), Scenarios("states", "all")))
    diagnosis = infer(problem, Evidence(["J30", "J45", "J60"], {"J30": 9}, now_hours=12, false_alarm=0.001))
    assert not any("probably false" in warning for warning in diagnosis.warnings)
    assert next(node.probability for node in outlook(diagnosis).affected if node.node_id == "J30") > 0.9


def test_a_lone_alarm_that_silent_sensors_contradict_is_called_false(race):
    diagnosis = infer(race, Evidence(["X", "Y", "A", "B"], ["X"], samples=[Sample("R", False)], false_alarm=0.2))
    assert any("probably false" in warning for warning in diagnosis.warnings)


def test_what_no_source_explains_says_what_to_try(write):
    terms = {"INP": write(fork_with_ids()), "SENSOR_IDS": "B C", "ALARM_IDS": "B", "SOURCE_IDS": "C"}
    message = refusal("infersource", **terms)
    assert "false-alarm probability" in message and "every node as a source" in message


@pytest.mark.parametrize("hydraulics", [0, 1, 2])
def test_a_table_with_dates_gives_what_hours_give(hydraulics, write, tmp_path):
    sensors = run("greedy", INP=EXAMPLE, HYDRAULICS=1)["SENSOR_IDS"]
    first, second, third = sensors.split()[:3]
    terms = {
        "INP": EXAMPLE,
        "SENSOR_IDS": sensors,
        "SOURCE_SET": 2,
        "HYDRAULICS": hydraulics,
        "START_HOURS": "0",
        "FALSE_ALARM": 0.001,
    }
    dated = (
        f"Sensor;Status;Time\n{first};alarm;14.03.2026 23:30\n;;\n{second};Alarm;15.03.2026 01:00\n{third};offline;\n"
    )
    outputs = {"OUTPUT": tmp_path / "s.gpkg", "OUTPUT_AFFECTED": TEMPORARY, "OUTPUT_SAMPLES": TEMPORARY}
    by_date = run("infersource", **terms, **outputs, ALARMS=write(dated, "alarms.csv"), NOW="2026-03-15 02:00")
    by_hour = run(
        "infersource", **terms, ALARMS=table(node_id=[first, second], time=[23.5, 25.0]), OFFLINE_IDS=third, NOW="26"
    )
    found = by_id(by_date["OUTPUT"], "posterior")
    assert found == pytest.approx(by_id(by_hour["OUTPUT"], "posterior"))
    assert sum(found.values()) == pytest.approx(1) and list(found.values()) == sorted(found.values(), reverse=True)
    assert by_date["LIKELY_START"].startswith("2026-03-14") and by_date["LIKELY_START_HOURS"] < 23.5
    assert by_id(by_date["OUTPUT_AFFECTED"], "probability")[first] > 0.9
    assert [row["node_id"] for row in rows(by_date["OUTPUT_SAMPLES"])] == by_date["SAMPLE_IDS"].split() != []
    assert "Ruled out" not in legend(opened(by_date["OUTPUT"]))[by_date["MOST_LIKELY"]]


def test_samples_from_a_table(write):
    terms = {"INP": write(fork_with_ids()), "SENSOR_IDS": "B", "ALARM_IDS": "B", "SOURCE_IDS": "R A"}
    assert run("infersource", **terms, SAMPLES=table(node_id=["R"], result=["neg"]))["MOST_LIKELY"] == "A"
    assert run("infersource", **terms, POSITIVE_IDS="R")["POSTERIOR"] == 1


@pytest.mark.parametrize(
    ("parameters", "named"),
    [
        ({}, "no alarm"),
        ({"ALARM_IDS": "21"}, "Node 21 is alarming or offline but has no sensor"),
        ({"ALARM_IDS": "20", "OFFLINE_IDS": "20"}, "both alarming and offline"),
        ({"ALARM_IDS": "20", "FALSE_ALARM": 1}, "probability is 1"),
        ({"ALARMS": {"node_id": ["20"], "time": ["03/04/2026 10:00"]}}, "may be 03 April or 04 March"),
        ({"ALARMS": {"node_id": ["20"], "time": [5]}, "NOW": "4"}, "later than the present"),
        ({"ALARMS": {"node_id": ["20"], "status": ["maybe"]}}, "'maybe'"),
    ],
)
def test_bad_evidence_is_named(parameters, named):
    terms = {name: table(**value) if name == "ALARMS" else value for name, value in parameters.items()}
    assert named in refusal("infersource", **bangalore(SENSOR_IDS=" ".join(SENSORS)), **terms)


def test_ids_stay_text_in_the_report(write, tmp_path):
    terms = {"SENSOR_IDS": "O'Neil =1+1", "ALARM_IDS": "=1+1", "SOURCE_IDS": "<b>x</b>", "REPORT": tmp_path / "r.html"}
    assert run("infersource", INP=write(fork_with_ids(*HOSTILE_IDS)), **terms)["MOST_LIKELY"] == "<b>x</b>"
    assert "<b>" not in (page := (tmp_path / "r.html").read_text()) and "&lt;b&gt;x" in page
