"""What every algorithm does around its own work: help, errors, cancelling, and styling what it wrote."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from html import escape
from typing import Any
from weakref import WeakSet

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingOutputDefinition,
    QgsProject,
)
from qgis.PyQt.QtCore import QThread
from qgis.PyQt.QtGui import QIcon

from ...core.runtime.errors import CancelledError, EngineMissingError, InputError
from ...core.runtime.text import tr
from ...sensor_placement_plugin import settings
from ...sensor_placement_plugin.read.stored_cells import is_csv
from ...sensor_placement_plugin.runs import events
from .job import Job
from .values import checked_number

START, METHODS, EXCHANGE = "start", "methods", "exchange"  # the toolbox's groups

_jobs: WeakSet[Job] = WeakSet()


def group_names() -> dict[str, str]:
    """Numbered, because the toolbox sorts by name."""
    return {START: tr("1 Start here"), METHODS: tr("2 Methods"), EXCHANGE: tr("3 Import and export")}


def abandon_jobs() -> None:
    """Cancels all runs that are under way, before the plugin goes."""
    for job in list(_jobs):
        job.abandoned = True


class Algorithm(QgsProcessingAlgorithm):
    """An algorithm sets `ID` and writes `displayName`, `explanation`, `define` and `work`. QGIS calls the rest."""

    ID = ""
    GROUP = METHODS
    ICON = ""  # a file of resources/icons, if not the group's

    def displayName(self) -> str:
        """The name in the toolbox, by which it is sorted there."""
        raise NotImplementedError

    def explanation(self) -> list[str]:
        """The help, in paragraphs."""
        raise NotImplementedError

    def define(self) -> Iterable[Any]:
        """The parameters and the result values."""
        raise NotImplementedError

    def work(self, job: Job) -> dict[str, Any]:
        """Hands its layers and files to `job.outputs`, and returns the result values."""
        raise NotImplementedError

    def preselect(self, project: QgsProject) -> dict[str, Any]:
        """Layers for the dialog to start with. Scripts and models never get them."""
        return {}

    def name(self) -> str:
        return self.ID

    def groupId(self) -> str:
        return self.GROUP

    def group(self) -> str:
        return group_names()[self.GROUP]

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        name = self.ICON or {START: "place", METHODS: "study", EXCHANGE: "network"}[self.GROUP]
        return str(settings.RESOURCES / "icons" / f"{name}.svg")

    def tags(self) -> list[str]:
        return tr("water,quality,sensor,contamination,EPANET,network").split(",")

    def shortDescription(self) -> str:
        return self.explanation()[0]

    def shortHelpString(self) -> str:
        return "\n".join(escape(paragraph, quote=False) for paragraph in self.explanation())

    def createInstance(self) -> Algorithm:
        return type(self)()

    def initAlgorithm(self, config: Any = None) -> None:
        project = QgsProject.instance()
        preselected = self.preselect(project) if QThread.currentThread() == project.thread() else {}
        for item in self.define():
            if isinstance(item, QgsProcessingOutputDefinition):
                self.addOutput(item)
                continue
            if item.name() in preselected:
                item.setGuiDefaultValueOverride(preselected[item.name()].id())
            self.addParameter(item)

    def _with_defaults(self, parameters: dict[str, Any]) -> dict[str, Any]:
        defaults = {
            item.name(): item.defaultValue() for item in self.parameterDefinitions() if item.defaultValue() is not None
        }
        return {**defaults, **{name: value for name, value in parameters.items() if value is not None}}

    def checkParameterValues(self, parameters: dict[str, Any], context: Any) -> tuple[bool, str]:
        """QGIS's own message would not name the value."""
        parameters = self._with_defaults(parameters)
        for item in self.parameterDefinitions():
            value = parameters.get(item.name())
            if item.type() == "source" and item.flags() & item.Flag.FlagOptional and is_csv(value):
                del parameters[item.name()]  # the plugin reads it, even if QGIS cannot
            if item.type() == "number" and not item.checkValueIsAcceptable(value, context):
                try:
                    checked_number(item, value)
                except InputError as error:
                    return False, str(error)
        return super().checkParameterValues(parameters, context)

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> bool:
        self._job = Job(self, self._with_defaults(parameters), context, feedback)
        _jobs.add(self._job)
        return True

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        job = self._job
        try:
            job.begin(context)
            results = self.work(job)
            if job.finished:
                run, workspace = job.finished
                job.finished = replace(run, inputs=job.other_inputs.digests(job.progress)), workspace
            return {**results, **job.outputs.write(job.progress.stage(tr("Writing the results"), 0.9, 1))}
        except CancelledError:
            job.finished = None
            return {}
        except InputError as error:
            if isinstance(error, EngineMissingError):
                events.engine_missing.emit()
            message = str(error)
        except OverflowError:
            message = tr("A number in the parameters or the inputs is too large to compute with. Check them.")
        except MemoryError:
            message = tr("The computer ran out of memory. Use fewer sources or states, or a sample of the scenarios.")
        job.end()
        raise QgsProcessingException(message)

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, Any]:
        job = self._job
        del self._job
        job.outputs.dress(context)
        if job.finished:
            events.run_finished.emit(*job.finished, job.stamps)
        job.end()
        return {}  # anything else would replace the results
