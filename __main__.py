"""The command `sensor-placement`, for a Python in which it is not installed: `python <the plugin's folder> watch`."""

import sys
from importlib import import_module
from pathlib import Path

if __name__ == "__main__":
    folder = Path(__file__).absolute().parent
    if not __package__:
        sys.path[0] = str(folder.parent)
    sys.exit(import_module(f"{__package__ or folder.name}.core.unattended.command").main())
