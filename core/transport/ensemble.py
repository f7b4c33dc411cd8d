"""Many injections in batches: on threads or any executor, and resuming from what an earlier run left."""

from __future__ import annotations

import shutil
from collections.abc import Generator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import ExitStack, closing
from itertools import islice
from pathlib import Path

import numpy as np

from ..runtime.archive import DAMAGED, Format
from ..runtime.errors import InputError
from ..runtime.files import PathLike
from ..runtime.progress import Progress
from ..runtime.text import tr
from ..runtime.threads import Job
from .forward import ForwardModel, order_by_reach
from .injection import Injections
from .rows import Row, pack, unpack
from .sweep import BLOCK_COLUMNS

CHECKPOINT = Format("sensor-placement-runs", 2)
CACHED_ENSEMBLES = 20
_BATCHES, _LARGEST_BATCH, _IN_FLIGHT = 16, 128, 256  # larger batches take more memory and no less time

Rows = dict[int, "Row | None"]  # by the injection's number; None for one that is idle


class Checkpoints:
    """The finished rows of the ensemble with this `key`, a file for each batch. Without a `cache`, nothing is kept."""

    def __init__(self, cache: PathLike | None, key: str) -> None:
        self._folder = Path(cache) / f"ensemble-{CHECKPOINT.version}-{key[:32]}" if cache else None

    def load(self) -> tuple[Rows, list[str]]:
        """The rows so far, and the warnings about their flows."""
        rows: Rows = {}
        warnings: list[str] = []
        for path in self._folder.glob("[0-9]*.npz") if self._folder else ():
            try:
                saved = CHECKPOINT.read(path)
            except DAMAGED:
                continue  # its rows are simply made again
            rows.update(dict.fromkeys(saved["idle"]))
            rows.update(zip(saved["active"], unpack(saved)))
            warnings = saved["warnings"]
        return rows, warnings

    def save(self, rows: Mapping[int, Row | None], warnings: Sequence[str]) -> None:
        """Keeps one batch."""
        if self._folder is None:
            return
        if not self._folder.is_dir():
            self._make_room(self._folder)
        active = {number: row for number, row in rows.items() if row is not None}
        values = {"active": list(active), "idle": sorted(set(rows) - set(active)), "warnings": warnings}
        CHECKPOINT.write(self._folder / f"{min(rows)}.npz", {**values, **pack(list(active.values()))})

    @staticmethod
    def _make_room(folder: Path) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                tr("{path} cannot be written: {cause}. Choose another place.", path=folder, cause=error.strerror)
            ) from error
        ensembles = sorted(folder.parent.glob("ensemble-*"), key=lambda path: path.stat().st_mtime)
        for old in ensembles[:-CACHED_ENSEMBLES]:
            shutil.rmtree(old, ignore_errors=True)


def batches_of_rows(
    model: ForwardModel, injections: Injections, done: Rows, executor: Executor | None, progress: Progress
) -> Generator[Rows, None, None]:
    """The rows that are not `done`, as their batches finish. The batches are the same in any run, anywhere."""
    order = order_by_reach(model.recording, model.network, injections)
    size = min(BLOCK_COLUMNS * (1 + len(order) // (_BATCHES * BLOCK_COLUMNS)), _LARGEST_BATCH)
    batches = [order[start : start + size] for start in range(0, len(order), size)]
    # The later ones are dearer. Taking them from both ends in turn makes the share done follow the time.
    batches = [batches[~(turn // 2) if turn % 2 == 0 else turn // 2] for turn in range(len(batches))]
    batches = [batch for batch in batches if int(batch[0]) not in done]
    with ExitStack() as stack:
        executor = executor or stack.enter_context(Job())
        stack.callback(setattr, model, "stopped", True)
        finished = stack.enter_context(closing(_finished(executor, model, injections, batches, progress)))
        for batch, rows in finished:
            yield dict(zip(batch.tolist(), rows))


def _finished(
    executor: Executor,
    model: ForwardModel,
    injections: Injections,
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
                running[executor.submit(ForwardModel.rows, shared, injections.take(batch))] = batch
            if not running:
                return
            progress.check()
            for future in wait(running, timeout=0.2, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    finally:
        for future in running:
            future.cancel()
