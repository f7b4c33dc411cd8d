"""The EPANET library as this package drives it."""

import gc
import locale
import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import wntr
from helpers import EXAMPLE, FORK, NET3, ROOT, WNTR_NETWORKS, refusal, run
from scipy import sparse

from sensor_placement.core import InputError, read_network
from sensor_placement.core.epanet import library, ordering


@pytest.mark.parametrize("path", [NET3, str(WNTR_NETWORKS / "ky4.inp"), EXAMPLE], ids=["GPM", "GPM-power", "LPS"])
def test_flows_and_demands_equal_wntrs(path, tmp_path):
    model, network = wntr.network.WaterNetworkModel(path), read_network(path)
    results = wntr.sim.EpanetSimulator(model).run_sim(file_prefix=str(tmp_path / "wntr"))
    flow, demand = results.link["flowrate"][list(network.link_ids)], results.node["demand"][list(network.node_ids)]
    states = [network.states.at(seconds / 3600) for seconds in flow.index]
    assert network.states.flow_m3s[states] == pytest.approx(flow.to_numpy(), rel=1e-3, abs=2e-5)
    assert network.states.demand_m3s[states] == pytest.approx(demand.to_numpy(), rel=1e-3, abs=2e-5)
    for name, pipe in model.pipes():
        link = network.link_ids.index(name)
        assert (network.length_m[link], network.diameter_m[link]) == pytest.approx((pipe.length, pipe.diameter))


def test_a_wntr_model_gives_what_its_file_gives():
    from_model, from_file = read_network(wntr.network.WaterNetworkModel(EXAMPLE)), read_network(EXAMPLE)
    assert from_model.node_ids == from_file.node_ids
    assert from_model.states.flow_m3s == pytest.approx(from_file.states.flow_m3s, abs=1e-6)


def test_the_order_of_a_large_models_lines_changes_nothing(monkeypatch, write):
    plain = read_network(NET3)
    monkeypatch.setattr(ordering, "LARGE_JUNCTIONS", 0)
    ordered = read_network(NET3)
    links = [ordered.link_ids.index(name) for name in plain.link_ids]
    assert links != sorted(links) and ordered.fingerprint == plain.fingerprint
    assert ordered.states.flow_m3s[:, links] == pytest.approx(plain.states.flow_m3s, abs=1e-5)
    assert "line 10: undefined node Z" in refusal("importinp", INP=write(FORK.replace("3 A C", "3 A Z")))


def test_the_order_takes_small_branches_first_and_what_it_cannot_reach_last():
    starts, ends = [0, 1, 1, 2, 5, 4, 7], [1, 2, 4, 3, 0, 2, 6]  # 4 to 2 closes a loop; 6 and 7 are apart
    links = sparse.csr_matrix((np.ones(7), (starts, ends)), (8, 8))
    assert np.argsort(ordering.branch_ranks(links), kind="stable").tolist() == [0, 5, 1, 4, 2, 3, 6, 7]


def test_an_instant_stops_the_simulation_there():
    assert read_network(EXAMPLE, until_hours=2.5).states.start_hours.tolist() == [0, 1, 2]


def test_a_decimal_comma_locale_changes_nothing(tmp_path, monkeypatch):
    expected = run("greedy", INP=EXAMPLE)["OBJECTIVE"]
    subprocess.run(["localedef", "-i", "de_DE", "-f", "UTF-8", tmp_path / "de_DE.UTF-8"], check=True)
    monkeypatch.setenv("LOCPATH", str(tmp_path))
    before = locale.setlocale(locale.LC_NUMERIC)
    try:
        locale.setlocale(locale.LC_NUMERIC, "de_DE.UTF-8")
        assert run("greedy", INP=EXAMPLE)["OBJECTIVE"] == expected
        assert locale.localeconv()["decimal_point"] == ","
    finally:
        locale.setlocale(locale.LC_NUMERIC, before)


def test_odd_and_read_only_folders_work_and_stay_untouched(tmp_path, monkeypatch):
    folder, scratch = tmp_path / "Водоканал 水道 (copy)", tmp_path / "Zoë's temp"
    expected = run("greedy", INP=EXAMPLE, HYDRAULICS=2, HORIZON=12)["OBJECTIVE"]
    folder.mkdir()
    scratch.mkdir()
    path = shutil.copy(EXAMPLE, folder / "сеть 1.inp")
    folder.chmod(0o555)
    changed = folder.stat().st_mtime_ns
    monkeypatch.chdir("/proc")  # where not even root can write
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    assert run("greedy", INP=path, HYDRAULICS=2, HORIZON=12, SAMPLE=999)["OBJECTIVE"] == expected
    assert folder.stat().st_mtime_ns == changed
    assert not list(scratch.iterdir())


@pytest.mark.parametrize("name", ["a;b", 'a "b', "a\nb", "%s%n ~1~", "x" * 220], ids=range(5))
def test_any_temporary_folder_will_do(name, tmp_path, monkeypatch, either_engine):
    expected, scratch = read_network(EXAMPLE).states.flow_m3s, tmp_path / name
    scratch.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    assert np.array_equal(read_network(EXAMPLE).states.flow_m3s, expected)
    assert list(tmp_path.rglob("*")) == [scratch]


def test_runs_at_once_do_not_disturb_each_other():
    expected = {path: read_network(path).states.flow_m3s for path in (EXAMPLE, NET3)}
    paths = list(expected) * 12
    with ThreadPoolExecutor(6) as threads:
        for path, network in zip(paths, threads.map(read_network, paths)):
            assert np.array_equal(network.states.flow_m3s, expected[path])


def test_two_thousand_runs_leak_nothing(write, tmp_path, monkeypatch):
    good, bad = write(FORK), write(FORK.replace("3 A C", "3 A Z"), "bad.inp")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))

    def after(runs):
        for _ in range(runs // 2):
            read_network(good)
            with pytest.raises(InputError):
                read_network(bad)
        gc.collect()
        return len(os.listdir("/proc/self/fd")), int(Path("/proc/self/statm").read_text().split()[1]) * 4096

    (handles, memory), (handles_after, memory_after) = after(100), after(2000)
    assert handles_after <= handles
    assert memory_after - memory < 5e6  # an open project holds over 1 MB
    assert sorted(os.listdir(tmp_path)) == ["bad.inp", "model.inp"]


@pytest.mark.parametrize("enabled", [True, False])
def test_reading_leaves_pythons_collector_as_it_was(write, enabled):
    (gc.enable if enabled else gc.disable)()
    try:
        read_network(write(FORK))
        assert gc.isenabled() == enabled
        with pytest.raises(InputError):
            read_network(write(FORK.replace("3 A C", "3 A Z"), "bad.inp"))
        assert gc.isenabled() == enabled
    finally:
        gc.enable()


def test_each_mutant_gives_a_result_or_a_clear_error(either_engine):
    first = 0 if library.is_23() else 1000
    command = [sys.executable, ROOT / "tests" / "mutants.py", str(first), str(first + 1000)]
    watched = {**os.environ, "MALLOC_PERTURB_": "165"}  # so that a use of freed memory shows
    process = subprocess.run(command, capture_output=True, text=True, timeout=300, env=watched)
    assert (process.returncode, process.stderr) == (0, ""), process.stdout[-200:]
    outcomes = [line.split(" ", 2)[1:] for line in process.stdout.splitlines()]
    results = [float(value) for kind, value in outcomes if kind == "result"]
    assert len(outcomes) == 1000 and 100 < len(results) < 900
    assert all(0 <= value <= 1 for value in results)
    assert all(len(message) > 40 for kind, message in outcomes if kind == "refused")


def test_a_library_that_is_not_epanet_is_refused(write, monkeypatch):
    monkeypatch.setenv(library.PATH_VARIABLE, write("text", "epanet.so"))
    assert "is not an EPANET 2.2 or 2.3 library" in refusal("greedy", INP=EXAMPLE)
