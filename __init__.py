"""Sensor Placement: where to put water-quality sensors, and where an alarm came from."""

from __future__ import annotations

from typing import Any


def classFactory(iface: Any) -> Any:  # noqa: N802
    """QGIS's entry point. The import is late so that `core` can be used without QGIS."""
    from .sensor_placement_plugin.plugin import SensorPlacementPlugin

    return SensorPlacementPlugin(iface)
