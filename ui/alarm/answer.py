"""The lower half of the Alarm tab: the verdict, the next samples, and the suspects."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape

from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QComboBox, QPushButton, QSizePolicy, QWidget

from ...core.day.clock import Clock
from ...core.incident.diagnosis import Diagnosis, Suspect
from ...core.incident.outlook import Outlook
from ...core.report.incident import area_in_words, next_steps, start_in_words
from ...core.runtime.text import tr
from ..common.plots import Bars
from ..common.widgets import Text, column, quiet, row, shrinkable

_BARS = 50


class SampleRow(QWidget):
    """Sends `taken` with the node as typed, and "positive" or "negative"."""

    taken = pyqtSignal(str, str)

    def __init__(self) -> None:
        super().__init__()
        self.node, self.positive, self.negative = QComboBox(), QPushButton(tr("Positive")), QPushButton(tr("Negative"))
        self.node.setEditable(True)
        self.node.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.node.setCompleter(None)
        self.node.lineEdit().setPlaceholderText(tr("Sample at node"))
        self.node.setToolTip(
            tr("Where the sample was taken. Choose a suggested site, type a node id, or click the map.")
        )
        self.positive.setToolTip(tr("The sample was contaminated. Correct its time in the list."))
        self.negative.setToolTip(tr("The sample was clean. Correct its time in the list."))
        self.positive.clicked.connect(lambda: self.taken.emit(self.node.currentText().strip(), "positive"))
        self.negative.clicked.connect(lambda: self.taken.emit(self.node.currentText().strip(), "negative"))
        self.setLayout(row(shrinkable(self.node), self.positive, self.negative))
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        self._offered: list[str] = []

    def offer(self, nodes: Sequence[str]) -> None:
        """Lists these first, and then earlier suggestions, since crews may still be on their way to those."""
        self._offered, typed = (
            list(dict.fromkeys([*nodes, *self._offered]))[:12] if nodes else [],
            self.node.currentText(),
        )
        with quiet(self.node):
            self.node.clear()
            self.node.addItems(self._offered)
            self.node.setEditText(typed)


class Answer(QWidget):
    """Sends `picked` with the suspect that was clicked."""

    picked = pyqtSignal(object)

    def __init__(self) -> None:
        super().__init__()
        self.suspects: list[Suspect] = []
        self.verdict, self.start, self.action, self.warnings = Text(bold=True), Text(), Text(bold=True), Text()
        self.warnings.setStyleSheet("padding: 2px; background: rgba(243, 181, 43, 50)")
        self.bars = Bars()
        self.bars.setToolTip(tr("The chance that each node is the source. Click one to see its path to the alarms."))
        self.bars.itemClicked.connect(lambda item: self.picked.emit(self.suspects[self.bars.row(item)]))
        layout = column(
            self.verdict, self.start, self.action, self.warnings, tr("Chance of being the source"), self.bars
        )
        layout.setContentsMargins(0, 4, 0, 0)
        layout.setStretchFactor(self.bars, 1)
        layout.setSpacing(3)
        self.setLayout(layout)

    def show_diagnosis(self, diagnosis: Diagnosis, clock: Clock, notes: Sequence[str]) -> None:
        """`notes` say how the times were read. They, and all warnings but the first, are in tooltips."""
        self.suspects = [suspect for suspect in diagnosis.suspects[:_BARS] if suspect.posterior > 0]
        self.bars.fill([(suspect.node_id, suspect.posterior) for suspect in self.suspects])
        self.verdict.say(area_in_words(diagnosis))
        self.start.say(start_in_words(diagnosis, clock))
        self.start.setToolTip("".join(f"<p>{escape(note)}</p>" for note in notes))
        first, *others = diagnosis.warnings or ("",)
        short = self.fontMetrics().elidedText(first, Qt.TextElideMode.ElideRight, int(1.7 * self.width()))
        self.warnings.say(f"{short} (+{len(others)})" if others else short)
        self.warnings.setToolTip("".join(f"<p>{escape(warning)}</p>" for warning in diagnosis.warnings))
        self.action.setEnabled(False)  # until the outlook has caught up

    def show_outlook(self, diagnosis: Diagnosis, ahead: Outlook, clock: Clock) -> None:
        """Where to sample next."""
        action, reach = next_steps(diagnosis, ahead, clock)
        self.start.say(f"{start_in_words(diagnosis, clock)} {reach}")
        self.action.say(action)
        self.action.setEnabled(True)
