"""Short ways to define parameters. All but those marked `basic` are advanced."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from qgis import core
from qgis.core import QgsProcessing

from ...core.runtime.text import tr

Parameter = Any
ANY, POINTS, LINES = (getattr(QgsProcessing.SourceType, f"TypeVector{name}") for name in ("", "Point", "Line"))
_ADVANCED = core.QgsProcessingParameterDefinition.Flag.FlagAdvanced
# Added to released algorithms. Unless they are optional, the model builder calls the models saved before invalid.
_ADDED_LATER = "OWN_NODE", "HARM", "RESPONSE_HOURS", "THREAT"


def _finish(parameter: Parameter, help_text: str, basic: bool) -> Parameter:
    parameter.setHelp(help_text)
    if parameter.name() in _ADDED_LATER:
        parameter.setFlags(parameter.flags() | core.QgsProcessingParameterDefinition.Flag.FlagOptional)
    if not basic:
        parameter.setFlags(parameter.flags() | _ADVANCED)
    return parameter


def number(
    name: str,
    label: str,
    default: float | None,
    low: float,
    high: float | None = None,
    help_text: str = "",
    *,
    whole: bool = False,
    basic: bool = False,
) -> Parameter:
    """A number from `low` to `high`, which is optional if it has no default."""
    kinds = core.QgsProcessingParameterNumber.Type
    parameter = core.QgsProcessingParameterNumber(
        name, label, kinds.Integer if whole else kinds.Double, default, default is None, low
    )
    if high is not None:
        parameter.setMaximum(high)
    return _finish(parameter, help_text, basic)


def choice(
    name: str, label: str, options: Sequence[str], default: int = 0, help_text: str = "", *, basic: bool = False
) -> Parameter:
    """One of `options`. Never reorder them: saved models store the position."""
    return _finish(core.QgsProcessingParameterEnum(name, label, list(options), defaultValue=default), help_text, basic)


def flag(name: str, label: str, help_text: str = "") -> Parameter:
    """A box that is not ticked by default."""
    return _finish(core.QgsProcessingParameterBoolean(name, label, False), help_text, False)


def text(name: str, label: str, help_text: str = "", default: str | None = None, *, basic: bool = False) -> Parameter:
    """Optional text. If its name ends in `_IDS`, a list is taken as ids."""
    return _finish(core.QgsProcessingParameterString(name, label, default, optional=True), help_text, basic)


def layer(
    name: str,
    label: str,
    help_text: str = "",
    kinds: Sequence[Any] = (ANY,),
    *,
    basic: bool = False,
    optional: bool = True,
) -> Parameter:
    """A layer or table of one of these `kinds`."""
    return _finish(
        core.QgsProcessingParameterFeatureSource(name, label, list(kinds), optional=optional), help_text, basic
    )


def field(name: str, label: str, parent: str, help_text: str = "") -> Parameter:
    """Of any type, since spreadsheets often hold numbers as text."""
    return _finish(
        core.QgsProcessingParameterField(name, label, parentLayerParameterName=parent, optional=True), help_text, False
    )


def file(
    name: str, label: str, file_filter: str, help_text: str = "", *, basic: bool = False, optional: bool = True
) -> Parameter:
    """A file to read. Any name is let through, since QGIS would hold even capital letters against the filter."""
    file_filter = re.sub(r"\*\.\w+", lambda found: f"{found[0]} {found[0].upper()}", file_filter)
    file_filter = ";;".join([*(one for one in file_filter.split(";;") if "*.*" not in one), tr("All files") + " (*)"])
    return _finish(
        core.QgsProcessingParameterFile(name, label, optional=optional, fileFilter=file_filter), help_text, basic
    )


def files(name: str, label: str, help_text: str, *, basic: bool = False) -> Parameter:
    """Several files to read."""
    parameter = core.QgsProcessingParameterMultipleLayers(name, label, QgsProcessing.SourceType.TypeFile, optional=True)
    return _finish(parameter, help_text, basic)


def crs(name: str, label: str, help_text: str, *, basic: bool = False) -> Parameter:
    """An optional coordinate system."""
    return _finish(core.QgsProcessingParameterCrs(name, label, optional=True), help_text, basic)


def sink(
    name: str, label: str, kind: Any = POINTS, help_text: str = "", *, optional: bool = True, by_default: bool = True
) -> Parameter:
    """A layer to write. `by_default` says whether the dialog starts with it switched on."""
    default = None if optional else QgsProcessing.TEMPORARY_OUTPUT
    return _finish(
        core.QgsProcessingParameterFeatureSink(name, label, kind, default, optional, by_default), help_text, True
    )


def file_out(
    name: str, label: str, file_filter: str, help_text: str = "", *, optional: bool = True, by_default: bool = False
) -> Parameter:
    """A file to write."""
    default = None if optional else QgsProcessing.TEMPORARY_OUTPUT
    parameter = core.QgsProcessingParameterFileDestination(
        name, label, file_filter, default, optional, by_default or not optional
    )
    return _finish(parameter, help_text, True)


def result(name: str, label: str, kind: type = float) -> Any:
    """A value that the algorithm returns: a `float`, `str` or `bool`."""
    kinds = {
        float: core.QgsProcessingOutputNumber,
        str: core.QgsProcessingOutputString,
        bool: core.QgsProcessingOutputBoolean,
    }
    return kinds[kind](name, label)
