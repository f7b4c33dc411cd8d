"""The Alarm tab's list of sensors and samples, each with its status and time."""

from __future__ import annotations

from collections.abc import Sequence

from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QAbstractItemView, QComboBox, QHeaderView, QLineEdit, QTableWidget, QTableWidgetItem

from ..core.report.incident import status_names
from ..core.text import tr
from .widgets import quiet

SENSOR_STATUSES = ("silent", "alarm", "offline")
SAMPLE_STATUSES = ("positive", "negative", "")  # the last removes the sample
_VISIBLE_ROWS = 7


class _StatusBox(QComboBox):
    def wheelEvent(self, event: object) -> None:
        """Scrolling the list must not raise or clear an alarm."""
        event.ignore()  # type: ignore[attr-defined]


class AlarmTable(QTableWidget):
    edited = pyqtSignal()

    def __init__(self) -> None:
        super().__init__(0, 3)
        self.setHorizontalHeaderLabels([tr("Node"), tr("Status"), tr("Time, if known")])
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 10)
        self.setSelectionMode(QAbstractItemView.SelectionMode.NoSelection)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setTextElideMode(Qt.TextElideMode.ElideLeft)
        self.setWordWrap(False)
        self.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.setColumnWidth(1, self.fontMetrics().horizontalAdvance("Alarming") + 36)
        self.setColumnWidth(2, self.fontMetrics().horizontalAdvance("2026-12-28 20:00") + 12)

    def fill(self, sensors: Sequence[str], marks: Sequence[Sequence[str]]) -> None:
        marked = {mark[0]: list(mark) for mark in marks if mark[1] in SENSOR_STATUSES}
        rows = [marked.get(name, [name, "silent", ""]) for name in sensors]
        rows += [list(mark) for mark in marks if mark[1] not in SENSOR_STATUSES]
        if rows == self._rows():  # keeps the focus where the user is typing
            return
        names = {**status_names(), "positive": tr("Positive"), "negative": tr("Negative"), "": tr("Remove")}
        self.setRowCount(len(rows))
        for number, (node, status, time) in enumerate(rows):
            item, box, line = QTableWidgetItem(node), _StatusBox(), QLineEdit(time)
            item.setFlags(Qt.ItemFlag.ItemIsEnabled)
            for option in SENSOR_STATUSES if status in SENSOR_STATUSES else SAMPLE_STATUSES:
                box.addItem(names[option], option)
            box.setCurrentIndex(box.findData(status))
            box.currentIndexChanged.connect(self._changed)
            line.setFrame(False)
            line.setToolTip(tr("Hours of the model, such as 14.5, or a date and time, such as 2026-03-14 03:20."))
            line.editingFinished.connect(self._changed)
            self.setItem(number, 0, item)
            self.setCellWidget(number, 1, box)
            self.setCellWidget(number, 2, line)
        height = min(len(rows), _VISIBLE_ROWS) * self.verticalHeader().defaultSectionSize()
        self.setFixedHeight(height + self.horizontalHeader().sizeHint().height() + 2 * self.frameWidth())
        self._tint()

    def _rows(self) -> list[list[str]]:
        return [
            [self.item(row, 0).text(), self.cellWidget(row, 1).currentData(), self.cellWidget(row, 2).text()]
            for row in range(self.rowCount())
        ]

    def marks(self) -> list[list[str]]:
        """All but the silent sensors that have no time."""
        return [row for row in self._rows() if row[1] and (row[1] != "silent" or row[2])]

    def cycle(self, node: str) -> None:
        """Silent, alarming, offline, and silent again."""
        number = [row[0] for row in self._rows()].index(node)
        self.scrollToItem(self.item(number, 0))
        box = self.cellWidget(number, 1)
        box.setCurrentIndex((box.currentIndex() + 1) % box.count())

    def _changed(self) -> None:
        self._tint()
        self.edited.emit()

    def _tint(self) -> None:
        with quiet(self):
            for number, (_, status, _) in enumerate(self._rows()):
                self.item(number, 0).setBackground(QColor(224, 57, 60, 110 if status in ("alarm", "positive") else 0))
