"""`design` as a capital plan: the headline, the budget and the layers that it takes, and the other choices."""
# ruff: noqa: F811

import itertools
import json
import re

import distributed
import numpy as np
import pytest
from helpers import EXAMPLE, FORK, NET3, TEMPORARY, by_id, make_layer, refusal, rows, run, table
from test_dock import desk, report  # noqa: F401

from sensor_placement.benchmarks.overall import harmful_incidents, outcomes
from sensor_placement.benchmarks.world import World
from sensor_placement.core import design, read_network
from sensor_placement.core.day.days import Day
from sensor_placement.core.placement import options
from sensor_placement.core.placement.scenarios import threat
from sensor_placement.core.placement.search_area import search_nodes
from sensor_placement.core.runtime.errors import InputError
from sensor_placement.sensor_placement_plugin import settings
from sensor_placement.sensor_placement_plugin.runs import Run
from sensor_placement.ui.design.form import RECOMMENDED

MISSED = [f"MISSED_{cause}" for cause in ("DEAD_END", "TOO_DILUTE", "NO_SENSOR", "SENSOR_FAILED")]
PLAN = dict.fromkeys(("OUTPUT_CURVE", "OUTPUT_ALTERNATES", "OUTPUT_CUSTOMERS"), TEMPORARY)
# The well W feeds a fiftieth of what passes M. X and its dead end Y hang on the reservoir alone.
MIXING = """[JUNCTIONS]
W 0 -1.2
V 0 0.2
M 0 50
X 0 1
Y 0 1
[RESERVOIRS]
R 60
[PIPES]
1 R M 100 300 120
2 W V 100 80 120
3 V M 100 80 120
4 R X 100 80 120
5 X Y 100 80 120
[OPTIONS]
UNITS LPS
"""


def fork_sites():
    """Two beside the pipe to B, and one beside that to C. None is at a node."""
    sites = [("Mill", "1 Mill Lane", 900, 1400, 30), ("Barn", "2 Farm Way", 400, 1420, -20)]
    sites += [("<Quay>", "3 Quay Street", 500, 1040, 300)]
    features = [{"name": n, "address": a, "cost": c, "wkt": f"POINT({x} {y})"} for n, a, c, x, y in sites]
    return make_layer("Point", features, name="sites")


@pytest.mark.full_check
def test_the_headline_is_what_epanet_finds_on_real_days():
    found = run("design", INP=NET3, COUNT=5, THREAT=1)
    detected = outcomes(harmful_incidents(NET3, World(), 150), found["SENSOR_IDS"].split())[0].mean()
    assert found["OVERALL_DETECTION"] == pytest.approx(detected, abs=0.07)
    assert found["OVERALL_DETECTION"] < found["CHECKED_DETECTION"] - 0.1 and found["OVERALL_DETECTION_ERROR"] < 0.02
    assert found["OVERALL_DETECTION"] + sum(found[name] for name in MISSED) == pytest.approx(1)


def test_any_placement_gets_the_same_check(tmp_path):
    placed = run("greedy", INP=EXAMPLE, COUNT=3, REPORT=tmp_path / "report.html")
    ids, names = placed["SENSOR_IDS"], ("OVERALL_DETECTION", "HARM_AVOIDED", "SEARCH_NODES", *MISSED)
    others = run("evaluate", INP=EXAMPLE, SENSOR_IDS=ids), run("design", INP=EXAMPLE, COUNT=0, EXISTING_IDS=ids)
    for other in others:
        assert [other[name] for name in names] == pytest.approx([placed[name] for name in names])
    assert 0 < placed["OVERALL_DETECTION"] < placed["DETECTION"]
    assert run("greedy", INP=EXAMPLE, COUNT=3)["OVERALL_DETECTION"] is None


def test_what_is_missed_is_put_down_to_its_cause(write):
    """All but R do harm at nearly any strength. M sees those at W, V, M and R only from a strength of 1 up."""
    found = run("evaluate", INP=write(MIXING), SENSOR_IDS="M", P=0.9)
    low, high = np.log(threat.STRENGTH)
    strong = high / (high - low)
    harmful = 4 + 2 * strong
    expected = 1 / harmful, 2 * (1 - strong) / harmful, 1 / harmful, 0.1 * 4 * strong / harmful
    assert [found[name] for name in MISSED] == pytest.approx(expected, abs=0.04)


def test_a_placement_stands_if_it_cannot_be_checked(write, monkeypatch):
    def unsolved(*_):
        raise InputError("No solution.")

    monkeypatch.setattr(Day, "flows", unsolved)
    found = run("evaluate", INP=write(FORK.replace("R 60", "R 61")), SENSOR_IDS="B")
    assert found["OVERALL_DETECTION"] is None and found["DETECTION"] and "could not be checked" in found["log"].text


def plain_gains(table, names):
    """By row: the sites in their order of arrival, each with what an alarm there adds to the total score."""
    without, gains = np.bincount(table.row_state, table.row_volume_m3), [[] for _ in range(table.rows)]
    for entry in np.flatnonzero(np.isin(table.entry_node, table.nodes.find(names))):
        number = np.searchsorted(table.row_start, entry, "right") - 1
        state = table.row_state[number]
        spared = (table.row_volume_m3[number] - table.entry_volume_m3[entry]) / without[state]
        gain = (2 - table.entry_hours[entry] / 48) / table.rows + spared * table.state_shares[state]
        gains[number].append((table.node_ids[table.entry_node[entry]], float(gain) / 3))
    return gains


def plain_score(gains, ids):
    seen = ([gain for name, gain in arrivals if name in ids] for arrivals in gains)
    return sum(0.95 * 0.05**missed * gain for alarms in seen for missed, gain in enumerate(alarms))


@pytest.mark.parametrize(("budget", "pooled"), [(None, False), (None, True), (9, False)])
def test_the_curve_and_the_fall_backs_are_those_of_brute_force(budget, pooled, monkeypatch):
    monkeypatch.setattr(options, "_POOL_ENTRIES", 0 if pooled else 10**9)
    monkeypatch.setattr(options, "_POOL_PER_SENSOR", 2)
    network = read_network(EXAMPLE)
    sites = network.node_ids[3::7][:8]
    costs = dict(zip(sites, (3, 5, 2, 4, 6, 3, 2, 4)))
    terms = {"candidates": sites, "costs": costs, "existing": ["J1"], "cache": settings.cache_folder()}
    placement, _, problem, _, plan = design(
        network, 3, threat="any", sources=network.node_ids[::6], budget=budget, **terms
    )
    subsets = [ids for count in range(len(sites) + 1) for ids in itertools.combinations(sites, count)]
    subsets = [ids for ids in subsets if (sum(map(costs.get, ids)) <= 2 * budget if budget else len(ids) <= 6)]
    gains = plain_gains(problem.table, ["J1", *sites])
    score = {frozenset(ids): plain_score(gains, ["J1", *ids]) for ids in subsets}
    spent = {ids: sum(map(costs.get, ids)) if budget else len(ids) for ids in score}
    chosen = frozenset(placement.sensor_ids) - {"J1"}
    assert plan.curve[0].sensor_ids == ("J1",) and plan.curve[-1].new > len(chosen)
    for point in plan.curve:
        most = point.cost if budget else point.new
        assert point.objective == pytest.approx(max(score[ids] for ids in score if spent[ids] <= most))
    x, y = np.array([(point.cost if budget else point.new, point.objective) for point in plan.curve]).T
    assert plan.knee == np.argmax(y - x * (y[-1] - y[0]) / x[-1])
    for sensor in chosen:
        swaps = {site: chosen - {sensor} | {site} for site in sites if site not in chosen}
        allowed = {site: ids for site, ids in swaps.items() if spent.get(ids, np.inf) <= (budget or 3)}
        losses = sorted((score[chosen] - score[ids], site) for site, ids in allowed.items())[:3]
        found = [(one.loss, one.node_id) for one in plan.fall_backs if one.replaces == sensor]
        assert found == [(pytest.approx(loss), site) for loss, site in losses]


def test_a_budget_buys_named_sites_beside_the_pipes(write, tmp_path):
    terms = {"INP": write(FORK), "CANDIDATES": fork_sites(), "THREAT": 1, **PLAN}
    found = run("design", **terms, BUDGET=500, REPORT=tmp_path / "report.html")
    (sensor,), (other,) = rows(found["OUTPUT"]), rows(found["OUTPUT_ALTERNATES"])
    assert [sensor[name] for name in ("node_id", "name", "address", "cost")] == ["B", "Barn", "2 Farm Way", 400]
    assert sensor["failure_detection"] == sensor["overall_detection"] == found["OVERALL_DETECTION"]
    assert [other[name] for name in ("node_id", "replaces", "name", "cost")] == ["C", "B", "<Quay>", 500]
    there = run("design", **terms, COUNT=0, EXISTING_IDS="C")["OVERALL_DETECTION"]
    assert other["detection_lost"] == pytest.approx(found["OVERALL_DETECTION"] - there)
    assert by_id(found["OUTPUT_CURVE"], "cost", "count") == {0: 0, 1: 400, 2: 900} and found["COST"] == 400
    board = (tmp_path / "report.html").read_text().partition("Scores and settings")[0]
    assert "Barn (node B)" in board and "&lt;Quay&gt;" in board and not re.search(r"[Ss]core|\b0\.\d{4}", board)
    nothing = run("design", **terms, BUDGET=300, REPORT=tmp_path / "none.html")
    assert nothing["OVERALL_DETECTION"] == 0 and nothing["SEARCH_NODES"] is None and "No sensor" in nothing["log"].text
    assert "each costs 1" in run("design", INP=terms["INP"], BUDGET=2)["log"].text
    assert "has no cost" in refusal(
        "design", INP=terms["INP"], BUDGET=2, CANDIDATES=table(node_id="BC", cost=[1, None])
    )


def test_customers_weigh_the_harm_and_the_critical_ones_are_reported(write):
    def designed(at_b, at_c):
        customers = table(node_id=["B", "C"], name=["Mill School", "Flats"], people=[at_b, at_c])
        return run("design", INP=write(FORK), COUNT=1, P=0.8, THREAT=1, CUSTOMERS=customers, EXISTING_IDS="A", **PLAN)

    found = designed(1, 1000)
    assert found["IMPACT_UNIT"] == "people" and 400 < found["IMPACT_WITHOUT"] < 1001
    assert designed(1000, 1)["IMPACT_WITHOUT"] != found["IMPACT_WITHOUT"]
    # Of the incidents that reach B, those from R and A pass the sensor at A first, and those at B itself do not.
    customers = table(node_id=["B"], name=["Mill School"])
    found = run("design", INP=write(FORK), COUNT=0, P=0.8, CUSTOMERS=customers, EXISTING_IDS="A", **PLAN)
    (school,) = rows(found["OUTPUT_CUSTOMERS"])
    assert school["name"] == "Mill School" and school["warned"] == pytest.approx(0.8 * 0.64, abs=0.06)
    assert school["lead_hours"] == pytest.approx(500 * np.pi * 0.075**2 / 0.003 / 3600, abs=0.2)


def test_installed_sensors_stay_unless_they_may_move(write):
    terms = {"INP": write(FORK), "COUNT": 0, "EXISTING": make_layer("Point", [{"wkt": "POINT(20 0)"}])}
    assert by_id(run("design", **terms)["OUTPUT"], "status") == {"R": "kept"}
    assert by_id(run("design", **terms, MAX_MOVES=1)["OUTPUT"], "status") == {"A": "new", "R": "removed"}


@pytest.mark.parametrize("threat_option", [0, 1])
def test_another_count_budget_or_layer_of_sites_simulates_nothing(threat_option, write, monkeypatch):
    terms = {"INP": write(FORK), "THREAT": threat_option}
    run("design", **terms, COUNT=1)
    monkeypatch.setattr(Day, "flows", None)
    assert run("design", **terms, CANDIDATES=fork_sites(), BUDGET=900)["OVERALL_DETECTION"] > 0.8


def test_a_cluster_gives_the_same(write, tmp_path, monkeypatch):
    monkeypatch.setattr(threat, "_TOWN_DAYS", 2)
    terms = {"INP": write(FORK.replace("R 60", "R 62")), "THREAT": 1, "COUNT": 1}
    here = run("design", **terms)
    monkeypatch.setattr(settings, "cache_folder", lambda: tmp_path / "empty")
    local = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        there = run("design", **terms, CLUSTER=cluster.scheduler_address)
        assert cluster.workers[0].state.executed_count > 12
    names = "SENSOR_IDS", "OVERALL_DETECTION", "CHECKED_DETECTION"
    assert [there[name] for name in names] == [here[name] for name in names]


def test_a_city_takes_a_sample_and_still_colours_every_pipe(monkeypatch):
    whole = run("design", INP=EXAMPLE, COUNT=3)
    monkeypatch.setattr(threat, "_TOWN_NODES", 10)
    monkeypatch.setattr("sensor_placement.core.placement.design._CITY_SAMPLE", 50)
    found = run("design", INP=EXAMPLE, COUNT=3, OUTPUT_PIPES=TEMPORARY)
    assert "A sample of 50 of them" in found["log"].text
    assert found["CHECKED_DETECTION"] == pytest.approx(whole["CHECKED_DETECTION"], abs=0.06)
    assert None not in by_id(found["OUTPUT_PIPES"], "detection", "link_id").values()


@pytest.mark.parametrize(("sources", "each"), [(120, 20), (4000, 2)])
def test_the_search_area_counts_the_sources_that_look_alike_even_from_a_sample(sources, each):
    """Each of four sensors alone sees a quarter of the sources. The second table has only a tenth of them."""
    drawn = np.arange(0, sources, 1 if each > 2 else 10).repeat(each)
    hours = np.where(drawn[:, None] * 4 // sources == np.arange(4), 2.0, np.inf)
    terms = {"row_source": drawn, "rows": len(drawn), "source_ids": range(sources), "is_sparse": each == 2}
    assert search_nodes(type("Table", (), terms), hours) == pytest.approx(sources / 4, rel=0.2)


@pytest.mark.full_check
def test_a_weight_for_identification_trades_score_for_a_smaller_area():
    plain, weighted = (run("design", INP=NET3, COUNT=5, THREAT=1, W_IDENTIFICATION=weight) for weight in (0, 3))
    assert weighted["SEARCH_NODES"] < 0.85 * plain["SEARCH_NODES"] and weighted["OBJECTIVE"] < plain["OBJECTIVE"]
    assert plain["PROVEN"] and not weighted["PROVEN"] and weighted["UPPER_BOUND"] == plain["UPPER_BOUND"]


def test_the_dock_keeps_installed_sensors_buys_within_a_budget_and_warns_of_other_sites(
    desk, project, write, monkeypatch, tmp_path
):
    installed, customers = table(node_id=["R"], name=["Works"]), table(node_id=["C"], name=["Quay Hospital"])
    installed.setName("Installed")
    customers.setName("customers")
    project.addMapLayers([installed, customers, fork_sites()])
    desk.settle()
    form, results = desk.design.form, desk.design.results
    form.budget.setValue(450)
    desk.place(write(FORK), 5, method=RECOMMENDED)
    assert dict(zip(desk.drawn("sensors", "name"), desk.drawn("sensors", "status"))) == {"Works": "kept", "Barn": "new"}
    assert "Installed and kept: 1. New: 1. The new ones cost 400." in results.beside.text()
    assert not results.caution.isVisible() and not form.count.isEnabled()
    designed = desk.session.current
    assert Run.from_json(json.loads(json.dumps(designed.to_json(str))), str).plan[:2] == designed.plan[:2]
    desk.click(results.benefit, results.benefit.position(*results.benefit.series[0].points[-1]).toPoint())
    assert set(desk.sensors) == {"R", "B", "C"} and "450 over the budget" in results.caution.text()
    desk.click(desk.design.click_button)
    desk.click_node("A")
    assert "Not a candidate site: A." in results.caution.text() and "4 sensors detect" in results.headline.text()
    page = report(desk, monkeypatch, tmp_path / "plan")
    assert "Quay Hospital" in page and "Not a candidate site: A." in page
    assert by_id(f"{tmp_path}/plan.gpkg|layername=forewarned", "warned", "name")["Quay Hospital"] > 0.5
    desk.unload()
    desk.load()
    assert desk.design.form.layers.layer("sites").name() == "sites" and desk.design.form.budget.value() == 450
