"""The files behind the dock's layers.

They travel as attachments of the project. QGIS unpacks those into the temporary folder, and would mark layers there as
about to be lost. So a layer in use lies in the user's cache folder, and is attached as the project is saved.
"""

from __future__ import annotations

import shutil
import tempfile
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

from qgis.core import Qgis, QgsCoordinateReferenceSystem, QgsMessageLog, QgsProject
from qgis.PyQt.QtCore import QStandardPaths

from ...core.runtime.staging import Staging
from ...core.runtime.text import tr
from ...sensor_placement_plugin.layers.layer_data import LayerData
from ...sensor_placement_plugin.read.sheets import file_of
from ...sensor_placement_plugin.writing.encoding import drafted
from ...sensor_placement_plugin.writing.failure import unwritable
from ...sensor_placement_plugin.writing.targets import Target

_MARK = "sensor-placement"
_FOLDERS = f"{_MARK}-map-"


class MapFiles:
    """A file is written once and never changed, so the map may go on drawing it while the next is made."""

    def __init__(self, project: QgsProject) -> None:
        self._project = project
        self._folder: Staging | None = None
        self._attached: dict[Path, str] = {}  # for each file of the folder, its copy in the project, or ""

    def _new_path(self) -> Path:
        if self._folder is None:
            cache = Path(QStandardPaths.writableLocation(QStandardPaths.StandardLocation.CacheLocation))
            try:
                cache.mkdir(parents=True, exist_ok=True)
                self._folder = Staging(cache, _FOLDERS, private=True)
            except OSError:
                self._folder = Staging(Path(tempfile.gettempdir()), _FOLDERS, private=True)
        return self._folder.new / f"{uuid.uuid4().hex[:12]}.gpkg"

    def write(self, data: LayerData, crs: QgsCoordinateReferenceSystem) -> str:
        """Returns the path of a new GeoPackage with the data."""
        try:
            path = self._new_path()
            self._attached[path] = ""
            with drafted(Target(path)) as draft:
                draft.add_unstyled(data, crs)
                path.write_bytes(draft.files()[path.name])
        except OSError as error:
            raise unwritable(tr("The map's layer '{name}'", name=data.title), error.strerror or error) from None
        return str(path)

    def attach(self, layer: Any) -> str:
        """The layer's source in an attached copy of its file; empty if the file is not one of these, or if there
        is no room for the copy."""
        path = file_of(layer)
        if path is None or path not in self._attached:
            return ""
        if not self._attached[path]:
            copy = self._project.createAttachedFile(f"{_MARK}.gpkg")
            try:
                self._attached[path] = shutil.copyfile(path, copy)
            except OSError as error:
                self._project.removeAttachedFile(copy)
                message = tr(
                    "The layer '{name}' cannot be kept in the project: {cause}. Make room in the temporary folder, and "
                    "save the project again.",
                    name=layer.name(),
                    cause=error.strerror or error,
                )
                QgsMessageLog.logMessage(message, "Sensor Placement", Qgis.MessageLevel.Critical)
                return ""
        return "".join((self._attached[path], *layer.source().partition("|")[1:]))

    def detach(self, layer: Any) -> str:
        """The reverse of `attach`; empty if the layer's file is not such an attachment, or cannot be copied."""
        attached = file_of(layer)
        if (
            attached
            and attached.name.endswith(f"{_MARK}.gpkg")
            and attached in map(Path, self._project.attachedFiles())
        ):
            with suppress(OSError):
                path = shutil.copyfile(attached, self._new_path())
                self._attached[path] = str(attached)
                return "".join((str(path), *layer.source().partition("|")[1:]))
        return ""

    def store_source(self, layer: Any, element: Any, _: object) -> None:
        """As the project writes a layer's XML: has it name the attached copy."""
        if source := self.attach(layer):
            path, *options = source.partition("|")
            text = element.firstChildElement("datasource").firstChild()
            text.setNodeValue("".join((self._project.writePath(path), *options)))

    def tidy(self) -> None:
        """Deletes the files and the attachments that no layer uses."""
        used = {file_of(layer) for layer in self._project.mapLayers().values()}
        for path in set(self._attached) - used:
            with suppress(OSError):  # on Windows, while the map is still drawing it
                path.unlink(missing_ok=True)
                del self._attached[path]
        wanted = used | {Path(copy) for path, copy in self._attached.items() if path in used}
        for attached in self._project.attachedFiles():
            if attached.endswith(f"{_MARK}.gpkg") and Path(attached) not in wanted:
                self._project.removeAttachedFile(attached)

    def close(self) -> None:
        """Deletes the folder, once no layer needs it."""
        self.tidy()
        if self._folder is not None:
            self._folder.remove()
            self._folder = None
