"""Writes the Processing models that the plugin ships. Run it under the oldest QGIS that is supported."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from qgis.core import (
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingModelOutput,
    QgsProcessingModelParameter,
)
from qgis.PyQt.QtCore import QPointF

from ..algorithms.common import define
from ..algorithms.common.scenarios import inp_parameters
from ..sensor_placement_plugin.recipe import QUICK_SCENARIOS
from ..sensor_placement_plugin.settings import RESOURCES
from .headless import qgis

Source = QgsProcessingModelChildParameterSource


def new_model(name: str, help_text: str, inputs: list[Any]) -> QgsProcessingModelAlgorithm:
    model = QgsProcessingModelAlgorithm(name, "6 Models", "models")
    model.setHelpContent({"ALG_DESC": help_text, "SHORT_DESCRIPTION": help_text})
    for number, definition in enumerate(inputs):
        box = QgsProcessingModelParameter(definition.name())
        box.setPosition(QPointF(130 + 240 * number, 50))
        model.addModelParameter(definition, box)
    model.setParameterOrder([definition.name() for definition in inputs])
    return model


def add_step(
    model: Any, name: str, algorithm: str, sources: Mapping[str, Any], outputs: Mapping[str, str], **fixed: object
) -> None:
    """A source is the name of a model's input, or a step and one of its outputs."""
    step, place = QgsProcessingModelChildAlgorithm(algorithm), len(model.childAlgorithms())
    step.setChildId(name)
    step.setDescription(step.algorithm().displayName())
    step.setPosition(QPointF(200 + 160 * place, 170 + 170 * place))
    for parameter, source in sources.items():
        made = Source.fromModelParameter(source) if isinstance(source, str) else Source.fromChildOutput(*source)
        step.addParameterSources(parameter, [made])
    inputs = [item for item in step.algorithm().parameterDefinitions() if not item.isDestination()]
    defaults = {item.name(): item.defaultValue() for item in inputs if item.defaultValue() is not None}
    for parameter, value in {**defaults, **fixed}.items():
        if parameter in sources:
            continue
        step.addParameterSources(parameter, [Source.fromStaticValue(value)])
    boxes = {}
    for number, (output, title) in enumerate(outputs.items()):
        boxes[title] = box = QgsProcessingModelOutput(title, title)
        box.setChildId(name)
        box.setChildOutputName(output)
        box.setPosition(step.position() + QPointF(420, 45 * number))
    step.setModelOutputs(boxes)
    model.addChildAlgorithm(step)


def design() -> QgsProcessingModelAlgorithm:
    model = new_model(
        "Import, place and evaluate",
        "Imports an EPANET model, places sensors for all its hydraulic states, and then checks them against EPANET's "
        "water-quality simulation. The sensors' scores and the report are those of that check.",
        [*inp_parameters(alone=True), define.number("COUNT", "Number of sensors", 5, 1, whole=True, basic=True)],
    )
    network = {name: ("import", name) for name in ("NODES", "LINKS")}
    add_step(
        model, "import", "sensorplacement:importinp", {"INP": "INP", "CRS": "CRS"}, {"NODES": "Nodes", "LINKS": "Links"}
    )
    add_step(model, "place", "sensorplacement:greedy", {**network, "COUNT": "COUNT"}, {}, HYDRAULICS=1)
    outputs = {"OUTPUT": "Sensors", "OUTPUT_SOURCES": "Sources", "REPORT": "Report"}
    add_step(
        model,
        "evaluate",
        "sensorplacement:evaluate",
        {**network, "SENSORS": ("place", "OUTPUT")},
        outputs,
        HYDRAULICS=2,
    )
    return model


def incident() -> QgsProcessingModelAlgorithm:
    inputs = [
        *inp_parameters(alone=True),
        define.layer("SENSORS", "Sensors", basic=True, optional=False),
        define.layer("ALARMS", "Alarms, with a field 'time' if known", basic=True, optional=False),
        define.text("NOW", "Present time", basic=True),
    ]
    model = new_model(
        "From alarms to the affected area",
        "Ranks every node as the source of the alarms, over the hydraulic states (of a large model, a sample), "
        "and keeps the nodes that are more likely than not to be contaminated by now.",
        inputs,
    )
    given = {definition.name(): definition.name() for definition in inputs}
    outputs = {"OUTPUT": "Sources", "OUTPUT_SAMPLES": "Samples", "REPORT": "Report"}
    add_step(
        model,
        "infer",
        "sensorplacement:infersource",
        given,
        outputs,
        HYDRAULICS=1,
        SOURCE_SET=2,
        SAMPLE=QUICK_SCENARIOS,
    )
    nodes = {"INPUT": ("infer", "OUTPUT_AFFECTED")}
    add_step(
        model, "area", "native:extractbyexpression", nodes, {"OUTPUT": "Affected"}, EXPRESSION='"probability" >= 0.5'
    )
    return model


if __name__ == "__main__":
    with qgis():
        (RESOURCES / "models").mkdir(exist_ok=True)
        for stem, make in (("design", design), ("incident", incident)):
            make().toFile(str(RESOURCES / "models" / f"{stem}.model3"))
