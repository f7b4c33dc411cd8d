"""The lower half of the Alarm tab: the verdict, the next samples, and the suspects."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape

from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QComboBox, QLineEdit, QPushButton, QSizePolicy, QWidget

from ...core.day.clock import Clock
from ...core.incident.diagnosis import Diagnosis, Suspect
from ...core.incident.incident import COMPLAINT, NEGATIVE, POSITIVE
from ...core.incident.outlook import Outlook
from ...core.incident.trace.step import Traced
from ...core.report.incident import area_in_words, course_in_brief, next_steps, start_in_words
from ...core.runtime.text import tr
from ..common.plots import Bars
from ..common.widgets import Text, button, column, quiet, row, shrinkable

_BARS = 50


class SampleRow(QWidget):
    """Sends `taken` with the node as typed, the status of a sample or a complaint, and the value as typed."""

    taken = pyqtSignal(str, str, str)

    def __init__(self) -> None:
        super().__init__()
        self.node, self.value = QComboBox(), QLineEdit()
        self.node.setEditable(True)
        self.node.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.node.setCompleter(None)
        self.node.lineEdit().setPlaceholderText(tr("Node"))
        self.node.setToolTip(tr("Where the sample or the call is from. Choose a site, type an id, or click the map."))
        self.value.setPlaceholderText(tr("Value"))
        self.value.setToolTip(tr("What the laboratory found, if it says: 0.42, or <0.05. Use one unit for all."))
        self.value.setFixedWidth(self.fontMetrics().horizontalAdvance("<0.05") + 6)
        self.positive, self.negative, self.complaint = (
            self._button(POSITIVE, tr("Positive"), tr("The sample was contaminated. Correct its time in the list.")),
            self._button(NEGATIVE, tr("Negative"), tr("The sample was clean. Correct its time in the list.")),
            self._button(COMPLAINT, tr("Complaint"), tr("A customer there has called. Correct the time in the list.")),
        )
        self.setLayout(row(shrinkable(self.node), self.value, self.positive, self.negative, self.complaint))
        self.layout().setSpacing(2)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        self._offered: list[str] = []

    def _button(self, status: str, label: str, tip: str) -> QPushButton:
        made = button(label, tip)
        made.setMaximumWidth(self.fontMetrics().horizontalAdvance(label) + 8)
        made.clicked.connect(lambda: self.taken.emit(self.node.currentText().strip(), status, self.value.text()))
        return made

    def clear(self) -> None:
        """Empties both boxes, for the next."""
        self.node.setEditText("")
        self.value.clear()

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

    def show_traced(self, traced: Traced) -> None:
        """The notes on how the times were read, and all warnings but the first, are in tooltips."""
        diagnosis, clock, notes = (
            traced.diagnosis,
            traced.clock,
            [start_in_words(traced.diagnosis, traced.clock), *traced.notes],
        )
        self.suspects = [suspect for suspect in diagnosis.suspects[:_BARS] if suspect.posterior > 0]
        self.bars.fill([(diagnosis.evidence.name_of(suspect.node_id), suspect.posterior) for suspect in self.suspects])
        words = area_in_words(diagnosis)
        self.verdict.say(tr("PROVISIONAL. {verdict}", verdict=words) if traced.provisional else words)
        self.verdict.setToolTip(tr("From one possible day. The others will widen it.") if traced.provisional else "")
        self.start.say(course_in_brief(diagnosis, clock, None))
        self.start.setToolTip("".join(f"<p>{escape(note)}</p>" for note in notes))
        first, *others = diagnosis.warnings or ("",)
        short = self.fontMetrics().elidedText(
            first, Qt.TextElideMode.ElideRight, int((1.45 if others else 1.7) * self.width())
        )
        self.warnings.say(f"{short} (+{len(others)})" if others else short)
        self.warnings.setToolTip("".join(f"<p>{escape(warning)}</p>" for warning in diagnosis.warnings))
        self.action.setEnabled(False)  # until the outlook has caught up

    def show_outlook(self, diagnosis: Diagnosis, ahead: Outlook, clock: Clock) -> None:
        """Where to sample next."""
        self.start.say(course_in_brief(diagnosis, clock, ahead))
        self.action.say(next_steps(diagnosis, ahead, clock)[0])
        self.action.setEnabled(True)
