"""The Alarm tab's one list of sensors, samples and complaints. What alarms stands first."""

from __future__ import annotations

from html import escape

from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QAbstractItemView, QComboBox, QHeaderView, QSizePolicy, QTableWidget, QTableWidgetItem

from ...core.incident.incident import OF_SENSORS, SIGNS, Entry, Incident
from ...core.report.incident import status_names
from ...core.runtime.text import tr
from .details import Details, in_brief
from .time import TimeBox

SPOT_STATUSES = ("positive", "negative", "complaint", "")  # the last removes the entry
_ORDER = ("alarm", "positive", "complaint", "negative", "offline", "silent")
_LEAST_ROWS = 3


class _StatusBox(QComboBox):
    def wheelEvent(self, event: object) -> None:
        """Scrolling the list must not raise or clear an alarm."""
        event.ignore()  # type: ignore[attr-defined]


class AlarmTable(QTableWidget):
    """A view of an incident. Sends `edited` with an entry as it was and as the user has made it; None for no entry."""

    edited = pyqtSignal(object, object)
    refused = pyqtSignal(str)  # why what was typed is not taken

    def __init__(self) -> None:
        super().__init__(0, 3)
        self._shown: list[tuple[Entry, str]] = []  # with the sensor's name
        self.setHorizontalHeaderLabels([tr("At"), tr("Status"), tr("Time")])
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
        self.cellClicked.connect(self.open_details)
        self.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.setColumnWidth(1, self.fontMetrics().horizontalAdvance(tr("Complaint")) + 30)
        self.setColumnWidth(2, self.fontMetrics().horizontalAdvance("2026-12-28 20:00") + 30)

    def fill(self, incident: Incident) -> None:
        """A row for each entry, and for each sensor without one."""
        names, rows = {one.node_id: one.name or one.node_id for one in incident.stations}, list(incident.entries)
        marked = {mark.node_id for mark in rows if mark.status in OF_SENSORS}
        rows += [Entry(node, "silent", "") for node in names if node not in marked]
        rows.sort(key=lambda mark: _ORDER.index(mark.status) if mark.status in _ORDER else len(_ORDER))
        shown = [(mark, names.get(mark.node_id, mark.node_id)) for mark in rows]
        if shown != self._shown or [*map(self._entry_in, range(self.rowCount()))] != rows:
            moved = [mark[:2] for mark in rows] != [mark[:2] for mark, _ in self._shown]
            self._shown = shown
            self.setRowCount(len(shown))
            for number, (mark, name) in enumerate(shown):
                self._fill_row(number, mark, name)
            if moved:
                self.scrollToTop()
        self.setVisible(bool(rows))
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
            box.currentIndexChanged.connect(lambda: self._send(number))
            time.setStyleSheet("TimeBox { padding: 0; border: 0 }")  # a theme's would cut off the last digit
            time.entered.connect(lambda: self._send(number))
            self.setCellWidget(number, 1, box)
            self.setCellWidget(number, 2, time)
        item, box, time = (
            QTableWidgetItem(f"{name} {in_brief(mark)}".strip()),
            self.cellWidget(number, 1),
            self.cellWidget(number, 2),
        )
        item.setFlags(Qt.ItemFlag.ItemIsEnabled)
        tips = [tr("{name} at node {id}", name=name, id=mark.node_id), in_brief(mark), mark.note]
        tips += [tr("Click for its end, its value and a note.")] if mark.status != "silent" else []
        item.setToolTip("".join(f"<p>{escape(tip)}</p>" for tip in tips if tip))
        item.setBackground(QColor(224, 57, 60, 110 if mark.status in SIGNS else 0))
        self.setItem(number, 0, item)
        labels = {**status_names(), "positive": tr("Positive"), "negative": tr("Negative"), "": tr("Remove")}
        box.blockSignals(True)
        box.clear()
        for option in OF_SENSORS if mark.status in OF_SENSORS else SPOT_STATUSES:
            box.addItem(labels[option], option)
        box.setCurrentIndex(box.findData(mark.status))
        box.blockSignals(False)
        time.setText(mark.time)
        time.setCursorPosition(0)
        time.setPlaceholderText(tr("When?") if mark.status == "alarm" else "")

    def _entry_in(self, row: int) -> Entry:
        status, time = self.cellWidget(row, 1).currentData(), self.cellWidget(row, 2).text().strip()
        return self._shown[row][0]._replace(status=status, time=time)

    def _send(self, row: int) -> None:
        """A silent sensor has no entry. Giving it a time makes it alarming."""
        before, after = self._shown[row][0], self._entry_in(row)
        if before.status == after.status == "silent":
            after = after._replace(status="alarm")
        elif before.status != after.status:  # what was measured belongs to the status
            after = after._replace(end_time="", amount=None, goes_on=False)
        self.edited.emit(*(None if entry.status in ("", "silent") else entry for entry in (before, after)))

    def open_details(self, row: int, column: int = 0) -> None:
        """A popup for what the list has no room for."""
        entry = self._shown[row][0]
        if column == 0 and entry.status != "silent":
            details = Details(entry, self)
            details.entered.connect(lambda after: self.edited.emit(entry, after))
            details.refused.connect(self.refused)
            details.popup(self.viewport().mapToGlobal(self.visualItemRect(self.item(row, 0)).bottomLeft()))

    def row_of(self, node: str) -> int:
        """The first row of the sensor at this node."""
        return [mark.node_id == node and mark.status in OF_SENSORS for mark, _ in self._shown].index(True)

    def cycle(self, node: str) -> None:
        """Silent, alarming, offline, and silent again."""
        box = self.cellWidget(self.row_of(node), 1)
        box.setCurrentIndex((box.currentIndex() + 1) % box.count())
