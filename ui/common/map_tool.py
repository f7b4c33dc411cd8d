"""The map tool by which a tab gets clicks and drags."""

from __future__ import annotations

from typing import Any

from qgis.gui import QgsMapCanvas, QgsMapToolEmitPoint, QgsVertexMarker
from qgis.PyQt.QtCore import QPoint, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QKeySequence
from qgis.PyQt.QtWidgets import QAbstractButton

from ...core.report import palette

_DRAG_PX = 6  # a shorter move is a click


class ClickTool(QgsMapToolEmitPoint):
    """Active while its button is checked. Places are pixels of the canvas."""

    clicked = pyqtSignal(QPoint)
    dropped = pyqtSignal(QPoint, QPoint)  # from where, and to where
    undo_wanted, redo_wanted = pyqtSignal(), pyqtSignal()

    def __init__(self, canvas: QgsMapCanvas, button: QAbstractButton) -> None:
        super().__init__(canvas)
        self.can_drag: Any = lambda pixel: False  # whether something can be picked up there
        self._held: QPoint | None = None
        self._marker: QgsVertexMarker | None = None
        button.setCheckable(True)
        self.setButton(button)
        button.clicked.connect(lambda checked: canvas.setMapTool(self) if checked else self.release())

    def canvasPressEvent(self, event: Any) -> None:
        """Picks up what can be dragged."""
        if event.button() == Qt.MouseButton.LeftButton and self.can_drag(event.pos()):
            self._held = event.pos()

    def _is_drag(self, event: Any) -> bool:
        return self._held is not None and (event.pos() - self._held).manhattanLength() >= _DRAG_PX

    def canvasMoveEvent(self, event: Any) -> None:
        """A ring follows the pointer during a drag."""
        if self._marker is None and self._is_drag(event):
            self._marker = QgsVertexMarker(self.canvas())
            self._marker.setIconType(QgsVertexMarker.IconType.ICON_CIRCLE)
            self._marker.setIconSize(18)
            self._marker.setPenWidth(3)
            self._marker.setColor(QColor(palette.NEW))
        if self._marker is not None:
            self._marker.setCenter(event.mapPoint())

    def canvasReleaseEvent(self, event: Any) -> None:
        """Sends `dropped` or `clicked`."""
        start, dragged = self._held, self._is_drag(event) or self._marker is not None
        self._let_go()
        if event.button() == Qt.MouseButton.LeftButton and dragged:
            self.dropped.emit(start, event.pos())
        elif event.button() == Qt.MouseButton.LeftButton:
            self.clicked.emit(event.pos())

    def keyPressEvent(self, event: Any) -> None:
        """Undo and redo also work while the map has the focus."""
        if event.matches(QKeySequence.StandardKey.Undo):
            self.undo_wanted.emit()
        elif event.matches(QKeySequence.StandardKey.Redo):
            self.redo_wanted.emit()

    def _let_go(self) -> None:
        if self._marker is not None:
            self.canvas().scene().removeItem(self._marker)
        self._held = self._marker = None

    def release(self) -> None:
        """Gives the canvas back."""
        self._let_go()
        self.canvas().unsetMapTool(self)
