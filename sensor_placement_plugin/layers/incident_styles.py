"""How the layers of an incident look: contamination in reds, and on top of the suspects, which are green."""

from __future__ import annotations

from qgis.core import Qgis, QgsFillSymbol, QgsSingleSymbolRenderer, QgsVectorLayer, QgsVectorLayerTemporalProperties

from ...core.incident.outlook import PROBABLY_CLEAN
from ...core.report import palette
from ...core.runtime.text import tr
from .styles import banded, line, marker, set_labels, set_rules

_CITY_FEATURES = 8000  # pipes times hours


def posteriors(layer: QgsVectorLayer) -> None:
    """The suspects; those that are ruled out are in the legend, but hardly seen."""
    set_rules(
        layer,
        [
            *banded("posterior", palette.probability_bands(), "diamond", (8, 6, 4, 1.6), 0.2),
            (tr("Ruled out"), '"posterior" = 0', marker("diamond", palette.REMOVED, 0.8, width=0)),
        ],
    )
    text = """coalesce("station", "node_id") || ' (' || round(100 * "posterior") || ' %)'"""
    set_labels(layer, f'if("rank" <= 3 AND "posterior" >= 0.05, {text}, NULL)', inside=False, colour="#00441b")


def area(layer: QgsVectorLayer) -> None:
    """The search area, which lets a background map show through."""
    fill = {"color": "#405ab880", "outline_color": palette.SUSPECT, "outline_width": "0.4"}
    layer.setRenderer(QgsSingleSymbolRenderer(QgsFillSymbol.createSimple(fill)))


def spread(layer: QgsVectorLayer) -> None:
    """The present hour, or while the temporal controller is on, the hour that it shows."""
    shown = '("hours_ahead" = 0 OR @map_start_time IS NOT NULL)'
    thin = 0.6 if layer.featureCount() > _CITY_FEATURES else 1
    set_rules(
        layer,
        [
            (label, f'"probability" > {low} AND "probability" <= {high} AND {shown}', line(colour, thin * width))
            for (low, high, colour, label), width in zip(palette.contamination_bands(), (1.3, 1.1, 0.9, 0.6))
        ],
    )
    times = layer.temporalProperties()
    modes = getattr(Qgis, "VectorTemporalMode", None)
    times.setMode(
        modes.FeatureDateTimeStartAndEndFromFields
        if modes
        else QgsVectorLayerTemporalProperties.TemporalMode.ModeFeatureDateTimeStartAndEndFromFields
    )
    times.setStartField("time")
    times.setEndField("end_time")
    times.setIsActive(True)


def affected(layer: QgsVectorLayer) -> None:
    """The nodes, in the colours of the pipes."""
    bands = palette.contamination_bands()[:3]
    behind = f'"probability" >= 0.5 AND "now_probability" <= {PROBABLY_CLEAN}'
    later = f'"probability" <= {bands[-1].low} AND "eventual_probability" >= 0.5'
    set_rules(
        layer,
        [
            *banded("now_probability", bands, "circle", (2.4, 2.4, 2), 0),
            (tr("Was reached; probably clean now"), behind, marker("circle", "#ffffff", 2.4, palette.PASSED, 0.6)),
            (tr("Not yet, but probably later"), later, marker("circle", "#ffffff", 1.6, bands[1].colour, 0.2)),
        ],
    )


def passed(layer: QgsVectorLayer) -> None:
    """Only the nodes that a pulse has left behind."""
    layer.setRenderer(QgsSingleSymbolRenderer(marker("circle", "#ffffff", 2.4, palette.PASSED, 0.6)))


def route(layer: QgsVectorLayer) -> None:
    """A suspect's way to the alarms."""
    layer.setRenderer(QgsSingleSymbolRenderer(line(palette.KEPT, 2.2)))


def samples(layer: QgsVectorLayer) -> None:
    """Where to send the crews."""
    set_rules(layer, [(tr("Take a sample, by rank"), "", marker("hexagon", palette.SAMPLE, 5.6))])
    set_labels(layer, '"rank"', inside=True)


def readings(layer: QgsVectorLayer) -> None:
    """The sensors and the samples taken."""
    set_rules(
        layer,
        [
            (tr("Alarming"), "\"status\" = 'alarm'", marker("star", palette.DANGER, 8)),
            (tr("Silent"), "\"status\" = 'silent'", marker("circle", palette.NEW, 4)),
            (tr("Offline"), "\"status\" = 'offline'", marker("circle", "#ffffff", 4, palette.KEPT, 0.6)),
            (tr("Positive sample"), "\"status\" = 'positive'", marker("square", palette.DANGER, 3.4)),
            (tr("Negative sample"), "\"status\" = 'negative'", marker("square", palette.NEW, 3.4)),
            (tr("Complaint"), "\"status\" = 'complaint'", marker("triangle", palette.DANGER, 4.4)),
        ],
    )
    set_labels(layer, """if("status" = 'alarm', coalesce("name", "node_id"), NULL)""", inside=False, colour="#99000d")
