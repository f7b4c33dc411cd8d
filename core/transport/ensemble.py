"""Many injections in batches: on threads or any executor, and resuming from what an earlier run left."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import ExitStack, closing
from itertools import islice

import numpy as np

from ..runtime.cache import Cache
from ..runtime.progress import Progress
from ..runtime.threads import ThreadPool
from .forward import ForwardModel, order_by_reach
from .injection import Injections
from .rows import Row, pack, unpack
from .sweep import BLOCK_COLUMNS

_BATCHES, _LARGEST_BATCH, _IN_FLIGHT = 16, 128, 256  # larger batches take more memory and no less time

Rows = dict[int, "Row | None"]  # by the injection's number; None for one that is idle


def saved_rows(cache: Cache, key: str) -> tuple[Rows, list[str]]:
    """The rows that earlier runs with this key finished, and the warnings about their flows."""
    rows: Rows = {}
    warnings: list[str] = []
    for batch in cache.entries(key):
        rows.update(dict.fromkeys(batch["idle"]))
        rows.update(zip(batch["active"], unpack(batch)))
        warnings = batch["warnings"]
    return rows, warnings


def save_batch(cache: Cache, key: str, rows: Rows, warnings: Sequence[str]) -> None:
    """Keeps one batch for `saved_rows`."""
    active = {number: row for number, row in rows.items() if row is not None}
    values = {"active": list(active), "idle": sorted(set(rows) - set(active)), "warnings": warnings}
    cache.write(key, str(min(rows)), {**values, **pack(list(active.values()))})


def batches_of_rows(
    model: ForwardModel, together: Sequence[Injections], done: Rows, executor: Executor | None, progress: Progress
) -> Generator[Rows, None, None]:
    """The rows that are not `done`, as their batches finish. The batches are the same in any run, anywhere.

    `together` is what `ForwardModel.rows` takes.
    """
    order = order_by_reach(model.recording, model.network, together[0])
    size = min(BLOCK_COLUMNS * (1 + len(order) // (_BATCHES * BLOCK_COLUMNS)), _LARGEST_BATCH)
    batches = [order[start : start + size] for start in range(0, len(order), size)]
    # The later ones are dearer. Taking them from both ends in turn makes the share done follow the time.
    batches = [batches[~(turn // 2) if turn % 2 == 0 else turn // 2] for turn in range(len(batches))]
    batches = [batch for batch in batches if int(batch[0]) not in done]
    with ExitStack() as stack:
        executor = executor or stack.enter_context(ThreadPool())
        stack.callback(setattr, model, "stopped", True)
        finished = stack.enter_context(closing(_finished(executor, model, together, batches, progress)))
        for batch, rows in finished:
            yield dict(zip(batch.tolist(), rows))


def _finished(
    executor: Executor,
    model: ForwardModel,
    together: Sequence[Injections],
    batches: Sequence[np.ndarray],
    progress: Progress,
) -> Generator[tuple[np.ndarray, list[Row | None]], None, None]:
    # An executor that can keep a value near its workers, as the Dask one can, is sent the recording only once.
    shared = executor.share(model) if hasattr(executor, "share") else model
    waiting = iter(batches)
    running: dict[Future[list[Row | None]], np.ndarray] = {}
    try:
        while True:
            for batch in islice(waiting, _IN_FLIGHT - len(running)):
                running[executor.submit(ForwardModel.rows, shared, *(one.take(batch) for one in together))] = batch
            if not running:
                return
            progress.check()
            for future in wait(running, timeout=0.2, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    finally:
        for future in running:
            future.cancel()
