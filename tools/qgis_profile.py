"""Prepares a folder of QGIS profiles whose default one has this checkout as an enabled plugin."""

from __future__ import annotations

import sys
from pathlib import Path

SETTINGS = "[PythonPlugins]\nsensor_placement=true\nprocessing=true\n\n[migration]\nsettings=true\nfileVersion=2\n"


def prepare(profiles: Path) -> Path:
    """Returns where the plugin's folder belongs."""
    profile = profiles / "profiles" / "default"
    (profile / "python" / "plugins").mkdir(parents=True, exist_ok=True)
    (profile / "QGIS").mkdir(exist_ok=True)
    for name in ("QGIS3.ini", "QGIS4.ini"):
        if not (profile / "QGIS" / name).exists():
            (profile / "QGIS" / name).write_text(SETTINGS)
    return profile / "python" / "plugins" / "sensor_placement"


if __name__ == "__main__":
    link = prepare(Path(sys.argv[1]))
    link.unlink(missing_ok=True)
    link.symlink_to(Path(__file__).resolve().parent.parent)
