"""How long work reports its progress and learns that it should stop."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Callable

from .errors import CancelledError


@dataclass(frozen=True)
class Progress:
    """`report` gets the share done, `say` gets a sentence, and `cancelled` is asked several times a second."""

    report: Callable[[float], object] = lambda share: None
    cancelled: Callable[[], bool] = lambda: False
    say: Callable[[str], object] = lambda message: None

    def check(self) -> None:
        if self.cancelled():
            raise CancelledError

    def step(self, share: float) -> None:
        self.check()
        self.report(min(share, 1.0))

    def part(self, start: float, end: float) -> Progress:
        """The progress of a step that takes the work from `start` to `end`."""
        return replace(self, report=lambda share: self.report(start + share * (end - start)))

    def quiet(self) -> Progress:
        """For inner work that can be cancelled but has nothing to tell."""
        return Progress(cancelled=self.cancelled)


SILENT = Progress()
