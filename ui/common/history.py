"""Undo and redo."""

from __future__ import annotations

from typing import Callable, NamedTuple

from qgis.PyQt.QtCore import QObject, pyqtSignal

_MOST_STEPS = 100


class Step(NamedTuple):
    """A state to go back or forth to. `exchange` puts a state in place and returns the one that was there."""

    label: str
    state: object
    exchange: Callable[..., object]


class History(QObject):
    """The steps that can be undone and redone, the next of each last."""

    changed = pyqtSignal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.done: list[Step] = []
        self.undone: list[Step] = []

    def add(self, step: Step) -> None:
        """Notes the state from before a change."""
        self.done, self.undone = [*self.done[1 - _MOST_STEPS :], step], []
        self.changed.emit()

    def clear(self) -> None:
        """Forgets all steps."""
        self.done, self.undone = [], []
        self.changed.emit()

    def undo(self) -> None:
        """Takes back the last change, if there is one."""
        self._move(self.done, self.undone)

    def redo(self) -> None:
        """Makes again the change that was last taken back, if there is one."""
        self._move(self.undone, self.done)

    def _move(self, source: list[Step], destination: list[Step]) -> None:
        if source:
            step = source.pop()
            destination.append(step._replace(state=step.exchange(step.state)))
            self.changed.emit()
