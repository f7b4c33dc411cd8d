"""What an entry has besides its status and time: an alarm's end and size, a sample's value, and a note."""

from __future__ import annotations

from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QFormLayout, QLineEdit, QMenu, QPushButton, QWidget, QWidgetAction

from ...core.incident.incident import ALARM, NEGATIVE, SAMPLES, Entry
from ...core.incident.laboratory import typed_amount
from ...core.report.incident import value_in_words
from ...core.runtime.errors import InputError
from ...core.runtime.text import tr
from ..common.widgets import holder
from .time import TimeBox


def in_brief(entry: Entry) -> str:
    """What the list shows of them, after the name."""
    if entry.status in SAMPLES and entry.amount:
        return f"({value_in_words(entry.status != NEGATIVE, entry.amount)})"
    return tr("(ended)") if entry.end_time else ""


class Details(QMenu):
    """A popup form. Sends `entered` with the entry as the user has made it, or `refused` with the reason."""

    entered, refused = pyqtSignal(object), pyqtSignal(str)

    def __init__(self, entry: Entry, parent: QWidget) -> None:
        super().__init__(parent)
        self._entry, form = entry, QFormLayout()
        self.end = TimeBox(tr("Not known"), tr("When the readings were back to normal."))
        self._amount = value_in_words(entry.status != NEGATIVE, entry.amount)
        self.amount, self.note, self.done = QLineEdit(self._amount), QLineEdit(entry.note), QPushButton(tr("OK"))
        self.end.setText(entry.end_time)
        self.end.setMinimumWidth(self.fontMetrics().horizontalAdvance("2026-12-28 20:00") + 40)
        if entry.status == ALARM:
            self.amount.setToolTip(tr("Its peak in the first hour, in any unit that the stations share."))
            form.addRow(tr("Ended"), self.end)
            form.addRow(tr("Size"), self.amount)
        elif entry.status in SAMPLES:
            self.amount.setToolTip(tr("Such as 0.42, or <0.05 for a negative sample. Use one unit for all."))
            form.addRow(tr("Value"), self.amount)
        form.addRow(tr("Note"), self.note)
        form.addRow(self.done)
        action = QWidgetAction(self)
        action.setDefaultWidget(holder(form))
        self.addAction(action)
        self.done.clicked.connect(self._accept)
        for box in (self.end, self.amount, self.note):
            box.returnPressed.connect(self._accept)
        self.aboutToHide.connect(self.deleteLater)

    def _accept(self) -> None:
        self.close()
        entry, end_time = self._entry, self.end.text().strip()
        try:
            is_same = self.amount.text() == self._amount  # which is shown rounded
            amount = entry.amount if is_same else typed_amount(self.amount.text(), entry.status)
        except InputError as error:
            self.refused.emit(str(error))
            return
        goes_on = entry.goes_on and not end_time
        self.entered.emit(entry._replace(end_time=end_time, amount=amount, goes_on=goes_on, note=self.note.text()))
