"""How long work reports its progress and learns that it should stop."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Callable

from .errors import CancelledError


@dataclass(frozen=True)
class Progress:
    """Three listeners and a question, all optional.

    `report` gets the share done, from 0 to 1. `cancelled` is asked several times a second, and stops the work by
    answering True. `say` gets a sentence for the log. `announce` gets the name of each stage as it begins.
    """

    report: Callable[[float], object] = lambda share: None
    cancelled: Callable[[], bool] = lambda: False
    say: Callable[[str], object] = lambda message: None
    announce: Callable[[str], object] = lambda stage: None

    def check(self) -> None:
        """Raises `CancelledError` if the work should stop."""
        if self.cancelled():
            raise CancelledError

    def step(self, share: float) -> None:
        """Reports that `share` of this work is done, and stops it if it was cancelled."""
        self.check()
        self.report(min(share, 1.0))

    def part(self, start: float, end: float) -> Progress:
        """The progress of a step that takes the work from `start` to `end`."""
        return replace(self, report=lambda share: self.report(start + share * (end - start)))

    def stage(self, name: str, start: float = 0.0, end: float = 1.0) -> Progress:
        """A `part` that begins now, and whose `name` shows beside the progress bar."""
        self.announce(name)
        self.step(start)
        return self.part(start, end)

    def quiet(self) -> Progress:
        """For inner work that can be cancelled but has nothing to tell."""
        return Progress(cancelled=self.cancelled)


SILENT = Progress()
