"""Scenario tables from the water-quality simulation: on threads and clusters, cached and sampled."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor

import distributed
import numpy as np
import pytest
import wntr
from helpers import EXAMPLE, FORK, NET3, refusal, run

from sensor_placement.core import CancelledError, Progress, Scenarios, build_table, cluster_executor, read_network


def arrivals(table, row=0):
    entries = slice(*table.row_start[row : row + 2])
    return dict(zip(table.nodes.names(table.entry_node[entries]), table.entry_hours[entries]))


def same(one, other):
    names = "row_source", "row_start", "row_volume_m3", "entry_node", "entry_hours", "entry_volume_m3"
    return all(np.array_equal(getattr(one, name), getattr(other, name)) for name in names)


@pytest.mark.parametrize(
    ("source", "start", "length"),
    [("River", 0, None), ("123", 6, None), ("Lake", 2, 3), ("161", 12, 2), ("1", 18, None)],
)
def test_arrivals_and_volume_agree_with_wntrs_simulator(source, start, length, tmp_path):
    model = wntr.network.WaterNetworkModel(NET3)
    model.options.time.duration, model.options.time.report_timestep = (start + 24) * 3600, 300
    model.options.quality.parameter, model.options.quality.tolerance = "CHEMICAL", 0.001
    model.options.reaction.bulk_coeff = model.options.reaction.wall_coeff = 0
    model.add_pattern(
        "on", [1 if start <= hour < start + (length or 24) else 1e-6 * (hour > start) for hour in range(48)]
    )
    model.add_source("s", source, "CONCEN" if source in model.reservoir_name_list else "SETPOINT", 1.0, "on")
    results = wntr.sim.EpanetSimulator(model).run_sim(file_prefix=str(tmp_path / "wntr")).node
    above = (results["quality"] > 0.001).loc[start * 3600 : (start + 24) * 3600 - 1]
    expected = (above.idxmax()[above.any()] / 3600 - start).drop(source, errors="ignore").to_dict()
    volume = (results["demand"].loc[above.index, model.junction_name_list].clip(lower=0) * above).sum().sum() * 300

    scenarios = Scenarios("quality", [source], horizon_hours=24, start_hours=[start], injection_hours=length)
    table = build_table(read_network(model), scenarios)  # with the same report step, which cuts the hydraulic steps
    assert len(expected) > 5
    assert arrivals(table) == pytest.approx(expected, abs=301 / 3600)
    assert table.row_volume_m3[0] == pytest.approx(volume, rel=0.01)


def test_arrivals_approach_the_single_state_times_as_the_threshold_falls(write):
    # R's water reaches B by a short pipe that carries little, and by a long detour that carries the rest.
    network = read_network(write(FORK.replace("2 A B 500 150", "2 A B 20 10 120\n4 C B 3000 150")))
    steady = arrivals(build_table(network, Scenarios(sources=["R"])))
    errors = []
    for threshold in (0.5, 1e-4):
        simulated = arrivals(build_table(network, Scenarios("quality", ["R"], start_hours=[0], threshold=threshold)))
        errors.append(max(abs(simulated[name] - hours) for name, hours in steady.items()))
    assert errors[0] > 5 and errors[1] < 0.15


def test_a_short_injection_contaminates_less(write):
    terms = {"INP": write(FORK), "HYDRAULICS": 2, "START_HOURS": "1", "SENSOR_IDS": "B", "P": 0}
    assert run("evaluate", **terms, INJECTION_HOURS=2)["MEAN_VOLUME"] == pytest.approx(2 * 21.6, rel=0.15)
    assert run("evaluate", **terms)["MEAN_VOLUME"] == pytest.approx(993, rel=0.01)


SCENARIOS = Scenarios("quality", "all", horizon_hours=12, start_hours=[0, 6])


@pytest.fixture(scope="module")
def whole():
    return build_table(read_network(EXAMPLE), SCENARIOS)


def test_an_interrupted_ensemble_resumes(whole, tmp_path):
    network, shares, said = read_network(EXAMPLE), [0], []
    with pytest.raises(CancelledError):
        build_table(network, SCENARIOS, cache=tmp_path, progress=Progress(shares.append, lambda: shares[-1] > 0.6))
    next(tmp_path.glob("*/*.entry")).write_bytes(b"cut short by a power failure")
    assert same(build_table(network, SCENARIOS, cache=tmp_path, progress=Progress(say=said.append)), whole)
    reused, remaining = (int(sentence.split()[0]) for sentence in said)
    assert reused > 40 < remaining and reused + remaining == 2 * len(network.node_ids)


def test_other_settings_or_another_model_reuse_nothing(write, tmp_path):
    said = []
    for text, threshold in ((FORK, 0.1), (FORK, 0.2), (FORK.replace("500", "501"), 0.1), (FORK, 0.1)):
        build_table(
            read_network(write(text)),
            Scenarios("quality", threshold=threshold),
            cache=tmp_path,
            progress=Progress(say=said.append),
        )
    assert ["reused" in sentence for sentence in said] == [False, False, False, True]


def test_other_sources_behind_the_same_name_reuse_nothing(write, tmp_path):
    # The valve's upstream end, which is a facility, is A in the first hour and B over the whole run.
    text = FORK.replace("2 A B 500 150 120\n", "").replace("B 0 3", "B 0 3 turn")
    path = write(text + "[VALVES]\n2 A B 150 TCV 1\n[PATTERNS]\nturn 1 -1 -1\n")
    tables = [
        build_table(read_network(path, until_hours=hours), Scenarios("quality"), cache=cache)
        for hours, cache in ((0, tmp_path), (None, tmp_path), (None, None))
    ]
    assert tables[0].source_ids != tables[1].source_ids and same(tables[1], tables[2])


def test_an_ensemble_states_its_cost_and_can_be_sampled():
    terms = {"INP": EXAMPLE, "HYDRAULICS": 2, "SOURCE_SET": 2, "HORIZON": 6, "SAMPLE": 20}
    first, again, other = (run("greedy", **terms, SEED=seed) for seed in (1, 1, 2))
    assert "20 water-quality runs will take about" in first["log"].text and "sample of 20 of" in first["log"].text
    assert first["OBJECTIVE"] == again["OBJECTIVE"] != other["OBJECTIVE"]


def test_any_executor_will_do(whole):
    with ThreadPoolExecutor(3) as executor:
        assert same(build_table(read_network(EXAMPLE), SCENARIOS, executor=executor), whole)


def test_a_cluster_that_loses_a_worker_gives_the_same_table(whole):
    cluster = distributed.LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, cluster.get_client() as client:
        victims = list(client.run(os.getpid).values())[:1]

        def kill_midway(share):
            if share > 0.3 and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        with cluster_executor(cluster.scheduler_address) as executor:
            table = build_table(read_network(EXAMPLE), SCENARIOS, executor=executor, progress=Progress(kill_midway))
        assert not victims and same(table, whole)

        terms = {"INP": EXAMPLE, "HYDRAULICS": 2, "HORIZON": 7}
        with distributed.get_task_stream(client) as tasks:
            result = run("greedy", **terms, CLUSTER=cluster.scheduler_address)
        assert tasks.data and result["DETECTION"] > 0.5


def test_a_bad_address_is_named():
    assert "'nonsense://x'" in refusal("greedy", INP=EXAMPLE, HYDRAULICS=2, CLUSTER="nonsense://x")
