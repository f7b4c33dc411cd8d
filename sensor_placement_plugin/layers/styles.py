"""How the layers look. No expression here holds any of the user's text."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from qgis.core import (
    QgsEditorWidgetSetup,
    QgsFeatureRequest,
    QgsLineSymbol,
    QgsMarkerLineSymbolLayer,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsProperty,
    QgsRuleBasedRenderer,
    QgsSingleSymbolRenderer,
    QgsSymbolLayer,
    QgsTextFormat,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtGui import QColor

from ...core.report import palette
from ...core.runtime.text import tr
from ..compat import label_placement

_LEGIBLE = 700  # points in view

Rule = tuple[str, str, Any]  # the legend's text, the filter, the symbol


def marker(shape: str, colour: str, size: float, outline: str = "#ffffff", width: float = 0.3) -> QgsMarkerSymbol:
    """A point symbol of one of QGIS's simple shapes. Sizes are in mm; an outline of width 0 is not drawn."""
    return QgsMarkerSymbol.createSimple({
        "name": shape, "color": colour, "size": str(size), "outline_color": outline, "outline_width": str(width),
        "outline_style": "solid" if width else "no",
    })  # fmt: skip


def line(colour: str, width: float) -> QgsLineSymbol:
    """A line symbol, with its width in mm."""
    return QgsLineSymbol.createSimple({"line_color": colour, "line_width": str(width), "capstyle": "round"})


def set_rules(layer: QgsVectorLayer, rules: Iterable[Rule]) -> None:
    """The first rule is drawn on top."""
    root, listed = QgsRuleBasedRenderer.Rule(None), list(rules)
    for number, (label, condition, symbol) in enumerate(listed):
        for symbol_layer in symbol.symbolLayers():
            symbol_layer.setRenderingPass(len(listed) - number)
        root.appendChild(QgsRuleBasedRenderer.Rule(symbol, filterExp=condition, label=label))
    layer.setRenderer(QgsRuleBasedRenderer(root))


def banded(field: str, bands: Iterable[palette.Band], shape: str, sizes: Iterable[float], width: float) -> list[Rule]:
    """A rule for each band of the field's values, with a marker of the matching size."""
    return [
        (
            label,
            f'"{field}" > {low} AND "{field}" <= {high}',
            marker(shape, colour, size, QColor(colour).darker(150).name(), width),
        )
        for (low, high, colour, label), size in zip(bands, sizes)
    ]


def set_labels(layer: QgsVectorLayer, expression: str, inside: bool, colour: str = "#1d2730") -> None:
    """Labels `inside` the markers in white, or beside them. Where they collide, the better rank wins."""
    text, settings = QgsTextFormat(), QgsPalLayerSettings()
    font = text.font()
    font.setBold(True)
    text.setFont(font)
    text.setSize(8 if inside else 9)
    text.setColor(QColor("#ffffff" if inside else colour))
    text.buffer().setEnabled(not inside)
    text.buffer().setSize(0.8)
    settings.setFormat(text)
    settings.fieldName, settings.isExpression = expression, True
    settings.placement = label_placement("OverPoint" if inside else "AroundPoint")
    settings.dist = 0 if inside else 2
    # Where points overlap, the label and the symbol of the better rank win.
    priority = QgsProperty.fromExpression(f'{5 * inside} + 5 / "rank"')
    if layer.fields().lookupField("rank") >= 0:
        settings.dataDefinedProperties().setProperty(QgsPalLayerSettings.Property.Priority, priority)
        layer.renderer().setOrderBy(QgsFeatureRequest.OrderBy([QgsFeatureRequest.OrderByClause('"rank"', False)]))
        layer.renderer().setOrderByEnabled(True)
    layer.setLabeling(QgsVectorLayerSimpleLabeling(settings))
    layer.setLabelsEnabled(True)


def _hide_states(layer: QgsVectorLayer) -> None:
    hidden = "states", "network"
    table = layer.attributeTableConfig()
    table.update(layer.fields())
    columns = table.columns()
    for column in columns:
        column.hidden = column.hidden or column.name in hidden
    table.setColumns(columns)
    layer.setAttributeTableConfig(table)
    for name in hidden:
        layer.setEditorWidgetSetup(layer.fields().lookupField(name), QgsEditorWidgetSetup("Hidden", {}))


def nodes(layer: QgsVectorLayer) -> None:
    """A network's nodes by type. A city's junctions show only from close by."""
    junction = (
        tr("Junction"),
        '"node_type" = \'junction\' AND "xy_estimated" = 0',
        marker("circle", "#5d7485", 1, width=0),
    )
    set_rules(
        layer,
        [
            (tr("Reservoir"), "\"node_type\" = 'reservoir'", marker("pentagon", "#17a2c4", 4.2)),
            (tr("Tank"), "\"node_type\" = 'tank'", marker("square", "#17a2c4", 3.2)),
            (
                tr("Junction, place estimated"),
                '"node_type" = \'junction\' AND "xy_estimated" = 1',
                marker("circle", "#ffffff", 1.8, palette.ROUTE),
            ),
            *_by_scale([junction], _near(layer, layer.featureCount())),
        ],
    )
    _hide_states(layer)


def links(layer: QgsVectorLayer) -> None:
    """A network's links by type, with arrows along the flow."""

    def with_arrow(colour: str, width: float) -> QgsLineSymbol:
        head = marker("filled_arrowhead", colour, 2.6 + width, width=0)
        head.setDataDefinedAngle(QgsProperty.fromExpression('if("flow_m3h" < 0, 180, 0)'))
        arrow = QgsMarkerLineSymbolLayer.create(
            {"placement": "centralpoint", "placements": "CentralPoint", "rotate": "1"}
        )
        arrow.setSubSymbol(head)
        # Only where water flows, and the link is long enough on the screen to carry an arrow.
        shown = 'abs("flow_m3h") > 0.0011 AND length($geometry) > @map_extent_width / 60'
        arrow.setDataDefinedProperty(QgsSymbolLayer.Property.PropertyLayerEnabled, QgsProperty.fromExpression(shown))
        symbol = line(colour, width)
        symbol.appendSymbolLayer(arrow)
        return symbol

    set_rules(
        layer,
        [
            (tr("Pump"), "\"link_type\" = 'pump'", with_arrow(palette.ROUTE, 1)),
            (tr("Valve"), "\"link_type\" = 'valve'", with_arrow(palette.SAMPLE, 0.8)),
            (tr("Pipe (arrows: flow at the start)"), "\"link_type\" = 'pipe'", with_arrow("#7f9db3", 0.35)),
        ],
    )
    _hide_states(layer)


def pipes(layer: QgsVectorLayer) -> None:
    """A plain background."""
    layer.setRenderer(QgsSingleSymbolRenderer(line(palette.PIPE, 0.3)))


def sensors(layer: QgsVectorLayer) -> None:
    """A design: new, kept and removed sensors, numbered by rank."""
    set_rules(
        layer,
        [
            (tr("New sensor, by rank"), "\"status\" = 'new'", marker("circle", palette.NEW, 5.6, width=0.5)),
            (tr("Existing sensor"), "\"status\" = 'kept'", marker("square", palette.KEPT, 5, width=0.5)),
            (tr("Removed sensor"), "\"status\" = 'removed'", marker("cross_fill", palette.REMOVED, 4.5, palette.KEPT)),
        ],
    )
    set_labels(layer, '"rank"', inside=True)


def _size_for(count: int, largest: float) -> float:
    """The more points there are in view, the smaller each is drawn."""
    return round(largest * min(max(2.4 * min(count, _LEGIBLE) ** -0.28, 0.4), 1), 1)


def _near(layer: QgsVectorLayer, count: int) -> str:
    """An expression for whether the map is so close that the layer's points stand apart; empty if they always do.

    It goes by the width of the view in the layer's own units, since a network without a system has no scale.
    """
    if count <= _LEGIBLE:
        return ""
    extent = layer.extent()
    widest = max(extent.width(), extent.height()) * (_LEGIBLE / count) ** 0.5 * 0.8
    as_it_is = "coalesce(@layer_crs, '') IN ('', @map_crs) OR coalesce(@map_crs, '') = ''"
    return (
        f"if({as_it_is}, @map_extent_width, bounds_width(transform(@map_extent, @map_crs, @layer_crs))) < {widest:.6g}"
    )


def _by_scale(rules: list[Rule], near: str, far_size: float = 0) -> list[Rule]:
    """From afar the rules' markers are hidden, or shrink to `far_size`."""
    for _, _, symbol in rules if near else ():
        part, kinds = symbol.symbolLayer(0), QgsSymbolLayer.Property
        if far_size:
            size = QgsProperty.fromExpression(f"if({near}, {part.size()}, {far_size})")
            part.setDataDefinedProperty(kinds.PropertySize, size)
        else:
            part.setDataDefinedProperty(kinds.PropertyLayerEnabled, QgsProperty.fromExpression(near))
    return rules


def sources(layer: QgsVectorLayer, count: int, left_out: str = "") -> None:
    """`count` sources by their detection. Many show only from close by; from afar, `covered` pipes tell the same."""
    size = _size_for(count, 3.6)
    rules = [
        *banded("detection", palette.detection_bands(), "diamond", [size] * 4, 0.2 if size > 2 else 0),
        (tr("Never detected"), '"detection" <= 1e-9', marker("triangle", palette.DANGER, size, width=0)),
        (
            left_out or tr("Its water reaches no node"),
            '"detection" IS NULL',
            marker("diamond", "#ffffff", size * 0.7, palette.REMOVED),
        ),
    ]
    set_rules(layer, _by_scale(rules, _near(layer, count)))


def covered(layer: QgsVectorLayer, count: int) -> None:
    """`count` pipes by detection. Watched ones are bold and on top, so that a city does not drown in the others."""
    width = 0.7 if count <= _LEGIBLE else 0.5
    rules = [
        (label, f'"detection" > {low} AND "detection" <= {high}', line(colour, width))
        for low, high, colour, label in palette.detection_bands()
    ]
    rules.append((tr("Never detected"), '"detection" <= 1e-9', line(palette.UNWATCHED, width / 2)))
    rules.append((tr("Dead end, or not a source"), '"detection" IS NULL', line(palette.PIPE, 0.3)))
    set_rules(layer, rules)


def coverage(layer: QgsVectorLayer, horizon_hours: float, count: int) -> None:
    """`count` nodes by the time until an alarm."""
    size = _size_for(count, 3.4)
    rules = [
        *banded("alarm_hours", palette.hour_bands(horizon_hours), "circle", [size] * 5, 0),
        (tr("No alarm"), '"alarm_hours" IS NULL', marker("circle", "#c3cbd1", size * 0.6, width=0)),
    ]
    set_rules(layer, _by_scale(rules, _near(layer, count), 0.6))


def compared(layer: QgsVectorLayer) -> None:
    """Rings, so that a site of both designs shows both."""
    layer.setRenderer(QgsSingleSymbolRenderer(marker("circle", "0,0,0,0", 7.4, palette.ROUTE, 0.9)))


def alternates(layer: QgsVectorLayer) -> None:
    """Fall-back sites: rings in the colour of the sensors, the best of each sensor larger."""
    best, other = (marker("circle", "#ffffff", size, palette.NEW, 0.5) for size in (3.2, 2.2))
    set_rules(layer, [(tr("Best fall-back"), '"rank" = 1', best), (tr("Further fall-back"), '"rank" > 1', other)])


def forewarned(layer: QgsVectorLayer) -> None:
    """Critical customers, by how often the alarm comes before the water."""
    bands = [
        palette.Band(0.9, 2, "#1b7f6b", tr("Warned in time in over 90 %")),
        palette.Band(0.5, 0.9, "#f3d55b", tr("50 to 90 %")),
        palette.Band(-1, 0.5, palette.DANGER, tr("50 % or less")),
    ]
    never = tr("Never reached"), '"warned" IS NULL', marker("cross_fill", palette.REMOVED, 3)
    set_rules(layer, [*banded("warned", bands, "cross_fill", [4] * 3, 0.2), never])


def placements(layer: QgsVectorLayer) -> None:
    """A row's sensors show when the row is selected."""
    set_rules(layer, [(tr("Select a row in the table to see it"), "is_selected()", marker("circle", palette.ROUTE, 8))])


def problems(layer: QgsVectorLayer) -> None:
    """What an import found wrong."""
    set_rules(
        layer,
        [
            (tr("Must be put right"), "\"severity\" = 'error'", marker("triangle", palette.DANGER, 5)),
            (tr("Warning"), "\"severity\" = 'warning'", marker("triangle", "#f3b52b", 4)),
        ],
    )
    set_labels(layer, "replace(\"problem\", '_', ' ')", inside=False)
