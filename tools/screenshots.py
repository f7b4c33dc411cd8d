"""Takes the manual's pictures in real QGIS under Xvfb: `screenshots.py FOLDER [MODEL.inp]`."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from .package import ROOT, package

if __name__ == "__main__":
    folder = Path(sys.argv[1]).absolute()
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        environment = {
            name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "QT_QPA_PLATFORM")
        }
        environment.update(
            TOUR_ZIP=str(package(Path(scratch), offline=True)),
            TOUR_IMAGES=str(folder),
            TOUR_MODEL=str(Path(sys.argv[2] if sys.argv[2:] else ROOT / "resources" / "example.inp").absolute()),
        )
        command = ["xvfb-run", "-a", "-s", "-screen 0 1600x1000x24 -dpi 96", "qgis", "--nologo", "--noversioncheck"]
        command += ["--profiles-path", scratch, "--code", str(Path(__file__).with_name("tour.py"))]
        sys.exit(subprocess.run(command, env=environment, cwd=scratch, timeout=500).returncode)
