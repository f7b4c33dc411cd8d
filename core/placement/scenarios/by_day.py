"""Work on several days at once, since the engine and the recorder each keep only one core busy."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from concurrent.futures import FIRST_EXCEPTION, wait
from functools import partial
from typing import Callable, TypeVar

from ...network.network import Network
from ...runtime import limits
from ...runtime.progress import Progress
from ...runtime.threads import ThreadPool

Result = TypeVar("Result")

_MOST_ELEMENT_STEPS = 50_000_000  # of all days under way, which is two of BWSN-2


def days_at_once(network: Network, steps: float) -> int:
    """How many recordings of so many steps fit in memory together."""
    room = min(_MOST_ELEMENT_STEPS, limits.memory_bytes() / 2 / limits.BYTES_PER_ELEMENT_STEP)
    return max(int(room / steps / (len(network.node_ids) + len(network.link_ids))), 1)


def run_days(tasks: Sequence[Callable[[Progress], Result]], at_once: int, progress: Progress) -> list[Result]:
    """The tasks' results in their order. Each gets a silent progress of its own, and stops if another fails."""
    shares, ended = [0.0] * len(tasks), threading.Event()

    def cancelled() -> bool:
        return ended.is_set() or progress.cancelled()

    with ThreadPool(at_once) as pool:
        try:
            own = [Progress(partial(shares.__setitem__, number), cancelled) for number in range(len(tasks))]
            futures = [pool.submit(task, part) for task, part in zip(tasks, own)]
            while True:
                done, waiting = wait(futures, timeout=0.2, return_when=FIRST_EXCEPTION)
                for future in done:
                    future.result()
                if not waiting:
                    return [future.result() for future in futures]
                progress.step(sum(shares) / len(shares))
        finally:
            ended.set()
