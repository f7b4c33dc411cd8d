"""The columns of the logs, with their first rows and what each was taken for, which the user can correct."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from html import escape
from itertools import count
from pathlib import Path

from qgis.core import QgsApplication, QgsProject
from qgis.gui import QgsCollapsibleGroupBoxBasic
from qgis.PyQt.QtCore import QEvent, QObject, Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QAbstractItemView, QComboBox, QHeaderView, QTableWidget, QTableWidgetItem

from ...core.runtime.errors import InputError
from ...core.runtime.progress import Progress
from ...core.runtime.text import tr
from ...core.tables import cells
from ...core.tables.batches import Source
from ...core.tables.sheet import Sheet, write_csv
from ...core.watch.preview import ColumnGuess, doubts_in_words, guess_columns, with_kind
from ...core.watch.signals import KINDS, read_signals
from ...sensor_placement_plugin import settings
from ...sensor_placement_plugin.read.sheets import Features
from ..common.widgets import Text, column
from ..common.worker import Worker

_SUFFIX = ".signals.csv"  # of the tables that are written here; no other is ever written to
_FILES, _LAYER_ROWS, _ROWS_IN_SIGHT = 8, 2000, 7


class ColumnsBox(QgsCollapsibleGroupBoxBasic):
    """Opens by itself where a guess is in doubt. Corrections go into a table of signals, whose path is `kept`."""

    kept = pyqtSignal(str)

    def __init__(self, project: QgsProject) -> None:
        super().__init__(tr("Columns"))
        self._project, self.worker = project, Worker(self)
        self._signals: Sheet | None = None
        self._signals_path = self._title = ""
        self._offered = False
        self.doubts, self.table = Text(), QTableWidget(0, 3)
        self.table.setToolTip(tr("What each column was taken for. Your corrections are kept as the table of signals."))
        self.table.setHorizontalHeaderLabels([tr("Heading"), tr("Taken for"), tr("First rows")])
        self.table.verticalHeader().hide()
        self.table.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 8)
        self.table.horizontalHeader().setStretchLastSection(True)
        self.table.horizontalHeader().setSectionResizeMode(1, QHeaderView.ResizeMode.Fixed)
        self.table.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.table.setSelectionMode(QAbstractItemView.SelectionMode.NoSelection)
        self.table.setWordWrap(False)
        self.setLayout(column(self.doubts, self.table))
        self.setCollapsed(True)
        self.hide()

    def look_at(self, files: Sequence[str], readings: Features | None, signals: Features | None) -> None:
        """Shows the columns of these logs, once they are read. If they cannot be, finding the events says why."""

        def work(progress: Progress) -> tuple[Sheet | None, list[ColumnGuess]]:
            sources: list[Source] = [*files[:_FILES]]
            if readings:
                sources.append(readings.path or readings.head(_LAYER_ROWS))
            sheet = signals.read(progress, headings=("heading", "kind"), every_row=False)[0] if signals else None
            return sheet, guess_columns(sources, read_signals(sheet) if sheet else [], settings.code_page(), progress)

        self._title = Path(files[0]).name.partition(".")[0] if files else "log"
        self._signals_path = signals.path if signals else ""
        self.table.setEnabled(False)  # until it shows these logs
        self.worker.start(work, self._show)

    def forget(self) -> None:
        """There are no logs."""
        self.worker.cancel()
        self.table.setRowCount(0)
        self.hide()

    def offer(self, offered: bool) -> None:
        """Unless it is offered, it takes room from the plots only while it is open."""
        self._offered = offered
        self.setVisible(self.table.rowCount() > 0 and (offered or not self.isCollapsed()))

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Scrolling through the list must not change a kind."""
        if event.type() == QEvent.Type.Wheel and isinstance(watched, QComboBox):
            event.ignore()
            return True
        return super().eventFilter(watched, event)

    def _show(self, found: tuple[Sheet | None, list[ColumnGuess]]) -> None:
        self._signals, guesses = found
        self.table.setRowCount(len(guesses))
        for row, guess in enumerate(guesses):
            for place, text in ((0, guess.heading), (2, " | ".join(guess.first_cells))):
                item, font = QTableWidgetItem(text), self.table.font()
                font.setBold(bool(guess.doubt) and place == 0)
                item.setFont(font)
                item.setToolTip(f"<p>{escape(text)}</p>")
                self.table.setItem(row, place, item)
            kinds = QComboBox()
            kinds.addItems(KINDS)
            kinds.setCurrentText(guess.kind)
            kinds.setToolTip(tr("What this column holds"))
            kinds.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
            kinds.installEventFilter(self)
            kinds.activated.connect(partial(self._correct, guess.heading))
            self.table.setCellWidget(row, 1, kinds)
        self.table.resizeColumnsToContents()
        self.table.setColumnWidth(0, min(self.table.columnWidth(0), 16 * self.fontMetrics().averageCharWidth()))
        self.table.setColumnWidth(2, 0)  # it takes what is left
        rows_high = min(len(guesses), _ROWS_IN_SIGHT) * self.table.verticalHeader().defaultSectionSize()
        self.table.setFixedHeight(rows_high + self.table.horizontalHeader().sizeHint().height() + 4)
        self.table.setEnabled(True)
        if doubts := doubts_in_words(guesses):
            self.setCollapsed(False)
        self.doubts.say(*doubts[:3])
        self.offer(self._offered)

    def _correct(self, heading: str, kind: int) -> None:
        try:
            table, path = with_kind(self._signals, heading, KINDS[kind]), self._path()
            write_csv(path, table.fields, ([*map(cells.text, row)] for row in table.rows))
        except (InputError, OSError) as error:
            self.doubts.say(str(error))
            return
        self.kept.emit(str(path))

    def _path(self) -> Path:
        """Beside the project, or in the user's profile while the project has no folder."""
        if self._signals_path.endswith(_SUFFIX):
            return Path(self._signals_path)
        folder = Path(self._project.homePath() or Path(QgsApplication.qgisSettingsDirPath(), "sensor_placement"))
        folder.mkdir(parents=True, exist_ok=True)
        paths = (folder / f"{self._title}{f'-{number}' if number > 1 else ''}{_SUFFIX}" for number in count(1))
        return next(path for path in paths if not path.exists())
