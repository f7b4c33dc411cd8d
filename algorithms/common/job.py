"""One run of an algorithm: its parameters as plain values, its progress and its outputs."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingFeatureSourceDefinition, QgsProperty

from ...core.runtime.errors import InputError
from ...core.runtime.progress import Progress
from ...core.runtime.text import tr
from ...sensor_placement_plugin import changes
from ...sensor_placement_plugin.read.sheets import Features
from ...sensor_placement_plugin.read.stored_cells import is_csv
from ...sensor_placement_plugin.read.tool_layers import project_variables, tables_beside
from ...sensor_placement_plugin.recipe import Workspace
from ...sensor_placement_plugin.runs import Run
from ...sensor_placement_plugin.writing.targets import Target, targets_behind
from .outputs import Outputs
from .values import checked_number, is_list, listed_text, within_reach

_NETWORK = "INP", "NODES", "LINKS"


class Job:
    """Made on the thread that owns the project, which is the only place where layers are touched.

    Each reader takes a parameter's name, and gives an empty value or `otherwise` if the user gave none or the algorithm
    has no such parameter.
    """

    def __init__(self, algorithm: Any, parameters: dict[str, Any], context: Any, feedback: Any) -> None:
        self._algorithm, self._parameters, self._context, self._feedback = algorithm, parameters, context, feedback
        self.abandoned = False
        self.progress = Progress(
            lambda share: feedback.setProgress(100 * share),
            lambda: self.abandoned or feedback.isCanceled(),
            feedback.pushInfo,
            feedback.setProgressText,
        )
        self.outputs = Outputs(algorithm, parameters, context, self.warn)
        self.transform_context = context.transformContext()
        self.variables = project_variables(context.project())
        self.finished: tuple[Run, Workspace] | None = None  # set by an algorithm whose result the dock lists
        self.references: dict[str, str] = {}  # by which the dock finds each layer again
        self.tables: dict[str, Features] = {}  # those that lie beside another tool's pipes
        self._sources: dict[str, Features | None] = {}
        self._inputs: list[Target] = []
        self._warned: set[str] = set()
        used: list[tuple[str, str]] = []
        for name, kind in ((item.name(), item.type()) for item in algorithm.parameterDefinitions()):
            if kind == "source" and self.given(name):
                self._open(name)
                used += [(name, self.references[name])] if name in self.references else []
            elif kind in ("file", "multilayer"):
                paths = list(filter(None, [self.file(name)] if kind == "file" else self.files(name)))
                self._inputs += [Target(Path(path)) for path in paths]
                used += [(name, path) for path in paths]
        # For the dock, which must know whether the inputs are still what this run saw.
        self.stamps = changes.stamps([one for _, one in used], context.project())
        self.other_inputs = changes.Contents([one for name, one in used if name not in _NETWORK], context.project())

    def _open(self, name: str) -> None:
        value, context = self._parameters[name], self._context
        source = self._algorithm.parameterAsSource(self._parameters, name, context)
        if source is None and is_csv(value):
            self._sources[name], self.references[name] = Features.of_csv(value), str(value)
            self._inputs.append(Target(Path(value)))
            return
        part = isinstance(value, QgsProcessingFeatureSourceDefinition)
        layer = self._algorithm.parameterAsVectorLayer({name: value.source if part else value}, name, context)
        if layer is not None:
            in_project = context.project() is not None and layer.id() in context.project().mapLayers()
            self.references[name] = layer.id() if in_project else layer.source()
            self._inputs += targets_behind(layer)
            if part and value.selectedFeaturesOnly and not layer.selectedFeatureCount():
                self.warn(
                    tr(
                        "'Selected features only' is ticked for '{label}', but nothing is selected in '{layer}', so "
                        "none of its features count. Select some, or take the tick away.",
                        label=self._algorithm.parameterDefinition(name).description(),
                        layer=layer.name(),
                    )
                )
            part = part and (
                value.selectedFeaturesOnly or value.featureLimit > 0 or getattr(value, "filterExpression", "")
            )
        self._sources[name] = None if source is None else Features(source, layer, bool(part))
        if name == "PIPES":
            self.tables = tables_beside(layer)

    def begin(self, context: Any) -> None:
        """Before the work, which has a context of its own in the background: refuses bad numbers and destinations."""
        self._context = self.outputs.context = context
        for item in self._algorithm.parameterDefinitions():
            if item.type() == "number":
                self.number(item.name())
        self.outputs.check(self._inputs)

    def end(self) -> None:
        """Lets go of the context and its open files. The garbage collector would do so late, on any thread."""
        vars(self).clear()

    def has(self, name: str) -> bool:
        """Whether the algorithm has this parameter."""
        return self._algorithm.parameterDefinition(name) is not None

    def default(self, name: str) -> Any:
        """The parameter's default."""
        return self._algorithm.parameterDefinition(name).defaultValue()

    def _value(self, name: str) -> Any:
        value = self._parameters.get(name) if self.has(name) else None
        return value.value(self._context.expressionContext())[0] if isinstance(value, QgsProperty) else value

    def given(self, name: str) -> bool:
        """Whether the parameter has a value, be it its default."""
        value = self._value(name)
        return not (
            value is None
            or (isinstance(value, (str, list)) and not value)
            or (hasattr(value, "isNull") and value.isNull())
        )

    def _get(self, kind: str, name: str, otherwise: Any) -> Any:
        read = getattr(self._algorithm, f"parameterAs{kind}")
        return read(self._parameters, name, self._context) if self.given(name) else otherwise

    def number(self, name: str, otherwise: Any = None) -> Any:
        """A float within the parameter's range, and of a size that can be computed with."""
        if not self.given(name):
            return otherwise
        given = checked_number(self._algorithm.parameterDefinition(name), self._value(name))
        if (used := within_reach(given)) != given:
            self.warn(tr("{name} is {given:g}, and is taken as {used:g}.", name=name, given=given, used=used))
        return used

    def whole(self, name: str, otherwise: Any = None) -> Any:
        """The number, rounded to an int."""
        return int(self.number(name) + 0.5) if self.given(name) else otherwise

    def choice(self, name: str) -> int:
        """The position of the chosen option."""
        return self._get("Enum", name, 0)

    def flag(self, name: str) -> bool:
        """Whether the box is ticked."""
        return self._get("Boolean", name, False)

    def text(self, name: str) -> str:
        """The text, also if it was given as a list."""
        value = self._value(name)
        return listed_text(name, value) if is_list(value) else self._get("String", name, "").strip()

    def file(self, name: str) -> str:
        """A path."""
        return self._get("File", name, "")

    def files(self, name: str) -> list[str]:
        """Several paths."""
        return [str(Path(path)) for path in self._get("FileList", name, []) if path]

    def crs(self, name: str) -> Any:
        """A coordinate system, or None."""
        return self._get("Crs", name, None)

    def source(self, name: str) -> Features | None:
        """A layer's features, which this thread may read."""
        if name in self._sources and self._sources[name] is None:
            raise InputError(self._algorithm.invalidSourceError(self._parameters, name))
        return self._sources.get(name)

    def say(self, *lines: str) -> None:
        """Writes the lines that are not empty to the log."""
        for line in filter(None, lines):
            self._feedback.pushInfo(line)

    def warn(self, *warnings: str) -> None:
        """Each reaches the log once."""
        for warning in warnings:
            if warning not in self._warned:
                self._warned.add(warning)
                self._feedback.pushWarning(warning)
