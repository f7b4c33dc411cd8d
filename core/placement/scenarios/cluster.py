"""A Dask cluster as a standard executor. The model goes to the address that the user gives, and nowhere else.

Dask waits for ever for workers that are gone, and reports a missing package as a fault of its own. So the cluster is
checked before the first task and then watched, and whatever is wrong with it fails the tasks with an `InputError`.
"""

from __future__ import annotations

import hashlib
import re
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Executor, Future, InvalidStateError
from contextlib import closing, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, Callable

from ...runtime.errors import InputError
from ...runtime.text import some, tr

_CONNECT_SECONDS = 5
_ANSWER_SECONDS = 30  # a worker may have to import SciPy first
_RESTART_SECONDS = 8  # how long the cluster may be without a worker


@contextmanager
def cluster_executor(address: str) -> Iterator[Executor]:
    """An executor for `build_table` on the Dask scheduler at `address`, such as "tcp://host:8786".

    The scheduler and the workers need this package, in the same version. A lost worker's runs are made again. If the
    last worker or the scheduler is lost, the tasks fail with an `InputError` within about ten seconds.
    """
    try:
        import distributed
    except ImportError:
        raise InputError(
            tr(
                "A cluster needs the Python package 'distributed' (Dask), which is not installed. Install it, or leave "
                "the cluster's address empty to use this computer's cores."
            )
        ) from None
    try:
        if not address.strip():  # Dask would start a cluster of its own, or take one from its configuration
            raise ValueError(tr("the address is empty"))
        client = distributed.Client(address.strip(), timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            tr(
                "No Dask scheduler answers at '{address}' ({cause}). Check the address, which looks like "
                "tcp://host:8786.",
                address=address,
                cause=error,
            )
        ) from None
    with client, closing(_Cluster(client, address)) as executor:
        yield executor


class _Cluster(Executor):
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._checked: set[str] = set()
        self._tasks: dict[Future[Any], Any] = {}  # each future that was handed out and is not done, with Dask's own
        self._failure: InputError | None = None
        self._lock, self._closed = threading.Lock(), threading.Event()
        try:
            scheduler = client.run_on_scheduler(_version)
        except Exception as error:  # whatever the import raised there
            scheduler = error
        _compare({address: scheduler})
        if not self._has_workers():
            raise InputError(tr("The cluster at '{address}' has no workers. Start some.", address=address))
        threading.Thread(target=self._watch, daemon=True).start()

    def share(self, value: object) -> Any:
        """A stand-in for `value` in the arguments of tasks, so that it travels once."""
        # Unlike scattered data, the result of a task outlives the worker that holds it.
        return self._start(_same, value)

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.add_done_callback(self._forget)
        with self._lock:
            if self._failure:
                raise self._failure
            task = self._tasks[future] = self._start(fn, *args, **kwargs)
        task.add_done_callback(lambda task: self._finish(future, task))
        return future

    def close(self) -> None:
        self._closed.set()
        for future in list(self._tasks):
            future.cancel()

    def _start(self, fn: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        if self._client.status != "running":
            raise self._lost(tr("its scheduler"))
        return self._client.submit(fn, *args, pure=False, **kwargs)

    def _forget(self, future: Future[Any]) -> None:
        self._tasks.pop(future, None)  # Dask drops a task that nothing refers to
        if future.cancelled():
            future.set_running_or_notify_cancel()

    def _finish(self, future: Future[Any], task: Any) -> None:
        from distributed import KilledWorker

        if future.done():
            return
        with suppress(InvalidStateError):  # it was cancelled or has failed meanwhile
            try:
                result = task.result()
            except BaseException as error:  # Dask's cancellation is no Exception
                if isinstance(error, ImportError):
                    error = _unfit([self._address], error)
                elif isinstance(error, KilledWorker):
                    error = self._lost(tr("each worker that tried one of the runs, perhaps for lack of memory"))
                elif task.status != "error":
                    error = self._lost(tr("its scheduler"))
                future.set_exception(error)
            else:
                future.set_result(result)

    def _watch(self) -> None:
        try:
            last_seen = time.monotonic()
            while not self._closed.wait(0.5):
                if self._has_workers():
                    last_seen = time.monotonic()
                elif time.monotonic() - last_seen > _RESTART_SECONDS:
                    raise self._lost(tr("all its workers"))
        except InputError as error:
            with self._lock:
                self._failure = error
            for future in list(self._tasks):
                with suppress(InvalidStateError):
                    future.set_exception(error)

    def _has_workers(self) -> bool:
        """Also checks those that are new."""
        try:
            workers = set(self._client.nthreads(callback_timeout=_ANSWER_SECONDS))
            new = sorted(workers - self._checked)
            answers = self._client.run(_version, workers=new, on_error="return") if new else {}
        except Exception:  # Dask has no one kind of error for a connection that has gone
            raise self._lost(tr("its scheduler")) from None
        answers = {worker: answer for worker, answer in answers.items() if not isinstance(answer, OSError)}  # just lost
        _compare(answers)
        self._checked.update(answers)
        return bool(workers)

    def _lost(self, what: str) -> InputError:
        return InputError(
            tr(
                "The cluster at '{address}' has lost {what}. Start it again and repeat the run, or leave the "
                "cluster's address empty to use this computer's cores.",
                address=self._address,
                what=what,
            )
        )


def _compare(answers: dict[str, object]) -> None:
    """`answers` are what `_version` returned or raised on each machine."""
    if unfit := [machine for machine, answer in answers.items() if answer != _version()]:
        raise _unfit(unfit, answers[unfit[0]])


def _unfit(machines: list[str], answer: object) -> InputError:
    missing = re.search(r"No module named '\w+'", str(answer))  # Dask keeps only the text of some errors
    return InputError(
        tr(
            "The cluster cannot run this version of Sensor Placement at {machines} ({cause}). Install the package "
            "sensor-placement, in the same version as here, for the scheduler and every worker, and restart them.",
            machines=some(machines, 3),
            cause=missing[0] if missing else tr("another version is installed"),
        )
    )


@cache
def _version() -> str:
    """A digest of the code of `core`, which is the same in the plugin and in the wheel."""
    files = sorted(Path(__file__).resolve().parents[2].rglob("*.py"), key=Path.as_posix)
    return hashlib.sha256(b"".join(path.read_bytes().replace(b"\r", b"") for path in files)).hexdigest()


def _same(value: object) -> object:
    return value
