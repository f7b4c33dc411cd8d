"""Each way to install the plugin, outside the checkout."""

import configparser
import json
import os
import shutil
import subprocess
import sys
import zipfile
from functools import cache
from pathlib import Path

import pytest
from helpers import ROOT, run

from sensor_placement.core.epanet import library
from sensor_placement.tools.qgis_profile import prepare

FORK = ROOT / "tests" / "released" / "1.0" / "fork.inp"


def call(*command, cwd, **variables):
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "QGIS"))}
    return subprocess.run(command, cwd=cwd, env={**environment, **variables}, capture_output=True, text=True)


def output(*command, **terms):
    process = call(*command, **terms)
    assert process.returncode == 0, process.stdout[-2000:] + process.stderr[-2000:]
    return process.stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree as a repository of its own."""
    folder = tmp_path_factory.mktemp("source") / "repository"
    shutil.copytree(
        ROOT, folder, ignore=shutil.ignore_patterns(".*", "__pycache__", "dist", "demo", "build", "*.egg-info")
    )
    for command in (["init"], ["add", "."], ["-c", "user.name=Test", "-c", "user.email=", "commit", "-m", "Test"]):
        output("git", *command, cwd=folder)
    return folder


@cache
def packaged(repository, target):
    return repository / output("make", "-s", "--no-print-directory", target, cwd=repository).strip()


def qgis_process(profiles, algorithm, *parameters, **variables):
    """With the QGIS that the tests run on, and as if neither package with an engine were installed."""
    (profiles / "hidden").mkdir(exist_ok=True)
    (profiles / "hidden" / "sitecustomize.py").write_text("import sys\nsys.modules.update(epyt=None, wntr=None)\n")
    paths, prefix = [profiles / "hidden"], Path(sys.prefix)
    if (program := prefix / "bin" / "qgis_process").exists():  # conda's
        paths += [prefix / "share" / "qgis" / "python", prefix / "share" / "qgis" / "python" / "plugins"]
        variables.update(QGIS_PREFIX_PATH=str(prefix))
    else:
        program = shutil.which("qgis_process.bin") or "qgis_process"  # Debian 12's wrapper is broken
    variables.update(PYTHONPATH=os.pathsep.join(map(str, paths)))
    variables.update(QGIS_CUSTOM_CONFIG_PATH=str(profiles), HOME=str(profiles))
    return call(program, "--json", "run", f"sensorplacement:{algorithm}", "--", *parameters, cwd=profiles, **variables)


@pytest.mark.parametrize("route", ["package", "package-offline", "clone"])
def test_the_main_job_runs_under_qgis_process_in_a_clean_profile(route, repository, tmp_path):
    folder = prepare(tmp_path)
    if route == "clone":
        output("git", "clone", repository, folder, cwd=tmp_path)
    else:
        zipfile.ZipFile(packaged(repository, route)).extractall(folder.parent)
    job = "design", f"INP={FORK}", "COUNT=2", f"OUTPUT={tmp_path}/sensors.gpkg"
    if route == "package":
        refused = qgis_process(tmp_path, *job)
        assert "engine is not installed" in refused.stdout + refused.stderr and "Traceback" not in refused.stderr
    if route != "package-offline":
        shutil.copytree(library.find().parent, folder.parents[2] / "sensor_placement" / "engine" / "glnx")
    process = qgis_process(tmp_path, *job)
    assert process.returncode == 0, process.stderr
    results, expected = json.loads(process.stdout)["results"], run("design", INP=FORK, COUNT=2)
    assert results["SENSOR_IDS"] == expected["SENSOR_IDS"]
    assert results["CHECKED_DETECTION"] == pytest.approx(expected["CHECKED_DETECTION"])


def watch_once(*command, folder, **variables):
    """The stations of the events that the command finds in the example's log."""
    (folder / "watch.json").write_text(json.dumps({"logs": [str(ROOT / "resources" / "example-log.csv")]}))
    output(*command, "watch", "watch.json", "--once", cwd=folder, **variables)
    return [line.split(",")[1] for line in (folder / "watch" / "events.csv").read_text().splitlines()[1:]]


def test_the_command_runs_from_the_plugins_folder(repository, tmp_path):
    zipfile.ZipFile(packaged(repository, "package")).extractall(tmp_path / "plugins")
    plugin = tmp_path / "plugins" / "sensor_placement"
    assert watch_once(sys.executable, plugin, folder=tmp_path) == ["Market", "School", "Hospital"]


def test_the_zip_meets_the_plugin_repositorys_rules(repository, tmp_path):
    path = packaged(repository, "package")
    archive = zipfile.ZipFile(path)
    assert path.stat().st_size < 25e6 and "sensor_placement/LICENSE" in archive.namelist()
    assert {name.partition("/")[0] for name in archive.namelist()} == {"sensor_placement"}
    assert {os.path.splitext(name)[1] for name in archive.namelist()} <= {
        ".py",
        ".txt",
        ".md",
        ".png",
        ".svg",
        ".inp",
        ".csv",
        ".model3",
        ".po",
        ".mo",
        "",
    }
    archive.extractall(tmp_path)
    output(sys.executable, "-m", "bandit", "-q", "-r", tmp_path, cwd=tmp_path)
    metadata = configparser.ConfigParser(interpolation=None)
    metadata.read(tmp_path / "sensor_placement" / "metadata.txt")
    general = metadata["general"]
    assert (general["qgisMinimumVersion"], general["qgisMaximumVersion"]) == ("3.22", "4.99")
    assert f'version = "{general["version"]}"' in (ROOT / "pyproject.toml").read_text()
    assert (tmp_path / "sensor_placement" / general["icon"]).exists()


def test_the_offline_zip_holds_every_systems_engine_and_its_licence(repository):
    archive = zipfile.ZipFile(packaged(repository, "package-offline"))
    libraries = [name for _, _, files in library.SOURCES for name in files.values()]
    assert {f"sensor_placement/engine/{name}" for name in libraries} <= set(archive.namelist())
    for name, words in (
        ("NOTICE.txt", b"Permission is hereby granted"),
        ("LICENSE-epyt.md", b"EUROPEAN UNION PUBLIC LICENCE"),
        ("LICENSE-wntr.md", b"Redistributions in binary form"),
    ):
        assert words in archive.read(f"sensor_placement/engine/{name}")


def modules(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*.py")}


def test_the_documented_api_runs_after_pip_install_without_qgis(repository, tmp_path):
    pip = sys.executable, "-m", "pip", "-q"
    output(*pip, "wheel", "--no-deps", "-w", tmp_path, f"git+file://{repository}", cwd=tmp_path)
    (source,) = tmp_path.glob("*.whl")
    output(*pip, "install", "--no-deps", "--no-compile", "--target", tmp_path / "site", source, cwd=tmp_path)
    installed = tmp_path / "site" / "sensor_placement"
    assert modules(installed) == {"__init__.py", "__main__.py", *(f"core/{n}" for n in modules(repository / "core"))}
    (metadata,) = (tmp_path / "site").glob("*.dist-info/METADATA")
    assert "Requires-Dist: epyt" in metadata.read_text()
    for path in (ROOT / "resources").glob("example*"):
        shutil.copy(path, tmp_path)
    blocks = (ROOT / "docs" / "python-api.md").read_text().split("```python\n")[1:]
    script = "import sys; sys.modules['qgis'] = sys.modules['PyQt5'] = None\n" + "".join(
        b.partition("```")[0] for b in blocks
    )
    printed = output(sys.executable, "-c", script, cwd=tmp_path, PYTHONPATH=str(tmp_path / "site"))
    assert all(words in printed for words in ("Proven optimal", "fresh incidents", "Market", "The most likely source"))
    command = tmp_path / "site" / "bin" / "sensor-placement"
    assert watch_once(command, folder=tmp_path, PYTHONPATH=str(tmp_path / "site")) == ["Market", "School", "Hospital"]
