"""Sensor Placement: where to put water-quality sensors, and where an alarm came from."""

from __future__ import annotations

from importlib.util import find_spec
from typing import Any


def classFactory(iface: Any) -> Any:
    """QGIS's entry point. The imports are late so that `core` can be used without QGIS."""
    if find_spec("scipy") is None:
        from .sensor_placement_plugin.without_scipy import WithoutScipy

        return WithoutScipy(iface)
    from .sensor_placement_plugin.plugin import SensorPlacementPlugin

    return SensorPlacementPlugin(iface)
