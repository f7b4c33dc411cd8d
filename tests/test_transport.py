"""The recorded map against EPANET's quality run, against arithmetic, and against itself."""

import gc
from collections import deque

import numpy as np
import pytest
from helpers import NET3, run, shared
from scipy import sparse
from scipy.sparse.linalg import spsolve_triangular

from sensor_placement.benchmarks.referee import MASS, Referee
from sensor_placement.core import Scenarios, build_table, read_network
from sensor_placement.core.day.flows import model_flows, stored_flows
from sensor_placement.core.incident.trace.responses import spot_responses
from sensor_placement.core.transport import sweep
from sensor_placement.core.transport.parcels import passages
from sensor_placement.core.transport.recorder import record
from sensor_placement.core.transport.recording import Cells

# A tank between a steady feed and a town that draws more and less than that, so that it fills and drains by turns.
TANK = """[JUNCTIONS]
F 0 -10
T 0 10 day
[TANKS]
K 20 {level} 0 {top} 6 0 * {overflow}
[PIPES]
1 F K 100 150 120
2 K T 100 150 120
[PATTERNS]
day {pattern}
[MIXING]
K {mixing}
[TIMES]
DURATION 24
[OPTIONS]
UNITS LPS
"""
# The pump drives 50 L/s or so round pipes that hold seconds of it, while 2 L/s pass through.
LOOP = """[JUNCTIONS]
A 0 0
B 0 0
C 0 0
D 0 2
[RESERVOIRS]
R 50
[PIPES]
1 R A 100 100 120
2 B C 10 100 120
3 C A 10 100 120
4 C D 1000 100 120
[PUMPS]
P A B HEAD H
[CURVES]
H 50 10
[OPTIONS]
UNITS LPS
"""
LINE = "[JUNCTIONS]\n{junctions}\n[RESERVOIRS]\n{reservoirs}\n[PIPES]\n{pipes}\n{more}\n[OPTIONS]\nUNITS LPS\n"


def tank(mixing="MIXED", level=3, top=10, overflow="NO", pattern="0.2 0.2 0.5 1.8 1.8 1.5"):
    return TANK.format(mixing=mixing, level=level, top=top, overflow=overflow, pattern=pattern)


def recorded(path, hours, start=0, **terms):
    network = read_network(path, until_hours=0)
    return network, record(model_flows(network, hours), start, hours, **terms)


def dense(recording, blocks, columns):
    """Columns × steps × nodes."""
    values = np.zeros((columns, recording.steps, len(recording.entry) + 1))
    for block in blocks:
        for place, column in enumerate(block.columns):
            values[column, block.step, block.node] = block.values[:, place]
    return values[:, :, :-1]


def injected(recording, node, steps, held=True, value=1.0):
    """Steps × nodes: the concentrations."""
    steps = np.array([step for step in steps if recording.outflow_m3[step, node] > 0])
    cells = Cells(0 * steps, steps, np.full(len(steps), node), np.broadcast_to(value, recording.steps)[steps])
    return dense(recording, recording.forward(cells, 1, 1e-9, held=np.full(len(steps), held)), 1)[0]


def arrivals(table, row=0):
    entries = slice(*table.row_start[row : row + 2])
    return dict(zip(table.nodes.names(table.entry_node[entries]), table.entry_hours[entries]))


@pytest.mark.parametrize(
    ("name", "sources"),
    [
        ("net3", 30),
        ("bwsn1", 30),
        ("richmond", 24),
        ("l-town", 8),
        ("awkward/clock-time-rules", 8),
        ("awkward/old-format", 10),
        ("bwsn2", 4),
    ],
)
def test_arrivals_agree_with_epanets_quality_run(name, sources):
    path, start, horizon = shared(f"networks/{name}.inp"), *((1, 12) if name == "bwsn2" else (7, 24))
    network = read_network(path, until_hours=0)
    mains = np.unique(network.link_start[np.abs(network.states.flow_m3s[0]) > 0.005])  # few sources must reach far
    chosen = network.nodes.names(
        np.random.default_rng(1).choice(mains if name == "bwsn2" else len(network.node_ids), sources, replace=False)
    )
    table = build_table(network, Scenarios("quality", chosen, horizon_hours=horizon, start_hours=[start]))
    ours = {table.source_ids[source]: arrivals(table, row) for row, source in enumerate(table.row_source)}
    errors = []
    with Referee(path, start + horizon) as referee:
        for source in chosen:
            one, other = ours.get(source, {}), referee.arrivals(source, start, horizon)
            errors += [abs(one.get(node, horizon) - other.get(node, horizon)) for node in {*one, *other} - {source}]
    assert len(errors) > 100
    assert np.mean(np.array(errors) <= 0.2501) >= 0.95


@pytest.mark.parametrize("mixing", ["MIXED", "2COMP 0.2", "FIFO", "LIFO"])
def test_each_mixing_model_agrees_with_epanet(mixing, write):
    path = write(tank(mixing))
    network, recording = recorded(path, 24)
    ours = injected(recording, network.nodes.position["F"], range(12, 48))[12:, network.nodes.position["T"]]
    with Referee(path, 24, 1e-7) as referee:
        theirs = referee.concentrations("F", 1, 24, 3)[:, referee.node_ids.index("T")]
    assert theirs.max() > 0.2
    assert np.abs(ours - theirs).mean() < 0.002


def test_a_tank_that_overflows_mixes_only_what_it_holds(write):
    network, recording = recorded(write(tank(level=3, top=3, overflow="YES", pattern="0.1")), 12)
    inside = injected(recording, network.nodes.position["F"], range(144))[:, network.nodes.position["K"]]
    hours, turnover = recording.hours[1:] - 0.05, np.pi * 9 * 3 / 36  # the feed pipe takes 0.05 h
    assert inside == pytest.approx(1 - np.exp(-hours / turnover), abs=0.01)


@pytest.mark.parametrize("mixing", ["FIFO", "LIFO", "2COMP 0.2"])
def test_a_full_tank_that_is_not_mixed_spills_its_old_water(mixing, write):
    """EPANET's own quality run lets such a tank grow."""
    network, recording = recorded(write(tank(mixing, level=3, top=3, overflow="YES", pattern="0.1 " * 5 + "2")), 6)
    inside = injected(recording, network.nodes.position["F"], range(12))[:, network.nodes.position["K"]]
    turnover = np.pi * 9 * 3 / 36
    if mixing == "FIFO":
        assert recording.hours[1:][inside > 0.5][[0, -1]] == pytest.approx(turnover + np.array([0.13, 1.05]), abs=0.09)
    # The hour's dose has been flushed out over the top by the time that the tank drains.
    assert inside.max() > 0.8 and inside[-6:].max() < (0.05 if mixing == "2COMP 0.2" else 1e-6)


def test_a_source_at_a_tank_doses_what_leaves_and_not_the_tank(write):
    network, recording = recorded(write(tank()), 6)
    town = injected(recording, network.nodes.position["K"], range(12))[:, network.nodes.position["T"]]
    assert town[11] == pytest.approx(1) and town[20:].max() < 1e-9


@pytest.mark.parametrize(
    "text", [*map(tank, ("MIXED", "2COMP 0.2", "FIFO")), LOOP], ids=["mixed", "zones", "fifo", "loop"]
)
def test_all_the_mass_that_goes_in_is_drawn(text, write):
    network, recording = recorded(write(text), 96)
    node = network.nodes.position["B" if text is LOOP else "F"]
    values = injected(recording, node, range(5, 30), held=False, value=1 / recording.outflow_m3[:, node].astype(float))
    assert (values * np.maximum(recording.demand_m3, 0)).sum() == pytest.approx(25, rel=1e-3)


def test_mass_is_conserved_where_flows_turn_and_tanks_cycle():
    network, recording = recorded(NET3, 500)
    node = network.nodes.position["123"]
    values = injected(recording, node, range(24), held=False, value=1 / np.maximum(recording.outflow_m3[:, node], 1))
    drawn = (values * np.maximum(recording.demand_m3, 0)).sum(axis=1).cumsum()
    assert 0.97 * 24 < drawn[-1] <= 24 * (1 + 1e-4)


def test_a_pump_loop_passes_water_on_within_the_step(write):
    network, recording = recorded(write(LOOP), 4)
    assert (recording.entry != np.arange(5)).sum() == 3
    from_outside = injected(recording, network.nodes.position["R"], range(48))
    assert from_outside[-1] == pytest.approx(1, abs=1e-4) and from_outside.max() < 1 + 1e-4
    held = injected(recording, network.nodes.position["C"], range(48))[:, network.nodes.find("CD"[i] for i in (0, 1))]
    assert held[:, 0] == pytest.approx(1) and held[-1, 1] == pytest.approx(1)
    assert recording.hours[1:][held[:, 1] > 0.5][0] == pytest.approx(7.854 / 7.2, abs=1 / 12)


def test_water_fed_in_at_a_junction_dilutes(write):
    text = LINE.format(
        junctions="A 0 -3\nB 0 4", reservoirs="R 50", pipes="1 R A 100 100 120\n2 A B 100 100 120", more=""
    )
    network, recording = recorded(write(text), 3)
    assert injected(recording, network.nodes.position["R"], range(36))[-1] == pytest.approx([0.25, 0.25, 1], rel=1e-4)


def test_a_pipe_with_a_check_valve_keeps_its_volume(write):
    text = LINE.format(junctions="A 0 10", reservoirs="R 50", pipes="1 R A 5000 300 120 0 CV", more="")
    table = build_table(read_network(write(text)), Scenarios("quality", ["R"], start_hours=[0]))
    assert arrivals(table)["A"] == pytest.approx(np.pi * 0.15**2 * 5000 / 36, abs=1 / 12)


def test_water_that_rests_and_turns_comes_back_the_way_it_went(write):
    # For two hours 10 L/s go from A into a long main, then rest for two, then flow back to A and on to Z.
    text = LINE.format(
        junctions="A 0 0\nB 0 10 turn\nZ 0 10 late",
        reservoirs="R 50",
        pipes="1 R A 1 300 120\n2 A B 5000 300 120\n3 A Z 1 100 120",
        more="[PATTERNS]\nturn 1 1 0 0 -1 -1 -1 -1\nlate 0 0 0 0 1 1 1 1\n[TIMES]\nDURATION 8",
    )
    scenarios = Scenarios("quality", ["A"], horizon_hours=8, start_hours=[0], injection_hours=1, threshold=0.5)
    assert arrivals(build_table(read_network(write(text)), scenarios)) == pytest.approx({"Z": 5 + 1 / 12})


def test_a_reservoir_is_clean_again_when_its_source_stops(write):
    text = LINE.format(junctions="A 0 10", reservoirs="R 50", pipes="1 R A 100 100 120", more="")
    terms = {"INP": write(text), "HYDRAULICS": 2, "START_HOURS": "0.51", "SENSOR_IDS": "A", "P": 0, "THRESHOLD": 0.5}
    assert run("evaluate", **terms, INJECTION_HOURS=2.3)["MEAN_VOLUME"] == pytest.approx(2.3 * 36, abs=3)


def test_a_held_source_stays_at_its_concentration_when_its_water_returns():
    network, recording = recorded(NET3, 36)
    node = network.nodes.position["40"]  # at a tank
    assert injected(recording, node, range(432), held=False).max() > 1.1
    assert injected(recording, node, range(432)).max() == pytest.approx(1, abs=1e-5)


def test_a_decaying_mass_source_agrees_with_epanet():
    network, recording = recorded(NET3, 24, start=2, half_life_hours=3)
    node = network.nodes.position["119"]
    ours = injected(recording, node, range(36), held=False, value=0.5 / recording.outflow_m3[:, node])
    with Referee(NET3, 24, 1e-9, half_life_hours=3) as referee:
        theirs = referee.concentrations("119", 2, 24, 3, MASS, 100)[:, np.argsort(network.nodes.find(referee.node_ids))]
    assert ours.sum() == pytest.approx(theirs.sum(), rel=0.02)


@pytest.mark.parametrize("model", [NET3, LOOP, tank("LIFO"), tank("2COMP 0.3")], ids=["town", "loop", "lifo", "zones"])
def test_forwards_and_backwards_are_equal(model, write):
    network, recording = recorded(model if model is NET3 else write(model), 20, half_life_hours=10)
    rng, count = np.random.default_rng(0), 70
    into, read = (
        Cells(
            np.arange(count),
            rng.integers(*steps, count),
            rng.integers(len(network.node_ids), size=count),
            np.ones(count),
        )
        for steps in ((0, 120), (60, 240))
    )
    forwards = dense(recording, recording.forward(into, count, 1e-12), count)[:, read.step, read.node]
    backwards = dense(recording, recording.backward(read, count, 1e-12), count)[:, into.step, into.node]
    assert (forwards > 1e-6).sum() > 5
    assert forwards == pytest.approx(backwards.T, rel=1e-3, abs=1e-9)


@pytest.mark.parametrize("count", [1, 3, 20])
def test_a_backward_pass_over_some_steps_gives_those_of_the_whole(count):
    network, recording = recorded(NET3, 20)
    rng, columns = np.random.default_rng(count), np.arange(count)
    nodes = rng.choice(np.flatnonzero(recording.demand_m3.min(axis=0) > 0), count)
    read, first = Cells(columns, rng.integers(100, 200, count), nodes, np.ones(count)), rng.integers(60, 90, count)
    whole = dense(recording, recording.reversed(0, recording.steps).backward(read, count, 1e-9), count)
    part = dense(recording, recording.backward(read, count, 1e-9, first_steps=first), count)
    needed = np.arange(recording.steps) >= first[:, None]
    assert whole[needed].sum() > count and np.abs(part - whole)[needed].max() < 1e-6
    assert not dense(recording, recording.backward(read, count, 1e-9, first_steps=first + 150), count).any()


def test_a_sample_shows_what_a_forward_run_brings_also_after_steps_that_were_cut():
    network, recording = recorded(shared("networks/richmond.inp"), 20)
    step, drawing = 200, np.flatnonzero(recording.demand_m3.min(axis=0) > 0)
    assert recording.first_slice[step] > step + 3
    nodes, compared = np.random.default_rng(0).choice(drawing, 3, replace=False), 0
    spots = [(node, (range(step, step + 1),)) for node in nodes]
    for node, found in zip(nodes, spot_responses(recording, spots, 0, 1e-6)):
        for source, row in list(zip(found.nodes, found.values[:, :, 0]))[:4]:
            for start in {int(row.argmax()), max(int(row.argmax()) - 1, 0)}:
                one_gram = 1 / np.maximum(recording.outflow_m3[:, source], 1e-9)
                seen = injected(recording, source, range(6 * start, 6 * start + 6), False, one_gram)[step, node]
                assert row[start] == pytest.approx(seen, abs=0.01 * row.max())
                compared += 1
    assert compared > 8


def test_a_held_seed_replaces_its_rows_inflow_in_its_own_column_only():
    rng, size, columns = np.random.default_rng(1), 60, 11
    matrix = np.tril(rng.random((size, size)) * (rng.random((size, size)) < 0.2), -1).astype(np.float32) / 12
    row = np.concatenate([rng.choice(size, 9, replace=False) for _ in range(columns)])
    seeds = sweep.Seeds(row, np.arange(columns).repeat(9), rng.uniform(0.5, 1, len(row)), rng.random(len(row)) < 0.5)
    expected, held = np.zeros((size, columns)), np.zeros((size, columns), bool)
    expected[row, seeds.column], held[row, seeds.column] = seeds.value, seeds.held
    for one in range(size):
        expected[one] += np.where(held[one], 0, matrix[one] @ expected)
    packed, found = sparse.csr_matrix(matrix), np.zeros_like(expected)
    system = sweep.System(packed.indptr, packed.indices, packed.data)
    for part, live, values in sweep.sweep(system, seeds, range(columns), 1e-9, np.full(columns, size), lambda: None):
        found[np.ix_(live, part)] = values[:, : len(part)]
    assert found == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_pieces_are_those_of_a_plain_queue(seed):
    rng, links, steps = np.random.default_rng(seed), 6, 40
    moved, held = rng.integers(-4, 6, (links, steps)) * (rng.random((links, steps)) < 0.8), rng.integers(0, 12, links)
    expected = np.zeros((2 * links * steps,) * 2)
    for link in range(links):
        pipe = deque([None] * held[link])  # a cubic metre each, from the first end to the second
        for step, volume in enumerate(moved[link]):
            ends = [(2 * link + side) * steps + step for side in (0, 1)]
            for _ in range(abs(volume)):
                (pipe.appendleft if volume > 0 else pipe.append)(ends[int(volume < 0)])
                if (origin := pipe.pop() if volume > 0 else pipe.popleft()) is not None:
                    expected[origin, ends[int(volume > 0)]] += 1
    found = np.zeros_like(expected)
    for pieces in passages(*[np.arange(2 * links).reshape(-1, 2)] * 2, held.astype(float), moved.astype(float)):
        np.add.at(found, (pieces.origin, pieces.destination), pieces.volume_m3)
    assert np.abs(found - expected).max() < 1e-5


def test_narrowed_and_divided_blocks_give_the_plain_solution(monkeypatch):
    monkeypatch.setattr(sweep, "_BLOCK_VALUES", 8_000)
    rng, size, columns = np.random.default_rng(0), 2000, 300
    rows = np.repeat(np.arange(1, size), 2)
    entries = rng.uniform(0.2, 0.5, len(rows)), (rows, np.maximum(rows - rng.integers(1, 60, len(rows)), 0))
    matrix = sparse.csr_matrix(entries, (size, size), np.float32)
    seeds = sweep.Seeds(rng.integers(size, size=columns), np.arange(columns), np.ones(columns), np.zeros(columns, bool))
    right = np.zeros((size, columns))
    right[seeds.row, seeds.column] = 1
    expected = spsolve_triangular(sparse.identity(size, format="csr") - matrix, right)
    found, widths = np.zeros_like(expected), set()
    system = sweep.System(matrix.indptr, matrix.indices, matrix.data)
    for part, live, values in sweep.sweep(system, seeds, range(columns), 1e-4, np.full(columns, size), lambda: None):
        found[np.ix_(live, part)] = values[:, : len(part)]
        widths.add(len(part))
    assert min(widths) <= 8 and (found == 0).mean() > 0.2
    assert np.abs(found - expected).max() < 3 * 1e-4  # each of the three narrowings drops what is under the floor


def test_a_sweep_leaves_no_memory_to_the_garbage_collector(write):
    recording = recorded(write(LOOP), 3)[1]
    gc.collect()
    gc.disable()
    try:
        assert injected(recording, 0, range(6)).any()
        assert not [one for one in gc.get_objects() if type(one) is sweep._Buffer]
    finally:
        gc.enable()


def test_stored_flows_repeat_and_carry_as_the_models_own_do():
    network = read_network(NET3)
    own, stored = (record(flows, 0, 12) for flows in (model_flows(network, 12), stored_flows(network, 400)))
    node = network.nodes.position["River"]
    first = [(injected(recording, node, range(144)) > 1e-3).argmax(axis=0) for recording in (own, stored)]
    assert np.mean(np.abs(first[0] - first[1]) <= 1) > 0.95
    later = record(stored_flows(network, 400), 168, 180)
    assert np.array_equal(later.moved_m3, stored.moved_m3)


@pytest.mark.parametrize("spare", [2_000_000, 0])
def test_flows_that_turn_within_a_step_are_not_averaged_away(spare, write, monkeypatch):
    # Each minute the flow turns, so a step's mean is a fifth of it. When slices are few, the largest changes get them.
    monkeypatch.setattr("sensor_placement.core.day.flows._SPARE_VALUES", spare)
    text = LINE.format(
        junctions="A 0 0\nB 0 10 turn",
        reservoirs="R 50",
        pipes="1 R A 1000 300 120\n2 A B 50 100 120",
        more="[PATTERNS]\nturn 1 -1 0.01 -0.01 0.01 -0.01 0.01 -0.01 0.01 -0.01\n[TIMES]\nPATTERN TIMESTEP 0:01",
    )
    network, recording = recorded(write(text), 2)
    assert len(recording.slice_share) == (120 if spare else 36)
    assert injected(recording, network.nodes.position["A"], range(24))[0, network.nodes.position["B"]] > 0.05
    part = recording.between(2, 10)
    assert np.allclose(injected(part, 0, range(8)), injected(recording, 0, range(2, 10))[2:10], atol=1e-9)


def test_demands_that_the_engine_cannot_solve_are_damped_or_else_drawn_again(monkeypatch):
    network = read_network(shared("networks/awkward/old-format.inp"), until_hours=0)
    assert any("DAMPLIMIT" in warning for warning in model_flows(network, 72, 0.2, seed=13).network.run_warnings)
    monkeypatch.setattr("sensor_placement.core.epanet.solver._UNSOLVABLE", None)
    assert model_flows(network, 72, 0.2, seed=13).network.states.start_hours[-1] >= 72


def test_the_models_own_steps_are_left_alone():
    terms = {"INP": shared("inputs/models/timed-speed.inp"), "SENSOR_IDS": "J2", "P": 1, "SOURCE_IDS": "R1"}
    assert run("evaluate", **terms, HYDRAULICS=2, START_HOURS="0")["MEAN_HOURS"] == pytest.approx(2.75, abs=0.09)


@pytest.mark.parametrize(("threshold", "hours"), [(0.001, 0.67), (0.1, 1.08), (0.5, 3.08)])
def test_spilled_water_is_gone(threshold, hours):
    terms = {"INP": shared("inputs/models/overflow.inp"), "SENSOR_IDS": "J2", "P": 1, "SOURCE_IDS": "R1"}
    assert run("evaluate", **terms, HYDRAULICS=2, THRESHOLD=threshold)["MEAN_HOURS"] == pytest.approx(
        hours, abs=0.09
    )  # one step


def test_a_dry_junction_is_idle():
    terms = {"SENSOR_IDS": "J2 J3", "SOURCE_SET": 2, "HYDRAULICS": 1, "P": 1}
    found = run("evaluate", INP=shared("inputs/models/intermittent.inp"), **terms)
    assert found["DETECTION"] == pytest.approx(0.499, abs=0.002)


def test_a_run_past_the_models_end_says_that_timed_controls_do_not_repeat(tmp_path):
    terms = {"SENSOR_IDS": "J2", "P": 1, "SOURCE_IDS": "R1", "HYDRAULICS": 2, "REPORT": tmp_path / "report.html"}
    found = run("evaluate", INP=shared("inputs/models/one-day-controls.inp"), **terms)
    for text in ("\n".join(found["log"].warnings), (tmp_path / "report.html").read_text()):
        assert "own duration of 24 h" in text and "do not repeat" in text
    assert "do not repeat" not in run("evaluate", INP=shared("inputs/clean.inp"), **terms)["log"].text
