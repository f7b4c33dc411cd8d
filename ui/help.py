"""The manual, in a window of its own. It comes with the plugin, so it needs no internet."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtCore import Qt, QUrl
from qgis.PyQt.QtGui import QDesktopServices, QImage, QTextDocument
from qgis.PyQt.QtWidgets import QDialog, QPushButton, QTextBrowser, QWidget

from ..core.runtime.text import tr
from ..sensor_placement_plugin.settings import RESOURCES
from .common.widgets import column, row

_PICTURE_PX = 860


class _Pages(QTextBrowser):
    def loadResource(self, kind: int, url: QUrl) -> Any:
        if kind != QTextDocument.ResourceType.ImageResource:
            return super().loadResource(kind, url)
        image = QImage(self.source().resolved(url).toLocalFile())
        wide = image.width() > _PICTURE_PX
        return image.scaledToWidth(_PICTURE_PX, Qt.TransformationMode.SmoothTransformation) if wide else image


class Help(QDialog):
    """Shows the pages of `docs`, and follows the links between them."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle(tr("Sensor Placement: help"))
        self.resize(_PICTURE_PX + 70, 640)
        self.pages, back, close = _Pages(), QPushButton(tr("Back")), QPushButton(tr("Close"))
        self.pages.setOpenLinks(False)
        self.pages.anchorClicked.connect(self._follow)
        self.pages.backwardAvailable.connect(back.setEnabled)
        back.setToolTip(tr("Go to the page before"))
        close.setToolTip(tr("Close the help"))
        back.clicked.connect(self.pages.backward)
        close.clicked.connect(self.close)
        buttons = row(back, close)
        buttons.insertStretch(1)
        self.setLayout(column(self.pages, buttons))
        self.layout().setContentsMargins(6, 6, 6, 6)

    def open_page(self, name: str) -> None:
        """Brings up the page of `docs` that has this name, without its extension."""
        self.pages.setSource(QUrl.fromLocalFile(str(RESOURCES.parent / "docs" / f"{name}.md")))
        self.show()
        self.raise_()

    def _follow(self, link: QUrl) -> None:
        url = self.pages.source().resolved(link)
        if url.isLocalFile() and url.path().endswith(".md"):
            self.pages.setSource(url)
        else:
            QDesktopServices.openUrl(url)
