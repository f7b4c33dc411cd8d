"""The Processing provider."""

from __future__ import annotations

from qgis.core import QgsProcessingModelAlgorithm, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ..algorithms import ALGORITHMS
from ..algorithms.common.base import abandon_copies
from . import settings


class Provider(QgsProcessingProvider):
    ID = "sensorplacement"

    def id(self) -> str:
        return self.ID

    def name(self) -> str:
        return "Sensor Placement"

    def icon(self) -> QIcon:
        return settings.icon("plugin")

    def svgIconPath(self) -> str:
        return str(settings.RESOURCES / "icons" / "plugin.svg")

    def load(self) -> bool:
        settings.register(self)
        return True

    def unload(self) -> None:
        abandon_copies()
        settings.unregister()

    def loadAlgorithms(self) -> None:
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())
        for path in sorted((settings.RESOURCES / "models").glob("*.model3")):
            model = QgsProcessingModelAlgorithm()
            if model.fromFile(str(path)):
                self.addAlgorithm(model)

    def defaultVectorFileExtension(self, hasGeometry: bool = True) -> str:  # noqa: N803
        return "gpkg"
