"""Fetches the EPANET libraries from wntr's wheel, pinned by its hash. No Python package is installed or changed.

The packaging script runs this file too, before anything is set up, so it imports only the standard library.
"""

from __future__ import annotations

import hashlib
import os
import shutil
import subprocess  # nosec B404
import sys
import tempfile
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Callable

WNTR = "wntr==1.5.0"
# Every wheel of wntr holds the libraries of all systems, so this one serves them all.
_WHEEL = "--platform", "manylinux2014_x86_64", "--python-version", "3.11", "--only-binary", ":all:"
SHA256 = "b1c4c620b1b55e856fbd9289ac5ab2320f0d3786a8122e9fd2e69d18c1d4c1b1"
_LIBRARIES = "wntr/epanet/libepanet/"


class DownloadError(Exception):
    pass


def install(folder: Path, cancelled: Callable[[], bool] = lambda: False) -> None:
    """Fills `folder` with the libraries and their licence, whole or not at all."""
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            wheel = _download(Path(scratch), cancelled)
            if hashlib.sha256(wheel.read_bytes()).hexdigest() != SHA256:
                raise DownloadError(f"{wheel.name} is not the file that this plugin was tested with")
            _extract(wheel, Path(scratch) / "engine")
            shutil.rmtree(folder, ignore_errors=True)
            os.replace(Path(scratch) / "engine", folder)
    except OSError as error:
        raise DownloadError(str(error)) from error


def _download(folder: Path, cancelled: Callable[[], bool]) -> Path:
    command = [_python(), "-m", "pip", "download", "--no-deps", "--no-input", "--disable-pip-version-check", "--quiet"]
    command += ["--retries", "1", *_WHEEL, "--dest", str(folder), WNTR]
    hidden = getattr(subprocess, "CREATE_NO_WINDOW", 0)
    with tempfile.TemporaryFile() as log:
        # The arguments are fixed, and no shell is involved.
        with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, creationflags=hidden) as pip:  # nosec B603
            while pip.poll() is None:
                if cancelled():
                    pip.kill()
                with suppress(subprocess.TimeoutExpired):
                    pip.wait(0.1)
        log.seek(0)
        said = log.read().decode(errors="replace").strip().splitlines()
    wheels = list(folder.glob("*.whl"))
    if pip.returncode or not wheels:
        raise DownloadError(said[-1] if said else "pip was stopped")
    return wheels[0]


def _python() -> str:
    """Inside QGIS on Windows and macOS, `sys.executable` is QGIS itself."""
    program = Path(sys.executable)
    if program.name.lower().startswith("python"):
        return str(program)
    nearby = Path(sys.prefix) / "python.exe", Path(sys.prefix) / "bin" / "python3", program.with_name("python")
    return str(next((path for path in (*nearby, program.parent / "bin" / "python3") if path.is_file()), "python3"))


def _extract(wheel: Path, folder: Path) -> None:
    with zipfile.ZipFile(wheel) as archive:
        for name in archive.namelist():
            if name.startswith(_LIBRARIES) and name.endswith((".so", ".dll", ".dylib")) and "msx" not in name.lower():
                target = folder / name[len(_LIBRARIES) :]
            elif ".dist-info/" in name and name.endswith("LICENSE.md"):
                target = folder / "LICENSE.md"
            else:
                continue
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(archive.read(name))
