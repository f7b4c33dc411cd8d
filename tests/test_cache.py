"""The disk cache and scratch folders: damage, open files, lack of room, and what killed runs leave."""

import gc
import os
import resource
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from helpers import EXAMPLE, FORK, TEMPORARY, by_id, network_of, opened, refusal, run, table
from test_writing import disk_full_beyond

from sensor_placement.core import InputError
from sensor_placement.core.runtime import cache
from sensor_placement.core.runtime.cache import Cache
from sensor_placement.sensor_placement_plugin import settings
from sensor_placement.sensor_placement_plugin.layers.layer_data import model_system
from sensor_placement.sensor_placement_plugin.layers.network_layers import problems_layer
from sensor_placement.ui.common.map_files import MapFiles

SENSORS = "J16 J37 J44 J57 J60"
DAMAGES = {
    "zeros": lambda data: data[:4096].ljust(len(data), b"\0"),
    "all zeros": lambda data: bytes(len(data)),
    "cut": lambda data: data[: len(data) // 2],
    "empty": lambda data: b"",
    "flipped": lambda data: data[:-100] + bytes([data[-100] ^ 64]) + data[-99:],
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(settings, "cache_folder", lambda: tmp_path / "cache")
    return tmp_path / "cache"


def traced(**more):
    alarms = table(node_id=["J44"], time=[9.0])
    return run("trace", **{"INP": EXAMPLE, "SENSOR_IDS": SENSORS, "ALARMS": alarms, "HORIZON": 12, **more})


def damage(folder, how):
    """In place, and with the dates as they were."""
    paths = [path for path in folder.rglob("*") if path.is_file() and path.stat().st_size > 100]
    assert paths
    for path in paths:
        before = path.stat()
        path.write_bytes(DAMAGES[how](path.read_bytes()))
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def age(path, hours):
    for one in (*path.rglob("*"), path):
        os.utime(one, (time.time() - 3600 * hours,) * 2)


def test_a_trace_whose_files_read_as_zeros_is_made_anew(folder):
    expected = by_id(traced(DEMAND_ERROR=0)["OUTPUT"], "posterior")
    whole = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    damage(folder, "zeros")
    assert by_id(traced(DEMAND_ERROR=0)["OUTPUT"], "posterior") == expected
    assert {path: path.read_bytes() for path in whole} == whole


def test_damaged_runs_of_a_simulation_are_made_anew(folder):
    terms = {"INP": EXAMPLE, "HYDRAULICS": 2, "HORIZON": 12}
    first = run("greedy", **terms)
    damage(folder, "flipped")
    again, third = run("greedy", **terms), run("greedy", **terms)
    assert "reused" not in again["log"].text and "reused" in third["log"].text
    assert first["OBJECTIVE"] == again["OBJECTIVE"] == third["OBJECTIVE"]


@pytest.mark.parametrize("mapped_from", [0, 1e9])
@pytest.mark.parametrize("how", DAMAGES)
def test_damage_is_noticed_also_after_a_first_reading(how, mapped_from, tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_MAPPED_FROM_BYTES", mapped_from)
    store, numbers = Cache(tmp_path), np.arange(1.0, 5000)
    store.write("key", "a", {"numbers": numbers})
    time.sleep(0.06)
    first = store.shared("key", "a", dict)
    assert (first["numbers"] == numbers).all() and store.shared("key", "a", dict) is first
    del first
    damage(tmp_path, how)
    assert store.shared("key", "a", dict) is None and list(store.entries("key")) == []


def test_values_come_back_as_they_were_and_only_under_their_own_key(tmp_path):
    store = Cache(tmp_path)
    grid = np.arange(12, dtype=np.float32).reshape(3, 4)
    arrays = {"odd": np.ones(3, bool), "grid": grid, "turned": grid.T, "part": grid[:, ::2], "none": np.zeros((0, 5))}
    store.write("key", "a", {**arrays, "words": ["é", 1]})
    (path,) = tmp_path.glob("*/*")
    path.with_stem("b").write_bytes(path.read_bytes())
    (found,) = store.entries("key")
    assert found.pop("words") == ["é", 1] and found.keys() == arrays.keys() and found["turned"].flags.f_contiguous
    assert all(np.array_equal(found[name], one) and found[name].dtype == one.dtype for name, one in arrays.items())
    assert list(store.entries("other")) == []


def test_trace_and_then_respond_need_few_open_files(folder, monkeypatch):
    monkeypatch.setattr(cache, "_MAPPED_FROM_BYTES", 0)  # as on a city
    gc.collect()
    before = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (len(os.listdir("/proc/self/fd")) + 64, before[1]))
    try:
        plan = run("respond", INP=EXAMPLE, SOURCES=traced()["OUTPUT"], TIME_LIMIT=1)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, before)
    assert 0 < plan["SHARE_DRAWN"] <= 1


@pytest.mark.parametrize("algorithm", ["design", "trace"])
def test_work_goes_on_without_a_cache_that_cannot_be_written(algorithm, folder, write):
    folder.write_text("a file, where the folder should be")
    terms = {"COUNT": 1} if algorithm == "design" else {"SENSOR_IDS": "B", "ALARM_IDS": "B", "NOW": "9"}
    result = run(algorithm, INP=write(FORK), **terms)
    assert result["OUTPUT"].featureCount() and result["log"].text.count(f"cannot be kept in {folder}") == 1


def test_a_cache_that_fills_up_says_so_once_and_leaves_no_part(tmp_path):
    said = []
    store = Cache(tmp_path, said.append)
    with disk_full_beyond(10_000):
        for size in (100, 5000, 6000):
            store.write("key", str(size), {"numbers": np.ones(size)})
    assert [len(entry["numbers"]) for entry in store.entries("key")] == [100] and len(said) == 1
    assert len(list(tmp_path.rglob("*"))) == 2


def test_a_result_in_a_full_temporary_folder_gets_a_message(write):
    layers = network_of(run("importinp", INP=write(FORK)))
    with disk_full_beyond(0):
        assert "Make room" in refusal("greedy", **layers, COUNT=1, REPORT=TEMPORARY)


def test_the_docks_layers_on_a_full_disk_get_a_message_or_are_whole(project):
    data, outcomes = problems_layer([]), set()
    for room in range(0, 130_000, 8192):
        files = MapFiles(project)
        try:
            with disk_full_beyond(room):
                path = files.write(data, model_system())
            layer = opened(path)
        except InputError as error:
            assert "Make room" in str(error)
            outcomes.add("refused")
        else:
            with disk_full_beyond(0):
                assert files.attach(layer) == ""
            assert Path(files.attach(layer)).read_bytes()
            outcomes.add("whole")
        files.close()
    assert outcomes == {"refused", "whole"}


def test_what_was_used_longest_ago_goes_first(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_KEPT_BYTES", 20_000)
    for hours, key in ((3, "a"), (2, "b"), (1, "c")):
        before = set(tmp_path.iterdir())
        Cache(tmp_path).write(key, "0", {"numbers": np.ones(1000)})
        age(*set(tmp_path.iterdir()) - before, hours)
    assert list(Cache(tmp_path).entries("a"))
    store = Cache(tmp_path)
    for key in "de":
        store.write(key, "0", {"numbers": np.ones(9000)})
    assert [key for key in "abcde" if list(store.entries(key))] == list("acde")


def test_the_folders_of_earlier_releases_go_and_the_users_own_stay(tmp_path):
    old = [f"ensemble-2-{'a' * 32}", f"ensemble-{'b' * 32}", f"trace/{'c' * 24}/0-0", ".writing-k3j_9xq1/new"]
    own = ["ensemble-notes", "trace/mine", "runs-2024", ".writing-projects"]
    for name in old + own:
        (tmp_path / name).mkdir(parents=True)
        (tmp_path / name / "data.npy").write_bytes(b"0")
    age(tmp_path, 2)
    Cache(tmp_path)
    assert {str(path.parent.relative_to(tmp_path)) for path in tmp_path.rglob("data.npy")} == set(own)


@contextmanager
def another_run(folder, earlier=""):
    """A process that is writing in the folder, and is killed after the block. It may have moved a file aside."""
    script = f"""
from pathlib import Path
from sensor_placement.core.runtime.staging import Staging
staging = Staging(Path({str(folder)!r}))
(staging.new / "report.html").write_text("new")
if {bool(earlier)}:
    Path({str(earlier)!r}).rename(staging.earlier / "report.html")
print(flush=True)
input()
"""
    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline()
            yield
        finally:
            process.send_signal(signal.SIGKILL)


@pytest.mark.parametrize("name", ["new.csv", "existing.gpkg"])
def test_a_later_run_clears_what_a_killed_one_left_but_not_a_living_ones(name, tmp_path):
    run("greedy", INP=EXAMPLE, OUTPUT=tmp_path / "existing.gpkg")
    with another_run(tmp_path):
        (left,) = tmp_path.glob(".writing-*")
        age(left, 1000)
        run("greedy", INP=EXAMPLE, OUTPUT=tmp_path / name)
        assert (left / "new" / "report.html").exists()
    run("greedy", INP=EXAMPLE, OUTPUT=tmp_path / name)
    assert not list(tmp_path.glob(".*")) and not (tmp_path / "report.html").exists()


def test_a_result_that_a_killed_run_had_moved_aside_is_put_back(tmp_path):
    (report := tmp_path / "report.html").write_text("earlier")
    with another_run(tmp_path, report):
        assert not report.exists()
    run("greedy", INP=EXAMPLE, OUTPUT=tmp_path / "a.csv")
    assert report.read_text() == "earlier" and not list(tmp_path.glob(".*"))
