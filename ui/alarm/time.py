"""A box for a time, which may be typed in any form or picked from a calendar."""

from __future__ import annotations

from datetime import datetime

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QDate, QTime, pyqtSignal
from qgis.PyQt.QtWidgets import QCalendarWidget, QLineEdit, QMenu, QPushButton, QTimeEdit, QWidgetAction

from ...core.day.clock import moment_of, written
from ...core.runtime.text import tr
from ..common.widgets import column, holder, row


class TimeBox(QLineEdit):
    """Sends `entered` when the user has given it another time."""

    entered = pyqtSignal()

    def __init__(self, placeholder: str, tip: str) -> None:
        super().__init__()
        self.setPlaceholderText(placeholder)
        how = tr("16:50 is the latest such time. You can also write 2026-03-14 03:20, or hours of the model.")
        self.setToolTip(f"{tip}\n{how}")
        self.picker = self.addAction(
            QgsApplication.getThemeIcon("propertyicons/temporal.svg"), QLineEdit.ActionPosition.TrailingPosition
        )
        self.picker.setToolTip(tr("Pick the date and time"))
        self.picker.triggered.connect(self._pick)
        self.editingFinished.connect(self._finished)

    def _finished(self) -> None:
        if self.isModified():
            self.setModified(False)
            self.entered.emit()

    def _pick(self) -> None:
        menu, calendar, clock, done = QMenu(self), QCalendarWidget(), QTimeEdit(), QPushButton(tr("OK"))
        shown = moment_of(self.text()) or datetime.now()
        calendar.setSelectedDate(QDate(shown.year, shown.month, shown.day))
        clock.setDisplayFormat("HH:mm")
        clock.setWrapping(True)
        clock.setTime(QTime(shown.hour, shown.minute))
        action = QWidgetAction(menu)
        action.setDefaultWidget(holder(column(calendar, row(clock, done))))
        menu.addAction(action)

        def accept() -> None:
            self.setText(written(datetime.combine(calendar.selectedDate().toPyDate(), clock.time().toPyTime())))
            menu.close()
            self.entered.emit()

        done.clicked.connect(accept)
        menu.aboutToHide.connect(menu.deleteLater)
        menu.popup(self.mapToGlobal(self.rect().bottomLeft()))
