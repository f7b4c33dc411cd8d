"""Fetches the EPANET engine through QGIS's network settings. No Python package is installed or changed.

pip is only asked for the address of its package index, so that an organisation's own mirror is used where it has one.
"""

from __future__ import annotations

import html
import re
import subprocess  # nosec B404
import sys
from pathlib import Path
from typing import Callable
from urllib.parse import urljoin

from qgis.core import QgsBlockingNetworkRequest, QgsFeedback
from qgis.PyQt.QtCore import QEventLoop, QTimer, QUrl
from qgis.PyQt.QtNetwork import QNetworkRequest

from ..core.epanet import library
from ..core.runtime.errors import CancelledError
from ..core.runtime.text import tr
from .engine_files import WHEELS, DownloadError, Wheel, unpack

_ASK_PIP = "from pip._internal.commands import create_command as c; print(c('download').parse_args([])[0].index_url)"


def install(folder: Path, cancelled: Callable[[], bool] = lambda: False) -> None:
    """Adds EPANET 2.3 to `folder`, or 2.2 on a computer that cannot load 2.3. Raises `DownloadError`.

    Call it off the GUI thread, or a request cannot be cancelled.
    """
    index = _index()
    for wheel, (_, _, files) in zip(WHEELS, library.SOURCES):
        if library.system() in files:
            unpack(wheel, _get(_address(wheel, index, cancelled), cancelled), folder)
            if library.loads(folder / files[library.system()]):
                return
    raise DownloadError(tr("none of its libraries is made for this computer"))


def _index() -> str:
    hidden = getattr(subprocess, "CREATE_NO_WINDOW", 0)
    try:
        # The arguments are fixed, and no shell is involved.
        asked = subprocess.run(  # nosec B603
            [_python(), "-c", _ASK_PIP], input=b"", capture_output=True, check=True, timeout=60, creationflags=hidden
        )
        return asked.stdout.decode(errors="replace").split()[-1].rstrip("/")
    except (OSError, IndexError, subprocess.SubprocessError):
        raise DownloadError(tr("pip, which knows where to get it, is missing from the Python of QGIS")) from None


def _address(wheel: Wheel, index: str, cancelled: Callable[[], bool]) -> str:
    page = f"{index}/{wheel.package}/"
    links = _get(page, cancelled).decode(errors="replace")
    link = re.search(rf"""href=["']([^"'#]*{re.escape(wheel.file_name)}[^"'#]*)[#"']""", links)
    if not link:
        raise DownloadError(tr("{host} does not list {file}", host=QUrl(page).host(), file=wheel.file_name))
    return urljoin(page, html.unescape(link[1]))


def _get(address: str, cancelled: Callable[[], bool]) -> bytes:
    # The request runs an event loop on this thread, and the timer cancels from within it. From another thread a cancel
    # arrives as two events, and if QGIS deletes the reply between them, the request never returns.
    request, feedback, timer = QgsBlockingNetworkRequest(), QgsFeedback(), QTimer()
    QEventLoop()  # gives a thread of Python's the event dispatcher that a timer needs
    timer.timeout.connect(lambda: feedback.cancel() if cancelled() else None)
    timer.start(100)
    error = request.get(QNetworkRequest(QUrl(address)), True, feedback)
    timer.stop()
    if cancelled():
        raise CancelledError
    if error != QgsBlockingNetworkRequest.ErrorCode.NoError:
        raise DownloadError(
            tr(
                "{host}: {cause}; check the proxy under Settings > Options > Network",
                host=QUrl(address).host(),
                cause=request.errorMessage(),
            )
        )
    return bytes(request.reply().content())


def _python() -> str:
    """Inside QGIS on Windows and macOS, `sys.executable` is QGIS itself."""
    program = Path(sys.executable)
    if program.name.lower().startswith("python"):
        return str(program)
    nearby = Path(sys.prefix) / "python.exe", Path(sys.prefix) / "bin" / "python3", program.with_name("python")
    return str(next((path for path in (*nearby, program.parent / "bin" / "python3") if path.is_file()), "python3"))
