"""Runs the benchmarks that are named, or all, each in a fresh process. Fails if a target is missed."""

from __future__ import annotations

import os
import platform
import subprocess
import sys
from importlib import import_module
from pathlib import Path

from ..tools.headless import qgis
from .common import SHARED

# A benchmark is a file here with a function `run` that yields figures.
NAMES = sorted(path.stem for path in Path(__file__).parent.glob("*.py") if "\ndef run()" in path.read_text())


def measure(name: str) -> bool:
    met = True
    with qgis():
        for figure in import_module(f".{name}", __package__).run():
            verdict = f"  [{figure.target}: {'met' if figure.met else 'MISSED'}]" if figure.target else ""
            print(f"  {figure.name}: {figure.measured}{verdict}", flush=True)
            met &= figure.met
    return met


def main(names: list[str]) -> bool:
    if unknown := set(names) - set(NAMES):
        sys.exit(f"There is no benchmark {', '.join(unknown)}. Choose from {', '.join(NAMES)}.")
    if not SHARED.is_dir():
        sys.exit(f"The benchmark networks are not at {SHARED}. Set SENSOR_PLACEMENT_DATA to their folder.")
    if len(names) == 1:
        print(names[0], flush=True)
        return measure(names[0])
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}", flush=True)
    codes = {name: subprocess.run([sys.executable, "-m", __package__, name]).returncode for name in names}
    for name, code in codes.items():
        if code:
            print(f"{name} failed with exit code {code}", flush=True)
    return not any(codes.values())


if __name__ == "__main__":
    sys.exit(not main(sys.argv[1:] or list(NAMES)))
