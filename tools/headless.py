"""QGIS with Processing and the plugin, without a window and without the user's profile."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from qgis.core import QgsApplication, QgsProject

from .. import classFactory


@contextmanager
def qgis() -> Iterator[Any]:
    """Gives the `processing` module."""
    with tempfile.TemporaryDirectory() as profile:
        os.environ["QGIS_CUSTOM_CONFIG_PATH"] = os.environ["XDG_RUNTIME_DIR"] = profile
        application = QgsApplication([], True)
        application.initQgis()
        import processing
        from processing.core.Processing import Processing

        Processing.initialize()
        plugin = classFactory(None)
        plugin.initProcessing()
        try:
            yield processing
        finally:
            QgsProject.instance().clear()
            plugin.unload()
            application.exitQgis()
