"""The command line."""

from __future__ import annotations

import argparse
import signal
import sys
import time
from collections.abc import Sequence
from contextlib import closing, suppress

from ..runtime.errors import CancelledError, InputError
from ..runtime.progress import Progress
from ..runtime.text import tr
from .service import Service
from .settings import load_settings

_PAUSE_S = 2, 60  # between two looks, at least and at most
_PAUSE_A_LOOK = 15  # times as long as the last one took, so that many stations take a small share of a core
_WAKE_S = 0.2


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns the exit code: 1 for bad settings, and with `--once` also if a file could not be read or written."""
    parser = argparse.ArgumentParser(prog="sensor-placement")
    about = tr("Follows sensor logs, and tells of their events.")
    watch = parser.add_subparsers(dest="command", required=True).add_parser("watch", help=about, description=about)
    watch.add_argument("settings", help=tr("the file that the Watch tab saves"))
    watch.add_argument("--once", action="store_true", help=tr("read what is new, act on it, and end"))
    asked, stops = parser.parse_args(arguments), list[int]()
    handlers = {
        one: signal.signal(one, lambda number, _: stops.append(number)) for one in (signal.SIGINT, signal.SIGTERM)
    }
    progress = Progress(cancelled=lambda: bool(stops), say=_say)
    try:
        settings = load_settings(asked.settings)
        with closing(Service(settings, progress)) as service:
            _say(tr("Watching. Events go to {folder}.", folder=settings.folder))
            if not asked.once:
                _keep_looking(service, progress)
            while service.look():
                progress.check()
            service.finish()
            return 1 if service.problems else 0
    except CancelledError:
        return 0
    except InputError as error:
        print(error, file=sys.stderr)
        return 1
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def _keep_looking(service: Service, progress: Progress) -> None:
    """Until it is cancelled."""
    while True:
        progress.check()
        began = time.thread_time()
        if not service.look():
            pause_s = min(max(_PAUSE_A_LOOK * (time.thread_time() - began), _PAUSE_S[0]), _PAUSE_S[1])
            for _ in range(round(pause_s / _WAKE_S)):
                progress.check()
                time.sleep(_WAKE_S)


def _say(line: str) -> None:
    """A console that is gone, or that lacks a station's letters, must not stop the watch."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    with suppress(OSError):
        print(time.strftime("%Y-%m-%d %H:%M:%S"), line.encode(encoding, "replace").decode(encoding), flush=True)
