"""Writes the plugin's zip, with `--offline` the one that holds the EPANET engine. Needs only Python."""

from __future__ import annotations

import argparse
import configparser
import runpy
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
CONTENTS = (
    "__init__.py", "__main__.py", "metadata.txt", "LICENSE", "README.md", "algorithms", "core", "docs",
    "resources", "sensor_placement_plugin", "ui",
)  # fmt: skip


def files(root: Path, names: tuple[str, ...]) -> Iterator[tuple[Path, str]]:
    """Each file of those names below `root`, with its name in the zip."""
    for name in names:
        for path in (root / name, *sorted((root / name).rglob("*"))):
            relative = path.relative_to(root)
            if path.is_file() and not any(part.startswith((".", "__pycache__")) for part in relative.parts):
                yield path, f"sensor_placement/{relative.as_posix()}"


def add_engines(scratch: Path) -> None:
    """Fills the folder "engine" in `scratch` with EPANET 2.3 and 2.2 for every system."""
    engine = runpy.run_path(str(ROOT / "sensor_placement_plugin" / "engine_files.py"))
    pip = [sys.executable, "-m", "pip", "download", "--quiet", "--no-deps", "--only-binary", ":all:", "--dest", scratch]
    pip += ["--platform", "manylinux2014_x86_64", "--python-version", "3.11"]
    try:
        subprocess.run([*map(str, pip), *(f"{one.package}=={one.version}" for one in engine["WHEELS"])], check=True)
        for wheel in engine["WHEELS"]:
            engine["unpack"](wheel, (scratch / wheel.file_name).read_bytes(), scratch / "engine")
    except (OSError, subprocess.CalledProcessError, engine["DownloadError"]) as error:
        sys.exit(f"The EPANET engine could not be fetched ({error}). This needs pip and the package index.")


def package(folder: Path, offline: bool) -> Path:
    """Writes the zip into `folder`, and returns its path."""
    metadata = configparser.ConfigParser(interpolation=None)
    metadata.read(ROOT / "metadata.txt", "utf-8")
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / f"sensor_placement-{metadata['general']['version']}{'-offline' * offline}.zip"
    with tempfile.TemporaryDirectory(dir=folder) as name:
        scratch = Path(name)
        if offline:
            add_engines(scratch)
        with zipfile.ZipFile(scratch / target.name, "w", zipfile.ZIP_DEFLATED) as archive:
            for path, inside in (*files(ROOT, CONTENTS), *files(scratch, ("engine",))):
                entry = zipfile.ZipInfo(inside)  # without a date, so that the same source gives the same zip
                entry.external_attr = 0o100644 << 16
                archive.writestr(entry, path.read_bytes(), zipfile.ZIP_DEFLATED)
        return (scratch / target.name).replace(target)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--offline", action="store_true")
    print(package(**vars(parser.parse_args())))
