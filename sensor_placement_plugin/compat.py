"""What differs between QGIS 3.22 and 4."""

from __future__ import annotations

from typing import Any

from qgis.core import Qgis, QgsField, QgsPalLayerSettings, QgsVectorLayer
from qgis.PyQt.QtCore import QDate, QDateTime, QMetaType, Qt, QTime, QVariant

_PLAIN = frozenset((str, int, float, bool, list, type(None)))


def make_field(name: str, kind: type) -> QgsField:
    if Qgis.QGIS_VERSION_INT >= 33800:
        return QgsField(name, getattr(QMetaType.Type, {str: "QString", int: "Int", float: "Double"}[kind]))
    return QgsField(name, getattr(QVariant, {str: "String", int: "Int", float: "Double"}[kind]))


def plain_values(attributes: list[Any]) -> list[object]:
    """Attributes as Python's own types, with None for a null."""
    return [value if type(value) in _PLAIN else _plain(value) for value in attributes]


def _plain(value: Any) -> object:
    if isinstance(value, (QVariant, QDateTime, QDate, QTime)) and value.isNull():
        return None
    if isinstance(value, QDateTime):
        return value.toLocalTime().toPyDateTime()
    if isinstance(value, QTime):
        return value.toPyTime()
    return value.toString(Qt.DateFormat.ISODate) if isinstance(value, QDate) else value


def label_placement(name: str) -> Any:
    return getattr(getattr(Qgis, "LabelPlacement", None) or QgsPalLayerSettings.Placement, name)


def save_style_in_database(layer: QgsVectorLayer) -> None:
    save = getattr(layer, "saveStyleToDatabaseV2", layer.saveStyleToDatabase)
    save(layer.name(), "Sensor Placement", True, "")
