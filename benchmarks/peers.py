"""Side by side with WNTR and Chama: every node a source, five perfect sensors, the mean time to detection."""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from ..core import Problem, Scenarios, Weights, build_table, place, read_network, write_chama
from .common import ROOT, Figure, afresh, in_turns, network, timed, wntr_network

VENV = ROOT / ".build" / "peers"
PACKAGES = ("wntr==1.5.0", "chama==0.3.0", "highspy", "pandas<3", "six")


def peers(folder: str, *paths: Path) -> tuple[float, float]:
    """The time, without that of their imports, and the optimum."""
    if not (VENV / "complete").exists():
        subprocess.run([sys.executable, "-m", "venv", VENV], check=True)
        subprocess.run([VENV / "bin" / "python", "-I", "-m", "pip", "install", "-qq", *PACKAGES], check=True)
        (VENV / "complete").touch()
    command: list[str | Path] = [VENV / "bin" / "python", "-I", Path(__file__).with_name("with_chama.py"), *paths]
    seconds, hours = json.loads(subprocess.check_output(command, cwd=folder).splitlines()[-1])
    return seconds, hours


def same_table(name: str, path: Path, scenarios: Scenarios, folder: str) -> Figure:
    table = build_table(read_network(path), scenarios)
    files = [Path(folder) / f"{stem}.csv" for stem in ("impacts", "scenarios", "sensors")]
    write_chama(table, *files)
    (theirs, their_hours), (ours, placement) = in_turns(
        lambda: peers(folder, *files),
        lambda: timed(lambda: place(Problem(table, Weights(0, 0, 1, 0), 1), 5, "exact")),
        3,
    )
    hours = placement.scores.mean_hours
    measured = (
        f"{ours:.2f} s for {hours:.5f} h; Chama {theirs:.2f} s for {their_hours:.5f} h; {theirs / ours:.0f} times"
    )
    met = placement.proven and abs(hours - their_hours) < 1e-5
    return Figure(f"{name} ({len(table.entry_node):,} arrivals), solvers alone", measured, "the same optimum", met)


def run() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        terms = {"HYDRAULICS": 2, "SOURCE_SET": 2, "START_HOURS": "0", "P": 1, "W_DETECTION": 0, "W_IMPACT": 0}
        (theirs, _), (ours, found) = in_turns(
            lambda: peers(folder, network("net3")), lambda: timed(lambda: afresh("exact", INP=network("net3"), **terms))
        )
        measured = f"{ours:.2f} s; WNTR and Chama {theirs:.2f} s; {theirs / ours:.1f} times"
        met = found["PROVEN"] and theirs >= 5 * ours
        yield Figure("Net3, from file to proven optimum", measured, "at least 5 times", met)

        yield same_table("Net3", network("net3"), Scenarios("quality", "all", start_hours=[0]), folder)
        yield same_table("ky4", wntr_network("ky4"), Scenarios("instant", "all"), folder)
