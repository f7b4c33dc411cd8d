"""The one thread pool: all jobs that run at the same time share this computer's cores equally.

Each job has a queue of its own and at least one thread. So a question never waits behind work in the background, and a
task may begin a job of its own without a deadlock. A thread ends when its queue is empty, so none outlives its job.
"""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Iterable
from concurrent.futures import FIRST_EXCEPTION, Executor, Future, wait
from contextlib import suppress
from functools import partial
from typing import Any, Callable, Literal, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_THREADS = 8  # each takes some hundred megabytes on a city, and more gain little
_LOCK = threading.Lock()  # guards `_BUSY`, and every job's queue and threads
_BUSY: set[ThreadPool] = set()  # the jobs that have a thread at work


def thread_count() -> int:
    """How many tasks this computer runs at once."""
    return min(os.cpu_count() or 1, _MOST_THREADS)


def parallel_map(work: Callable[[Item], Result], items: Iterable[Item], most_threads: int = 4) -> list[Result]:
    """`work` on each of the `items`, with the results in their order.

    After an error no further item is begun, and it is raised once the others have ended. Four passes over a city's
    recording take about a gigabyte, which is the reason for the default of `most_threads`.
    """
    with ThreadPool(most_threads) as pool:
        futures = [pool.submit(work, item) for item in items]
        for future in wait(futures, return_when=FIRST_EXCEPTION).done:
            future.result()
        return [future.result() for future in futures]


class ThreadPool(Executor):
    """One job's share of the threads, as an executor: `with ThreadPool() as pool: pool.submit(...)`.

    The block ends when all tasks have. If it ends with an error, those that have not begun are dropped; a running task
    has to stop by itself, through its `Progress`. A task must not wait for another task of the same job.
    """

    def __init__(self, most_threads: int = _MOST_THREADS) -> None:
        self._most_threads = most_threads
        self._waiting: deque[tuple[Future[Any], Callable[[], Any]]] = deque()
        self._threads: list[threading.Thread] = []
        self._working = 0  # of the threads, those that will still look at the queue
        self._closed = False

    def submit(self, work: Callable[..., Result], /, *args: Any, **kwargs: Any) -> Future[Result]:
        """Queues `work(*args, **kwargs)`. Tasks begin in the order in which they came."""
        future: Future[Result] = Future()
        with _LOCK:
            if self._closed:
                raise RuntimeError("this job has ended")
            self._waiting.append((future, partial(work, *args, **kwargs)))
            self._add_thread()
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Takes no more tasks. It may drop those that have not begun, and `wait` until the threads have ended."""
        with _LOCK:
            self._closed = True
            dropped = [future for future, _ in self._waiting] if cancel_futures else []
        for future in dropped:
            future.cancel()
        while wait and (thread := self._living_thread()):
            thread.join()

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> Literal[False]:
        self.shutdown(cancel_futures=error_type is not None)
        return False

    def _living_thread(self) -> threading.Thread | None:
        with _LOCK:
            return next((thread for thread in self._threads if thread.is_alive()), None)

    def _fair_share(self) -> int:
        """How many threads this job may have at the moment."""
        return max(min(thread_count() // len(_BUSY | {self}), self._most_threads), 1)

    def _add_thread(self) -> None:
        if self._waiting and self._working < self._fair_share():
            thread = threading.Thread(target=self._work, name="sensor-placement")
            thread.start()
            self._threads = [*(other for other in self._threads if other.is_alive()), thread]
            self._working += 1
            _BUSY.add(self)

    def _work(self) -> None:
        while self._run_next():
            pass

    def _run_next(self) -> bool:
        """Runs one task, unless there is none or another job needs the core. Returns whether the thread goes on."""
        with _LOCK:
            if not self._waiting or self._working > self._fair_share():
                self._working -= 1
                if not self._working:
                    _BUSY.discard(self)
                return False
            future, work = self._waiting.popleft()
            with suppress(RuntimeError):  # if the system has no thread to spare, this one does the rest
                self._add_thread()
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(work())
            except BaseException as error:  # whatever it is, the caller must hear of it
                future.set_exception(error)
        return True
