"""The user's settings, shown under Settings > Options > Processing > Providers, and the plugin's folders."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsSettings
from qgis.PyQt.QtGui import QIcon

from ..core.epanet import library
from ..core.runtime.files import FALLBACK_ENCODING
from ..core.runtime.text import tr

RESOURCES = Path(__file__).resolve().parent.parent / "resources"
ENGINE, CODE_PAGE, CACHE = "SENSORPLACEMENT_ENGINE", "SENSORPLACEMENT_CODE_PAGE", "SENSORPLACEMENT_CACHE"


def icon(name: str) -> QIcon:
    """One of resources/icons, by its name without the extension."""
    return QIcon(str(RESOURCES / "icons" / f"{name}.svg"))


def engine_folder() -> Path:
    """Where the engine is downloaded to, in the QGIS profile."""
    return Path(QgsApplication.qgisSettingsDirPath()) / "sensor_placement" / "engine"


def cache_folder() -> Path:
    """Where water-quality runs are kept."""
    return Path(_value(CACHE) or engine_folder().with_name("cache"))


def code_page() -> str:
    """The encoding of files that are not Unicode."""
    return _value(CODE_PAGE) or FALLBACK_ENCODING


def configure_engine() -> bool:
    """Points `core` to the engine that the settings name, and says whether there is one."""
    library.configure(_value(ENGINE), [engine_folder()])
    return library.find() is not None


def register(provider: Any) -> None:
    """Shows the settings under the Processing provider's name."""
    from processing.core.ProcessingConfig import ProcessingConfig, Setting

    ProcessingConfig.settingIcons[provider.name()] = provider.icon()
    for name, description, default, kind in (
        (ENGINE, tr("EPANET 2.2 or 2.3 library (empty: the one that the plugin installs)"), "", Setting.FILE),
        (CODE_PAGE, tr("Code page of files that are not Unicode"), FALLBACK_ENCODING, Setting.STRING),
        (CACHE, tr("Folder for water-quality runs (empty: in the QGIS profile)"), "", Setting.FOLDER),
    ):
        ProcessingConfig.addSetting(Setting(provider.name(), name, description, default, valuetype=kind))
    ProcessingConfig.readSettings()


def unregister() -> None:
    """Takes the settings off the options page. Their values stay."""
    from processing.core.ProcessingConfig import ProcessingConfig

    for name in {ENGINE, CODE_PAGE, CACHE} & set(ProcessingConfig.settings):
        ProcessingConfig.removeSetting(name)


def _value(name: str) -> str:
    """Read where Processing stores it, which is safe from any thread."""
    return str(QgsSettings().value(f"Processing/Configuration/{name}") or "").strip()
