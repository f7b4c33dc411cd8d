"""The row of tools above the dock's tabs."""

from __future__ import annotations

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QSize, Qt
from qgis.PyQt.QtGui import QKeySequence
from qgis.PyQt.QtWidgets import QAction, QSizePolicy, QToolBar, QToolButton, QWidget

from ..core.runtime.text import tr
from ..sensor_placement_plugin import settings
from .common.history import History


class Header(QToolBar):
    """The dock connects `example`, `follow`, `layout_action` and `help`; undo and redo follow the history."""

    def __init__(self, history: History) -> None:
        super().__init__()
        self._history = history
        self.setIconSize(QSize(16, 16))
        self.example = self._add("", tr("Load the example"), tr("A made-up town, with a log of its sensors."), True)
        self.example.setIcon(settings.icon("network"))
        gap = QWidget()
        gap.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        self.addWidget(gap)
        self.follow = QToolButton()
        self.follow.setIcon(settings.icon("follow"))
        self.follow.setIconSize(self.iconSize())
        self.follow.setAutoRaise(True)
        self.follow.setText(tr("Follow the water"))
        self.follow.setToolTip(tr("Follow the water: click a node to see where its water comes from and where it goes"))
        self.addWidget(self.follow)
        self.undo, self.redo = self._add("mActionUndo.svg", tr("Undo")), self._add("mActionRedo.svg", tr("Redo"))
        tip = tr("Make a print layout of the map, with title, legend and scale")
        self.layout_action = self._add("mActionNewLayout.svg", tr("Print layout"), tip)
        self.help = self._add("mActionHelpContents.svg", tr("Help"), tr("Help: the manual's page for this tab."))
        for action, keys, step in (
            (self.undo, QKeySequence.StandardKey.Undo, history.undo),
            (self.redo, QKeySequence.StandardKey.Redo, history.redo),
        ):
            action.setShortcuts(keys)
            action.setShortcutContext(Qt.ShortcutContext.WidgetWithChildrenShortcut)
            action.triggered.connect(step)
        history.changed.connect(self._name_steps)
        self._name_steps()

    def _add(self, icon: str, label: str, tip: str = "", with_text: bool = False) -> QAction:
        action = self.addAction(QgsApplication.getThemeIcon(icon), label)
        action.setToolTip(tip or label)
        if with_text:
            self.widgetForAction(action).setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        return action

    def _name_steps(self) -> None:
        for action, steps in ((self.undo, self._history.done), (self.redo, self._history.undone)):
            action.setEnabled(bool(steps))
            action.setToolTip(f"{action.text()}: {steps[-1].label}" if steps else action.text())
