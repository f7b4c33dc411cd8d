"""A print layout of the map as it is: an A4 page with a title, a legend and a scale bar."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsLayoutItemLabel,
    QgsLayoutItemLegend,
    QgsLayoutItemMap,
    QgsLayoutItemScaleBar,
    QgsLayoutPoint,
    QgsLayoutSize,
    QgsLegendStyle,
    QgsPrintLayout,
    QgsProject,
    QgsRectangle,
    QgsUnitTypes,
)
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtGui import QFont

from ..core.runtime.text import tr
from ..sensor_placement_plugin.layers.layer_data import is_undefined


def add_layout(project: QgsProject, canvas: QgsMapCanvas, title: str, subtitle: str) -> QgsPrintLayout:
    """Adds the layout to the project, under a name that no other has."""
    layout, name, number = QgsPrintLayout(project), title, 1
    while project.layoutManager().layoutByName(name):
        number += 1
        name = f"{title} ({number})"
    layout.initializeDefaults()
    layout.setName(name)
    _label(layout, "title", title, 18, 8)
    _label(layout, "subtitle", subtitle, 10, 19)
    map_item = _placed(layout, QgsLayoutItemMap(layout), "map", 10, 31, 212, 169)
    map_item.setFrameEnabled(True)
    map_item.zoomToExtent(QgsRectangle(canvas.extent()))
    legend = _placed(layout, QgsLayoutItemLegend(layout), "legend", 224, 31, 66, 169)
    legend.setLinkedMap(map_item)
    legend.setLegendFilterByMapEnabled(True)
    for part, points in (("Group", 10), ("Subgroup", 9), ("SymbolLabel", 8)):
        legend.setStyleFont(getattr(QgsLegendStyle, part), QFont(QFont().family(), points))
    bar = QgsLayoutItemScaleBar(layout)
    bar.setLinkedMap(map_item)
    bar.applyDefaultSettings()
    text = bar.textFormat()
    text.setSize(8)
    bar.setTextFormat(text)
    bar.setHeight(2)
    bar.setLabelBarSpace(1.5)
    known = project.crs().isValid() and not is_undefined(project.crs())
    bar.applyDefaultSize(bar.guessUnits() if known else QgsUnitTypes.DistanceUnit.DistanceUnknownUnit)
    if not known:
        bar.setUnitLabel(tr("map units"))
    _placed(layout, bar, "scale", 13, 189, bar.rect().width(), bar.rect().height())
    project.layoutManager().addLayout(layout)
    return layout


def _placed(layout: QgsPrintLayout, item: Any, name: str, x_mm: float, y_mm: float, *size_mm: float) -> Any:
    item.setId(name)
    layout.addLayoutItem(item)
    item.attemptResize(QgsLayoutSize(*size_mm))
    item.attemptMove(QgsLayoutPoint(x_mm, y_mm))
    return item


def _label(layout: QgsPrintLayout, name: str, text: str, points: int, y_mm: float) -> None:
    label = _placed(layout, QgsLayoutItemLabel(layout), name, 10, y_mm, 277, 11)
    label.setText(text.replace("[%", "[\u200b%"))  # a label would evaluate what follows
    label.setFont(QFont(QFont().family(), points))
