"""A Dask cluster that goes wrong. Each is made of this test's own processes, on loopback."""

import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import wait
from contextlib import contextmanager

import distributed
import pytest
from helpers import EXAMPLE, ROOT, refusal

from sensor_placement.core import InputError, cluster_executor
from sensor_placement.core.placement.scenarios import cluster as module

PLUGINS = ROOT / ".build" / "plugins"


@pytest.fixture
def cluster():
    """A scheduler in this process, without workers."""
    terms = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=0, threads_per_worker=1, **terms) as cluster:
        yield cluster


@contextmanager
def process(folder, *arguments, path=""):
    """A Dask program that finds packages in `path`, and not this checkout."""
    command = [sys.executable, "-m", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
    command += ["--dashboard-address", "127.0.0.1:0"]
    with subprocess.Popen(command, cwd=folder, env={**os.environ, "PYTHONPATH": str(path)}) as program:
        try:
            yield program
        finally:
            program.kill()


def worker(address, folder, path=""):
    return process(folder, "distributed.cli.dask_worker", address, "--no-nanny", path=path)


@contextmanager
def scheduler(folder, path=""):
    file = folder / "scheduler.json"
    with process(
        folder, "distributed.cli.dask_scheduler", "--port=0", f"--scheduler-file={file}", path=path
    ) as program:
        with distributed.Client(scheduler_file=file, timeout=60, set_as_default=False) as client:
            address = client.scheduler.address
        yield program, address


def test_results_errors_and_cancelling_pass_through(cluster):
    cluster.scale(1)
    cluster.wait_for_workers(1)
    with cluster_executor(cluster.scheduler_address) as executor:
        assert executor.submit(sum, executor.share([1, 2]), start=3).result(20) == 6
        assert isinstance(executor.submit(open, "/no/such/file").exception(20), FileNotFoundError)
        slow = executor.submit(time.sleep, 0.5)
        assert slow.cancel() and wait([slow], 20).done == {slow}


def test_no_workers_is_said_at_once(cluster):
    assert "has no workers" in refusal("greedy", INP=EXAMPLE, HYDRAULICS=2, CLUSTER=cluster.scheduler_address)


def test_losing_the_last_worker_fails_the_tasks(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr(module, "_RESTART_SECONDS", 0.5)
    with worker(cluster.scheduler_address, tmp_path, PLUGINS) as program:
        cluster.wait_for_workers(1, 60)
        with cluster_executor(cluster.scheduler_address) as executor:
            tasks = [executor.submit(time.sleep, 60) for _ in range(3)]
            program.kill()
            assert not wait(tasks, 20).not_done
            for task in tasks:
                with pytest.raises(InputError, match="lost all its workers"):
                    task.result()
            with pytest.raises(InputError, match="lost all its workers"):
                executor.submit(int)


def test_losing_the_scheduler_fails_the_tasks(tmp_path):
    with scheduler(tmp_path, PLUGINS) as (program, address), worker(address, tmp_path, PLUGINS):
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(1, 60)
        with cluster_executor(address) as executor:
            task = executor.submit(time.sleep, 60)
            program.kill()
            with pytest.raises(InputError, match="lost its scheduler"):
                task.result(40)


def test_a_worker_without_the_package_is_named(cluster, tmp_path):
    with worker(cluster.scheduler_address, tmp_path):
        cluster.wait_for_workers(1, 60)
        message = refusal("greedy", INP=EXAMPLE, HYDRAULICS=2, CLUSTER=cluster.scheduler_address)
        assert "No module named 'sensor_placement'" in message and next(iter(cluster.scheduler.workers)) in message


def test_a_worker_of_another_version_that_joins_later_fails_the_tasks(cluster, tmp_path):
    shutil.copytree(ROOT / "core", tmp_path / "sensor_placement" / "core")
    with (tmp_path / "sensor_placement" / "core" / "limits.py").open("a") as file:
        file.write("MAX_NODES = 1\n")
    cluster.scale(1)
    cluster.wait_for_workers(1)
    with cluster_executor(cluster.scheduler_address) as executor, worker(cluster.scheduler_address, tmp_path, tmp_path):
        task = executor.submit(int, resources={"absent": 1})
        with pytest.raises(InputError, match="another version is installed"):
            task.result(60)


def test_a_scheduler_without_the_package_is_named(tmp_path):
    with scheduler(tmp_path) as (_, address):
        message = refusal("greedy", INP=EXAMPLE, HYDRAULICS=2, CLUSTER=address)
    assert f"at {address} (No module named 'sensor_placement')" in message
