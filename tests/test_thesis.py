"""The published results of de Winter (2018)."""

import csv
from pathlib import Path

import plain
import pytest
from helpers import TEMPORARY, bangalore, by_id, rows, run, shared

from sensor_placement.core import Evidence, Problem, Scenarios, Weights, build_table, infer, place
from sensor_placement.core.placement.place import score

FIRST, LAST = "20 33 40 54 67 74", "40 41 54 67 68 74"
QUICK_CELLS = 258


def quick_cells():
    """`make bench` runs the others."""
    cells = csv.DictReader(Path(shared("expected/objectives.csv")).read_text().splitlines())
    return [cell for cell in cells if cell["method"] != "nondom+localsearch" or int(cell["sensors"]) < 8]


def test_every_quick_cell_is_tried():
    assert len(quick_cells()) == QUICK_CELLS


@pytest.mark.parametrize("number", range(QUICK_CELLS))
def test_objectives(number):
    cell = quick_cells()[number]
    network = {"INP": shared("networks/richmond.inp"), "SOURCE_SET": 1}
    method = cell["method"]
    result = run(
        {"optimum": "exact", "nondom+localsearch": "nondom"}.get(method, method),
        **(bangalore() if cell["network"] == "bangalore" else network),
        COUNT=int(cell["sensors"]),
        P=float(cell["p"]),
        W_IDENTIFICATION=int(cell["objectives"] == "DFTZ"),
        LOCAL_SEARCH="+" in method,
    )
    assert result["UPPER_BOUND"] >= result["OBJECTIVE"] >= float(cell["objective"]) - 1e-5
    if method in ("greedy", "optimum"):
        assert result["OBJECTIVE"] == pytest.approx(float(cell["objective"]), abs=1e-5)
    assert result["PROVEN"] or method != "optimum"


@pytest.mark.parametrize(
    ("sensors", "expected"), [(FIRST, (0.99372, 0.82071, 0.79297)), (LAST, (0.87552, 0.81646, 0.80007))]
)
def test_given_placements(sensors, expected):
    found = [run("evaluate", **bangalore(SENSOR_IDS=sensors, P=p, W_IDENTIFICATION=1)) for p in (1, 0.98, 0.9)]
    assert [result["OBJECTIVE"] for result in found] == pytest.approx(expected, abs=1e-5)


def test_the_four_scores_and_identification_by_source():
    result = run("evaluate", **bangalore(SENSOR_IDS=FIRST, OUTPUT_SOURCES=TEMPORARY))
    scores = [result[name] for name in ("DETECTION", "TIME_SCORE", "IMPACT_SCORE")]
    assert scores == pytest.approx([0.982, 0.959, 0.990], abs=5e-4)
    identified = by_id(result["OUTPUT_SOURCES"], "identification")
    assert list(identified.values()) == pytest.approx([0.9996, 0.9025, 0.9025, *[0] * 6], abs=5e-5)


@pytest.mark.parametrize(("alpha", "expected"), [(1, 0.3116), (0.99, 0.6333), (0.9, 0.9447)])
def test_identification_at_each_certainty(alpha, expected):
    result = run("evaluate", **bangalore(SENSOR_IDS=FIRST, ALPHA=alpha))
    assert result["IDENTIFICATION"] == pytest.approx(expected, abs=5e-5)


def test_sensitivity():
    found = rows(run("sensitivity", **bangalore(COUNT=6, W_IDENTIFICATION=1, OUTPUT_RANGES=TEMPORARY))["OUTPUT_RANGES"])
    assert [" ".join(sorted(row["sensor_ids"].split())) for row in found] == [
        FIRST, "20 40 54 58 67 74", "20 40 54 67 68 74", LAST,
    ]  # fmt: skip
    assert [row["p_high"] for row in found] == pytest.approx([1, 0.980, 0.954, 0.931], abs=0.00101)
    assert [row["p_low"] for row in found] == pytest.approx([0.981, 0.955, 0.932, 0.9], abs=0.00101)


def test_degradation():
    result = run("degradation", **bangalore(COUNT=6, OUTPUT_LIFETIME=TEMPORARY))
    assert sorted(result["SENSOR_IDS"].split()) == ["20", "40", "54", "67", "68", "74"]
    assert (result["OBJECTIVE"], result["MEAN_P_OBJECTIVE"]) == pytest.approx((0.97552, 0.97587), abs=1e-5)
    lifetime = by_id(result["OUTPUT_LIFETIME"], "objective", "p")
    assert list(lifetime) == pytest.approx([0.99 - step / 100 for step in range(10)])
    assert sum(lifetime.values()) / 10 == pytest.approx(result["OBJECTIVE"])


@pytest.mark.parametrize(("count", "expected"), [(6, 0.90957), (10, 0.98564)])
def test_richmond_over_all_states(count, expected):
    terms = {"INP": shared("networks/richmond.inp"), "SOURCE_SET": 1, "COUNT": count}
    proved, dynamic = run("exact", **terms, HYDRAULICS=1), run("dynamicdemand", **terms)
    assert (proved["OBJECTIVE"], dynamic["OBJECTIVE"]) == pytest.approx((expected, expected), abs=1e-5)
    assert proved["PROVEN"]
    assert dynamic["OBJECTIVE"] + 1e-9 >= dynamic["BEST_INSTANT"] > dynamic["MEAN_INSTANT"] > dynamic["WORST_INSTANT"]


def worked_example(*arcs):
    kinds = {"v1": 2, "v2": 2, "j1": 0, "j2": 0, "j3": 0}
    links = [(start, end, 0, hours) for start, end, hours in arcs]
    network = plain.make_network(kinds, links, [[1] * len(arcs)], [[0, 0, 1, 1, 1]], [1])
    return Problem(build_table(network, Scenarios()), Weights(1, 1, 1, 1), 0.8)


def four(problem, *sensors):
    scores = score(problem, sensors)
    return [scores.detection, scores.identification, scores.time_score, scores.impact_score]


def test_example_1():
    problem = worked_example(("v1", "j1", 3), ("j1", "j2", 1), ("j2", "v2", 2), ("v2", "j3", 2))
    assert four(problem, "j1") == pytest.approx([0.4, 0.4, 0.375, 0.590], abs=5e-4)
    assert four(problem, "j2") == pytest.approx([0.4, 0.4, 0.367, 0.585], abs=5e-4)
    assert four(problem, "j3") == pytest.approx([0.8, 0, 0.333 + 0.383, 0.549 + 0.210], abs=1e-3)
    for second, expected in (("j1", [0.08, 0.4, 0.108, 0.151]), ("j2", [0.08, 0.4, 0.100, 0.146])):
        gains = [after - before for after, before in zip(four(problem, "j3", second), four(problem, "j3"))]
        assert gains == pytest.approx(expected, abs=5e-4)
    assert place(problem, 2).sensor_ids == ("j3", "j1")
    first = infer(problem, Evidence(["j1", "j2", "j3"], ["j3"])).suspects[0]
    assert (first.node_id, first.posterior) == ("v2", pytest.approx(0.962, abs=5e-4))


def test_example_2():
    problem = worked_example(("v1", "j1", 1), ("j1", "j3", 19), ("v2", "j2", 1), ("j2", "j3", 19))
    assert four(problem, "j1") == pytest.approx([0.4, 0.4, 0.392, 0.4], abs=5e-4)
    assert four(problem, "j3") == pytest.approx([0.8, 0, 2 * 0.233, 2 * 0.299], abs=1e-3)
    assert four(problem, "j1", "j2") == pytest.approx([0.8, 0.8, 0.783, 0.8], abs=5e-4)
    assert four(problem, "j1", "j3") == pytest.approx([0.88, 0.4, 0.672, 0.758], abs=5e-4)
    assert place(problem, 2).value == pytest.approx(0.678, abs=5e-4)
    for solver in ("localsearch", "nondom", "nondom+localsearch", "exact"):
        assert place(problem, 2, solver).value == pytest.approx(0.796, abs=5e-4)
