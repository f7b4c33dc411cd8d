"""The Alarm tab's list of sensors and samples, each with its status and time. What alarms stands first."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape

from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QAbstractItemView, QComboBox, QHeaderView, QSizePolicy, QTableWidget, QTableWidgetItem

from ...core.incident.log import Entry
from ...core.incident.trace.question import Station
from ...core.report.incident import status_names
from ...core.runtime.text import tr
from .time import TimeBox

SENSOR_STATUSES = ("silent", "alarm", "offline")
SAMPLE_STATUSES = ("positive", "negative", "")  # the last removes the sample
_ORDER = ("alarm", "positive", "negative", "offline", "silent")
_LEAST_ROWS = 3


class _StatusBox(QComboBox):
    def wheelEvent(self, event: object) -> None:
        """Scrolling the list must not raise or clear an alarm."""
        event.ignore()  # type: ignore[attr-defined]


class AlarmTable(QTableWidget):
    """Sends `edited` when the user has changed a status or a time."""

    edited = pyqtSignal()

    def __init__(self) -> None:
        super().__init__(0, 3)
        self._shown: list[tuple[Entry, str]] = []  # with the sensor's name
        self.setHorizontalHeaderLabels([tr("Sensor"), tr("Status"), tr("Time")])
        self.setToolTip(tr("Mark the sensors that alarm, and those that are offline: a silent one counts as evidence."))
        self.verticalHeader().hide()
        height = self.fontMetrics().height() + 8
        self.verticalHeader().setMinimumSectionSize(height)
        self.verticalHeader().setDefaultSectionSize(height)
        self._fit()
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self.setSelectionMode(QAbstractItemView.SelectionMode.NoSelection)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.setWordWrap(False)
        self.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.setColumnWidth(1, self.fontMetrics().horizontalAdvance(tr("Alarming")) + 36)
        self.setColumnWidth(2, self.fontMetrics().horizontalAdvance("2026-12-28 20:00") + 30)

    def fill(self, stations: Sequence[Station], marks: Sequence[Entry]) -> None:
        """A row for each mark, and for each sensor without one."""
        names = {station.node_id: station.name or station.node_id for station in stations}
        rows = [mark for mark in marks if mark.status in SAMPLE_STATUSES or mark.node_id in names]
        marked = {mark.node_id for mark in rows if mark.status in SENSOR_STATUSES}
        rows += [Entry(node, "silent", "") for node in names if node not in marked]
        rows.sort(key=lambda mark: _ORDER.index(mark.status) if mark.status in _ORDER else len(_ORDER))
        shown = [(mark, names[mark.node_id] if mark.status in SENSOR_STATUSES else mark.node_id) for mark in rows]
        if shown != self._shown or [*self._rows()] != rows:
            moved = [mark[:2] for mark in rows] != [mark[:2] for mark, _ in self._shown]
            self._shown = shown
            self.setRowCount(len(shown))
            for number, (mark, name) in enumerate(shown):
                self._fill_row(number, mark, name)
            if moved:
                self.scrollToTop()
        self._fit()

    def _fit(self) -> None:
        """It takes the room that there is, but no more than its rows need."""
        frame = self.horizontalHeader().sizeHint().height() + 2 * self.frameWidth()
        height = self.verticalHeader().defaultSectionSize()
        self.setMinimumHeight(frame + min(self.rowCount(), _LEAST_ROWS) * height)
        self.setMaximumHeight(frame + self.rowCount() * height)

    def _fill_row(self, number: int, mark: Entry, name: str) -> None:
        """The widgets stay, so that one which has just sent a signal is not deleted under it."""
        if self.cellWidget(number, 1) is None:
            box, time = _StatusBox(), TimeBox("", tr("When it alarmed, or when the sample was taken."))
            box.setToolTip(tr("What it shows"))
            box.currentIndexChanged.connect(self.edited)
            time.setStyleSheet("TimeBox { padding: 0; border: 0 }")  # a theme's would cut off the last digit
            time.entered.connect(self.edited)
            self.setCellWidget(number, 1, box)
            self.setCellWidget(number, 2, time)
        item, box, time = QTableWidgetItem(name), self.cellWidget(number, 1), self.cellWidget(number, 2)
        item.setFlags(Qt.ItemFlag.ItemIsEnabled)
        item.setToolTip(f"<p>{escape(tr('{name} at node {id}', name=name, id=mark.node_id))}</p>")
        item.setBackground(QColor(224, 57, 60, 110 if mark.status in ("alarm", "positive") else 0))
        self.setItem(number, 0, item)
        labels = {**status_names(), "positive": tr("Positive"), "negative": tr("Negative"), "": tr("Remove")}
        box.blockSignals(True)
        box.clear()
        for option in SENSOR_STATUSES if mark.status in SENSOR_STATUSES else SAMPLE_STATUSES:
            box.addItem(labels[option], option)
        box.setCurrentIndex(box.findData(mark.status))
        box.blockSignals(False)
        time.setText(mark.time)
        time.setCursorPosition(0)
        time.setPlaceholderText(tr("When?") if mark.status == "alarm" else "")

    def _rows(self) -> list[Entry]:
        return [
            Entry(mark.node_id, self.cellWidget(row, 1).currentData(), self.cellWidget(row, 2).text().strip())
            for row, (mark, _) in enumerate(self._shown)
        ]

    def marks(self) -> tuple[Entry, ...]:
        """All but the silent sensors. Giving one of those a time makes it alarming."""
        rows = [
            row._replace(status="alarm") if row.status == was.status == "silent" and row.time != was.time else row
            for row, (was, _) in zip(self._rows(), self._shown)
        ]
        return tuple(row for row in rows if row.status not in ("", "silent"))

    def row_of(self, node: str) -> int:
        """The first row of the sensor at this node."""
        return [mark.node_id == node and mark.status in SENSOR_STATUSES for mark, _ in self._shown].index(True)

    def cycle(self, node: str) -> None:
        """Silent, alarming, offline, and silent again."""
        box = self.cellWidget(self.row_of(node), 1)
        box.setCurrentIndex((box.currentIndex() + 1) % box.count())
