"""`respond`, refereed by EPANET run afresh: on its own model with the plan, and on models that the tests write."""

import itertools
import sys
from dataclasses import replace
from pathlib import Path

import networkx as nx
import pytest
from helpers import (
    FORK,
    HOSTILE_IDS,
    NET3,
    TEMPORARY,
    fork_with_ids,
    legend,
    make_layer,
    refusal,
    rows,
    run,
    shared,
    table,
)
from qgis.core import QgsGeometry, QgsPointXY

from sensor_placement.benchmarks.plan_referee import PlanReferee
from sensor_placement.core import CancelledError, Progress, read_network
from sensor_placement.core.incident.respond import search
from sensor_placement.core.incident.respond.case import named_explanations, planning_case
from sensor_placement.core.incident.respond.graph import flow_graph
from sensor_placement.core.incident.respond.model import PlanModel
from sensor_placement.core.incident.respond.response import respond
from sensor_placement.core.incident.respond.terms import Crews, Move, Source

#  R - A - B - C - F (on a hill)
#      |   |   |
#      D - E - G - T
DEMANDS = {"A": 1, "B": 2, "C": 3, "D": 1, "E": 4, "F": 1, "G": 2}
PLACES = {"R": (0, 0), "A": (1, 0), "B": (2, 0), "C": (3, 0), "F": (4, 0), "D": (1, -1), "E": (2, -1), "G": (3, -1)}
PIPES = ["RA", "AB", "BC", "CF", "AD", "DE", "BE", "CG", "EG"]
CASE = {"SOURCE_IDS": "A", "START": "1", "INJECTION_HOURS": 1, "ACTION_TIME": "2", "HORIZON": 11, "FLUSH_HOURS": 4}
CASE.update(FLUSH_FLOW=36, TIME_LIMIT=1e5)
FILES = dict.fromkeys(("OUTPUT_INP", "REPORT", "OUTPUT_NOTICE", "OUTPUT_SHUT_IN"), TEMPORARY)


def grid(more="", hill=0):
    return "\n".join([
        "[JUNCTIONS]", *(f"{name} {hill * (name == 'F')} {demand}" for name, demand in DEMANDS.items()),
        "[RESERVOIRS]\nR 50\n[PIPES]",
        *(f"{name} {name[0]} {name[1]} 1000 {200 if name == 'RA' else 150} 110" for name in PIPES),
        "[COORDINATES]", *(f"{name} {1000 * x} {1000 * y}" for name, (x, y) in PLACES.items()),
        "[TIMES]\nDURATION 6\n[OPTIONS]\nUNITS LPS", more, "",
    ])  # fmt: skip


def by_hand(hydrants=(), closed=(), hill=0):
    """The plan of `CASE`, written another way: a hydrant is a patterned demand, behind a pipe that is always open."""
    lines = ["[OPTIONS]\nDEMAND MODEL PDA\nREQUIRED PRESSURE 14.07\n[PATTERNS]\nf 0 0 1 1 1 1 0 0 0 0 0 0 0"]
    for name in hydrants:
        lines += [f"[JUNCTIONS]\nh{name} {hill * (name == 'F')} 10 f\n[PIPES]\nh{name} {name} h{name} 1 150 140"]
        lines += [f"[TAGS]\nNODE h{name} FLUSHING"]
    return grid("\n".join([*lines, "[CONTROLS]", *(f"LINK {name} CLOSED AT TIME 2" for name in closed)]), hill)


def played(path, source="A", start=1, hours=1, end=12):
    with PlanReferee(path, end) as referee:
        return referee.play(source, start, hours)


def point(x, y, **values):
    return {"wkt": f"Point({x} {y})", **values}


def test_wsts_flushing_case():
    case = {"INP": shared("peers/wst/Net3.inp"), "SOURCE_IDS": "101", "START": "3", "INJECTION_HOURS": 1}
    case.update(ACTION_TIME="3.5", HORIZON=45, FLUSH_FLOW=181.7, CLOSURE_COUNT=0, TIME_LIMIT=1e5, OUTPUT_INP=TEMPORARY)
    flushed = run("respond", **case)
    referee = played(flushed["OUTPUT_INP"], "101", 3, 1, 48)
    assert referee.share_drawn <= 0.42
    assert flushed["SHARE_DRAWN"] == pytest.approx(referee.share_drawn, abs=0.003)
    assert flushed["SHARE_DRAWN_WITHOUT"] == pytest.approx(0.916, abs=0.001)
    assert min(referee.lowest_m.values()) > 14

    hydrants = table(node_id=flushed["HYDRANT_IDS"].split())  # spares the test a second search for them
    closed = run("respond", **{**case, "CLOSURE_COUNT": 2}, HYDRANTS=hydrants)
    both = played(closed["OUTPUT_INP"], "101", 3, 1, 48)
    assert len(closed["CLOSED_IDS"].split()) == 2
    assert both.share_drawn < referee.share_drawn - 0.01
    assert closed["SHARE_DRAWN"] == pytest.approx(both.share_drawn, abs=0.003)
    assert min(both.lowest_m.values()) > 14


@pytest.mark.parametrize("hill", [0, 27])
def test_the_plan_equals_brute_force(write, hill):
    """On the hill, the best plans would take F below 14 m."""
    shares, unsafe = {}, {}
    for count, closed in itertools.product(range(3), [(), *zip(PIPES)]):
        for hydrants in itertools.combinations(DEMANDS, count):
            result = played(write(by_hand(hydrants, closed, hill)))
            (shares if min(result.lowest_m.values()) >= 14 else unsafe)[hydrants, closed] = result.share_drawn
    best = min(shares, key=lambda plan: shares[plan] + 0.001 * shares[(), ()] * sum(map(len, plan)))  # no idle actions
    found = run("respond", INP=write(grid(hill=hill)), **CASE, HYDRANT_COUNT=2, CLOSURE_COUNT=1)
    assert (tuple(sorted(found["HYDRANT_IDS"].split())), tuple(found["CLOSED_IDS"].split())) == best
    assert found["SHARE_DRAWN"] == pytest.approx(shares[best], abs=0.002)
    assert found["SHARE_DRAWN_WITHOUT"] == pytest.approx(shares[(), ()], abs=0.002)
    assert min(unsafe.values()) < shares[best]
    assert "Every allowed plan was tried" in found["log"].text


def test_the_outputs(write):
    found = run("respond", INP=write(grid()), **CASE, HYDRANT_COUNT=2, **FILES)
    first, second = actions = rows(found["OUTPUT"])
    assert [row["node_id"] for row in actions] == found["HYDRANT_IDS"].split()
    alone = [played(write(by_hand([row["node_id"]]))).share_drawn for row in actions]
    assert first["share_drawn"] == pytest.approx(alone[0], abs=0.002) and alone[0] <= alone[1]
    assert first["benefit"] + second["benefit"] == pytest.approx(found["SHARE_DRAWN_WITHOUT"] - found["SHARE_DRAWN"])
    assert (first["start_hours"], first["end_hours"], first["flow_m3h"]) == (2, 6, 36)
    assert set(legend(found["OUTPUT"]).values()) == {"Open a hydrant, by rank"}

    text = Path(found["OUTPUT_INP"]).read_text()
    late = (
        text.replace("TIME 2:00", "TIME 3:00")
        .replace("TIME 6:00", "TIME 7:00")
        .replace("FLUSH-ON 0", "FLUSH-ON 0 0", 1)
    )
    assert found["DELAY_COST"] == pytest.approx(played(write(late)).share_drawn - found["SHARE_DRAWN"], abs=0.002)
    assert found["DELAY_COST"] > 0.01
    own, planned = read_network(write(grid())), read_network(found["OUTPUT_INP"])
    assert (planned.xy[planned.nodes.find(own.node_ids)] == own.xy).all() and set(own.link_ids) < set(planned.link_ids)
    order = Path(found["REPORT"]).read_text()
    assert f"Open a hydrant at junction {first['node_id']}" in order and "1 h late" in order


def test_wntr_runs_the_model_with_its_own_sources(write, tmp_path, monkeypatch):
    """Suspects with starts off the pattern's steps, in US units, with a demand multiplier."""
    import wntr

    monkeypatch.chdir(tmp_path)
    model = write(Path(NET3).read_text().replace("Demand Multiplier", "Demand Multiplier 0.9 ;"))
    sources = table(node_id=["123", "189", "Lake"], posterior=[0.5, 0.3, 0.2], start_hours=[2.5, 4.0, 3.5])
    found = run(
        "respond", INP=model, SOURCES=sources, INJECTION_HOURS=1, ACTION_TIME="4:40", HORIZON=10, FLUSH_FLOW=150,
        HYDRANTS=table(node_id=["183", "129"]), TIME_LIMIT=1e5, OUTPUT_INP=TEMPORARY,
    )  # fmt: skip
    network, names = wntr.network.WaterNetworkModel(found["OUTPUT_INP"]), [str(tmp_path / name) for name in "ro"]
    text = Path(found["OUTPUT_INP"]).read_text().replace("[END]", "[TIMES]\nREPORT TIMESTEP 0:05\n[END]")
    wntr.epanet.toolkit.runepanet(write(text), *names)
    nodes = wntr.epanet.io.BinFile().read(names[1]).node
    customers = [name for name, junction in network.junctions() if junction.tag != "FLUSHING"]
    mass_kg = (nodes["demand"][customers].to_numpy()[:-1] * nodes["quality"][customers].to_numpy()[1:]).sum() * 300
    assert found["SHARE_DRAWN"] == pytest.approx(mass_kg / 60, abs=0.01)
    assert found["SHARE_DRAWN"] < found["SHARE_DRAWN_WITHOUT"] - 0.02
    flushed = nodes["demand"]["FLUSH-183"] * 3600
    assert flushed[flushed > 1].index[[0, -1]].tolist() == [4 * 3600 + 2400, 12 * 3600 + 2100]
    assert flushed.max() == pytest.approx(150, rel=1e-3)


def test_the_share_is_the_expected_value_and_the_notice_holds_who_is_reached(write):
    chances, starts = {"E": 0.7, "C": 0.27, "D": 0.03}, {"E": 1, "C": 0.25, "D": 1}
    sources = table(
        node_id=[*chances, "A"], posterior=[*chances.values(), 0.0], start_hours=[*map(float, starts.values()), None]
    )
    case = {**CASE, "SOURCE_IDS": "", "START": "", "HORIZON": 12 - 0.7975, "HYDRANT_COUNT": 1}
    found = run("respond", INP=write(grid()), SOURCES=sources, **case, **FILES)
    each = {name: played(found["OUTPUT_INP"], name, starts[name]) for name in chances}
    assert found["SHARE_DRAWN"] == pytest.approx(
        sum(chances[name] * each[name].share_drawn for name in chances), abs=0.002
    )
    reached = {
        node
        for node in PLACES
        if sum(chances[name] for name, one in each.items() if one.peak_mg_l[node] > 1e-3 * one.peak_mg_l[name]) >= 0.05
    }
    (notice,) = rows(found["OUTPUT_NOTICE"])
    inside = {
        name for name, (x, y) in PLACES.items()
        if notice["geometry"].contains(QgsGeometry.fromPointXY(QgsPointXY(1000 * x, 1000 * y)))
    }  # fmt: skip
    assert inside == reached == set(notice["node_ids"].split()) and "D" not in reached
    assert notice["demand_m3d"] == pytest.approx(86.4 * sum(DEMANDS[name] for name in reached), rel=1e-3)
    assert notice["people"] == found["NOTICE_PEOPLE"] == pytest.approx(notice["demand_m3d"] / 0.3, abs=1)
    assert notice["probability"] == 0.05


def test_no_contaminant_leaves_the_area_that_is_shut_in(write):
    valves = make_layer("Point", [point(1500, 3, name="V1"), point(2003, -500), point(3000, -900), point(1500, -1000)])
    case = {**CASE, "SOURCE_IDS": "B", "START": "2", "INJECTION_HOURS": 0, "HYDRANT_COUNT": 0}
    found = run("respond", INP=write(grid()), **case, VALVES=valves, **FILES)
    assert found["SHUT_IN_IDS"].split() == ["AB", "BE", "CG"]
    assert found["WITHOUT_WATER_IDS"].split() == ["B", "C", "F"]
    shut = played(write(by_hand(closed=["AB", "BE", "CG"])), "B", 2, 10)
    assert max(shut.peak_mg_l[name] for name in "ADEGR") < 1e-20
    assert {name for name, metres in shut.lowest_m.items() if metres < 14} == set("BCF")
    assert played(write(by_hand()), "B", 2, 10).peak_mg_l["G"] > 0
    valve = rows(found["OUTPUT_SHUT_IN"])[0]
    assert (valve["link_id"], valve["name"], valve["geometry"].asWkt()) == ("AB", "V1", "Point (1500 3)")
    assert "would still draw 0.0 %" in found["log"].text


def test_shutting_in_names_those_downstream_who_lose_water(write):
    found = run("respond", INP=write(grid()), **{**CASE, "SOURCE_IDS": "C"}, HYDRANT_COUNT=0)
    assert (found["SHUT_IN_IDS"], found["WITHOUT_WATER_IDS"]) == ("BC CF CG", "C F")
    found = run("respond", INP=write(grid()), **{**CASE, "SOURCE_IDS": "R A"}, HYDRANT_COUNT=0)  # A is still fed
    assert (found["SHUT_IN_IDS"], found["WITHOUT_WATER_IDS"]) == ("AB AD", "B C D E F G")


def test_a_source_that_no_water_leaves_is_pointed_out(write):
    model = write(grid("[JUNCTIONS]\nX 0 0\n[PIPES]\nFX F X 100 100 110"))
    found = run("respond", INP=model, **{**CASE, "SOURCE_IDS": "X"}, HYDRANT_COUNT=1)
    assert found["SHARE_DRAWN"] == pytest.approx(0, abs=1e-6) and "Hardly any water" in found["log"].text


def test_a_closure_holds_against_controls_and_check_valves(write):
    """EPANET alone would open BC again, refuse a control on CG, and pass water through CG at once."""
    text = grid("[CONTROLS]\nLINK BC OPEN AT TIME 3").replace("CG C G 1000 150 110", "CG G C 1000 150 110 0 CV")
    network = read_network(write(text))
    model = PlanModel(network, planning_case(named_explanations(network, [Source("A", 1)]), 2, 11), Crews())
    for pipe in "BC", "CG":
        plan = frozenset([Move(True, network.link_ids.index(pipe))])
        closed = read_network(write(model.file_text(plan), "closed.inp"))
        flows = closed.states.flow_m3s[closed.states.start_hours >= 2, closed.link_ids.index(pipe)]
        assert abs(flows).max() < 1e-6
    slow = FORK.replace("2 A B 500 150 120", "2 A B 5000 150 120 0 CV")  # 8.2 h from A to B, which takes half
    found = respond(read_network(write(slow)), [Source("A", 0)], 1, Crews(0), injection_hours=1, horizon_hours=7)
    assert found.share_drawn == pytest.approx(0.5, abs=0.002)


def test_a_tank_that_the_plan_drains_is_named(write):
    text = grid("[TANKS]\nT 44 3 1 6 4 0\n[PIPES]\nGT G T 100 200 110\n[COORDINATES]\nT 4000 -1000")
    found = run("respond", INP=write(text), **{**CASE, "FLUSH_FLOW": 60}, HYDRANT_COUNT=2, **FILES)
    assert "The plan drains tank T (hour " in Path(found["REPORT"]).read_text()
    planned = read_network(found["OUTPUT_INP"])
    filled_m3 = planned.states.demand_m3s[:, planned.nodes.position["T"]] * planned.states.duration_hours * 3600
    assert filled_m3.cumsum().min() < -25  # all that it holds
    assert "drains no tank" in run("respond", INP=write(text), **{**CASE, "FLUSH_FLOW": 3}, HYDRANT_COUNT=1)["log"].text


def test_plans_that_do_not_balance_are_dropped(write):
    """One trial does for the steady flows, which carry over from step to step, and not for a sudden change."""
    network = read_network(write(grid("TRIALS 1\nACCURACY 0.00001")))
    network = replace(network, model=network.model.replace("CONTINUE 10", "CONTINUE"))
    found = respond(network, [Source("A", 1)], 6, Crews(1, flush_m3h=36), horizon_hours=11)
    assert found.plans_tried == 7 and not found.actions
    assert respond(read_network(write(grid())), [Source("A", 1)], 6, Crews(1, flush_m3h=36), horizon_hours=11).actions


@pytest.mark.parametrize("changes", [{"ACTION_TIME": "11.9"}, {"MIN_PRESSURE": 47.6, "SOURCE_IDS": "C"}])
def test_it_says_when_nothing_helps(write, changes):
    found = run("respond", INP=write(grid()), **{**CASE, **changes}, HYDRANT_COUNT=1, **FILES)
    assert (found["HYDRANT_IDS"], found["CLOSED_IDS"], rows(found["OUTPUT"])) == ("", "", [])
    assert found["SHARE_DRAWN"] == found["SHARE_DRAWN_WITHOUT"] > 0.5
    assert "Nothing helps" in found["log"].text and "Nothing helps" in Path(found["REPORT"]).read_text()


def test_the_time_limit_and_cancelling(write, monkeypatch):
    network, ticks = read_network(write(grid())), itertools.count()
    case = network, [Source("A", 1)], 2, Crews(3, 2, flush_m3h=36)
    assert "time ran out" in run("respond", INP=write(grid()), **{**CASE, "TIME_LIMIT": 0})["log"].text
    with pytest.raises(CancelledError):
        respond(*case, horizon_hours=11, progress=Progress(cancelled=lambda: next(ticks) > 500))
    monkeypatch.setattr(search, "monotonic", itertools.count().__next__)  # a second passes whenever it looks
    found = respond(*case, horizon_hours=11, time_limit_s=300)
    assert found.timed_out and not found.tried_all and found.share_drawn < found.share_drawn_without - 0.1


def test_hydrants_are_taken_along_the_pipes(write):
    hydrants = [point(1400, -1020, name="near D"), point(1600, -1020, name="near E"), point(9000, 9000, name="far")]
    found = run("respond", INP=write(grid()), **CASE, HYDRANTS=make_layer("Point", hydrants))
    assert {row["node_id"]: row["name"] for row in rows(found["OUTPUT"])} == {"D": "near D", "E": "near E"}
    assert "left out: far" in found["log"].warnings[0]
    assert "Nothing in" in refusal("respond", INP=write(grid()), **CASE, HYDRANTS=make_layer("Point", hydrants[2:]))


def test_dates_are_put_on_the_models_clock(write):
    model = write(grid("[TIMES]\nSTART CLOCKTIME 10 PM\n[PATTERNS]\n1 1 2 0.5 1 0.3"))
    plain = run("respond", INP=model, **CASE, HYDRANT_COUNT=1)
    traced = table(node_id=["A"], posterior=[1.0], start_hours=[1.0], now_hours=[1.0], model_start=["2026-03-13 22:00"])
    for changes in (
        {"START": "2026-03-13 23:00", "ACTION_TIME": "2026-03-14 00:00"},
        {"START": "23:00", "ACTION_TIME": "0:00"},
        {"SOURCE_IDS": "", "START": "", "SOURCES": traced, "ACTION_TIME": "00:00"},
        {"SOURCE_IDS": "", "START": "", "SOURCES": traced, "ACTION_TIME": ""},
    ):
        found = run("respond", INP=model, **{**CASE, **changes}, HYDRANT_COUNT=1)
        assert found["SHARE_DRAWN"] == pytest.approx(plain["SHARE_DRAWN"], rel=1e-12)
    assert rows(found["OUTPUT"])[0]["start_time"] == "2026-03-14 00:00"


def test_any_id_stays_text(write):
    ids = HOSTILE_IDS[0], "Straße-" + "x" * 40, "FLUSH-" + HOSTILE_IDS[0]
    case = {**CASE, "SOURCE_IDS": ids[0], "ACTION_TIME": "1", "FLUSH_FLOW": 10}
    found = run("respond", INP=write(fork_with_ids(*ids)), **case, **FILES)
    assert set(found["HYDRANT_IDS"].split()) == set(ids)
    assert "<b>x" not in Path(found["REPORT"]).read_text()
    assert played(found["OUTPUT_INP"], ids[0]).share_drawn == pytest.approx(found["SHARE_DRAWN"], abs=0.002)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"SOURCE_IDS": ""}, "SOURCE_IDS and START"),
        ({"SOURCE_IDS": "Q"}, "no node 'Q'"),
        ({"SOURCE_IDS": "", "SOURCES": lambda: table(node_id="AB", posterior=[1.0, None])}, "row 2: its probability"),
        ({"START": ""}, "Give its start"),
        ({"START": "-1"}, "must lie from 0"),
        ({"ACTION_TIME": "soon"}, "'soon' is not a time"),
        ({"ACTION_TIME": "2026-03-14 03:00"}, "has a date"),
        ({"ACTION_TIME": "12"}, "longer horizon"),
        ({"HORIZON": 1e9}, "The horizon must"),
        ({"FLUSH_FLOW": 0}, "must draw some water"),
        ({"VALVES": lambda: table(pipe_id=["AB", "XY"])}, "row 2: 'XY' names no one pipe"),
    ],
)
def test_refusals(write, changes, words):
    changes = {name: value() if callable(value) else value for name, value in changes.items()}
    assert words in refusal("respond", INP=write(grid()), **{**CASE, **changes})


def test_layers_need_a_model(write):
    layers = run("importinp", INP=write(grid()))
    case = {**CASE, "HYDRANT_COUNT": 1}
    by_layers = run("respond", NODES=layers["NODES"], LINKS=layers["LINKS"], **case)
    assert by_layers["SHARE_DRAWN"] == run("respond", INP=write(grid()), **case)["SHARE_DRAWN"]
    pipes = make_layer("LineString", [{"wkt": "LineString(0 0, 900 0)", "id": "p", "diameter": 100.0, "flow": 5.0}])
    junctions, reservoirs = (make_layer("Point", [point(x, 0, id=name)]) for x, name in ((900, "A"), (0, "R")))
    flows = run("importlayers", JUNCTIONS=junctions, RESERVOIRS=reservoirs, PIPES=pipes, FLOW_FIELD="flow")
    assert "Import an EPANET model" in refusal("respond", NODES=flows["NODES"], LINKS=flows["LINKS"], **case)


def test_without_networkx_there_is_still_a_plan(write, monkeypatch):
    monkeypatch.setitem(sys.modules, "networkx", None)
    found = run("respond", INP=write(grid()), **CASE, HYDRANT_COUNT=1)
    assert (
        found["HYDRANT_IDS"] and not found["SHUT_IN_IDS"] and "needs the Python package networkx" in found["log"].text
    )


def test_the_flows_of_any_hour_as_a_graph(write):
    network = read_network(write(FORK + "[PATTERNS]\n1 1 2\n"))
    for hours, factor in (0, 1), (1.5, 2), (25, 2):  # the last lies past the model's duration
        graph = flow_graph(network, hours)
        assert nx.descendants(graph, "A") == {"B", "C"}
        assert graph.edges["A", "B", "2"]["flow_m3h"] == pytest.approx(10.8 * factor, rel=1e-4)
        assert graph.edges["A", "B", "2"]["travel_hours"] == pytest.approx(8.836 / 10.8 / factor, rel=1e-3)
    assert graph.nodes["C"] == {"kind": "junction", "demand_m3h": pytest.approx(7.2, rel=1e-4), "pos": (1000, 400)}
