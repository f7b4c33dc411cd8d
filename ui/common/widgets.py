"""Small widgets that the tabs use. Their labels show plain text, so an id can never be taken for markup."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from html import escape
from pathlib import Path

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QObject, Qt, QTimer, QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QDoubleSpinBox,
    QHBoxLayout,
    QLabel,
    QLayout,
    QProgressBar,
    QPushButton,
    QSizePolicy,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ...core.runtime.text import tr
from ...sensor_placement_plugin.runs import Run
from .worker import Worker

_PATIENCE_MS = 250


class Text(QLabel):
    """Takes no room while it is empty."""

    def __init__(self, text: str = "", bold: bool = False) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setWordWrap(True)
        self.setMinimumWidth(50)  # a long path is cut rather than widening the dock
        self.setStyleSheet("font-weight: bold" if bold else "")
        self.say(text)

    def say(self, *lines: str) -> None:
        """Shows the lines that are not empty."""
        self.setText("\n".join(filter(None, lines)))
        if self.parent() or not self.text():  # without a parent, showing it would open a window
            self.setVisible(bool(self.text()))


class Saved(Text):
    """Says what was saved, with a link that opens the report."""

    def __init__(self) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.RichText)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextBrowserInteraction)
        self.linkActivated.connect(lambda link: QDesktopServices.openUrl(QUrl(link)))

    def tell(self, words: str, report: Path) -> None:
        """The words stay plain text."""
        link = escape(report.absolute().as_uri())
        self.say(f'{escape(words)} <a href="{link}">{escape(tr("Open the report"))}</a>')


class Status(QWidget):
    """A worker's progress with a button to cancel, and its last error."""

    def __init__(self, worker: Worker) -> None:
        super().__init__()
        self._bar, self._note, self.error = QProgressBar(), Text(), Text()
        self.cancel = tool_button("mTaskCancel.svg", tr("Cancel"))  # on the left, where no other button takes its place
        self.error.setStyleSheet("border-left: 3px solid #e0393c; padding: 4px; background: rgba(224, 57, 60, 35)")
        self._bar.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._running = holder(row(self.cancel, self._bar))
        self._running.hide()
        self.setLayout(column(self._running, self._note, self.error))
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
        self._delay = QTimer(self)
        self._delay.setSingleShot(True)
        self._delay.timeout.connect(self._running.show)
        self.cancel.clicked.connect(worker.cancel)
        worker.progressed.connect(self._bar.setValue)
        worker.said.connect(self._note.say)
        worker.announced.connect(self._name_stage)
        worker.failed.connect(self.error.say)
        worker.busy_changed.connect(self._set_busy)

    def _name_stage(self, stage: str) -> None:
        self._bar.setFormat(f"{stage}: %p %")

    def _set_busy(self, busy: bool) -> None:
        self._bar.setValue(0)
        self._bar.setFormat("%p %")
        self._note.say()
        if busy:
            self._delay.start(_PATIENCE_MS)
        else:
            self._delay.stop()
            self._running.hide()


class RunBox(QComboBox):
    """A list of runs, the newest first."""

    def __init__(self, tip: str) -> None:
        super().__init__()
        shrinkable(self)
        self._tip = tip
        self._runs: list[Run | None] = []

    def fill(self, runs: Sequence[Run], chosen: Run | None, nothing: str = "") -> None:
        """Lists the runs, without sending a signal. If `nothing` is given, it names the choice of no run."""
        self._runs = [*([None] if nothing else []), *reversed(runs)]
        with quiet(self):
            self.clear()
            self.addItems([f"{runs.index(run) + 1}. {run.label}" if run else nothing for run in self._runs])
            self.setCurrentIndex(self._runs.index(chosen) if chosen in self._runs else 0)
        self.setToolTip(f"<p>{escape(self._tip)}</p><p>{escape(self.currentText())}</p>")

    def run(self) -> Run | None:
        """The chosen run."""
        return self._runs[self.currentIndex()] if self._runs else None


def shrinkable(box: QComboBox, items: Sequence[str] = ()) -> QComboBox:
    """Adds the items, and keeps long ones from widening the dock."""
    box.addItems(items)
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(4)
    box.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
    return box


def number_box(value: float, high: float, step: float, decimals: int) -> QDoubleSpinBox:
    """A box for a number from 0 to `high`."""
    box = QDoubleSpinBox()
    box.setDecimals(decimals)
    box.setRange(0, high)
    box.setSingleStep(step)
    box.setValue(value)
    box.setKeyboardTracking(False)
    return box


def button(label: str, tip: str) -> QPushButton:
    """A button with a tooltip."""
    made = QPushButton(label)
    made.setToolTip(tip)
    made.setMinimumWidth(50)  # a row of buttons must not widen the dock
    return made


def tool_button(icon: str, tip: str) -> QToolButton:
    """A small button with one of QGIS's icons."""
    button = QToolButton()
    button.setIcon(QgsApplication.getThemeIcon(icon))
    button.setToolTip(tip)
    button.setAccessibleName(tip)
    return button


def _filled(layout: QHBoxLayout | QVBoxLayout, items: Sequence[QWidget | QLayout | str]) -> QLayout:
    layout.setContentsMargins(0, 0, 0, 0)
    for item in items:
        if isinstance(item, QLayout):
            layout.addLayout(item)
        else:
            layout.addWidget(QLabel(item) if isinstance(item, str) else item)
    return layout


def row(*items: QWidget | QLayout | str) -> QHBoxLayout:
    """The items side by side; a text becomes a label."""
    return _filled(QHBoxLayout(), items)


def column(*items: QWidget | QLayout | str) -> QVBoxLayout:
    """The items one below the other; a text becomes a label."""
    return _filled(QVBoxLayout(), items)


def holder(layout: QLayout) -> QWidget:
    """A widget for the layout, so that its items can be hidden together."""
    widget = QWidget()
    widget.setLayout(layout)
    return widget


@contextmanager
def quiet(*widgets: QObject) -> Iterator[None]:
    """Within the block, the widgets send no signals."""
    before = [widget.blockSignals(True) for widget in widgets]
    try:
        yield
    finally:
        for widget, blocked in zip(widgets, before):
            widget.blockSignals(blocked)
