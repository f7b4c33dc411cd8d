"""The Processing models that the plugin ships."""

import pytest
from helpers import EXAMPLE, TEMPORARY, by_id, rows, run, table
from qgis.core import QgsApplication


def run_model(name, **parameters):
    algorithm = QgsApplication.processingRegistry().algorithmById(f"sensorplacement:{name}")
    assert algorithm.validate() == (True, [])
    outputs = {item.description(): item.name() for item in algorithm.destinationParameterDefinitions()}
    results = run(name, **parameters, **dict.fromkeys(outputs.values(), TEMPORARY))
    return {title: results[name] for title, name in outputs.items()}


def test_import_place_and_evaluate():
    results = run_model("Import, place and evaluate", INP=EXAMPLE, COUNT=3)
    placed = run("greedy", INP=EXAMPLE, COUNT=3, HYDRAULICS=1)["SENSOR_IDS"]
    expected = run("evaluate", INP=EXAMPLE, SENSOR_IDS=placed, HYDRAULICS=2)
    assert by_id(results["Sensors"], "objective") == pytest.approx(by_id(expected["OUTPUT"], "objective"))
    assert results["Sensors"].labelsEnabled() and len(rows(results["Nodes"])) == 84


def test_from_alarms_to_the_affected_area():
    terms = {
        "INP": EXAMPLE,
        "SENSORS": table(node_id=["J30", "J45", "J60"]),
        "ALARMS": table(node_id=["J30"], time=[9]),
    }
    results = run_model("From alarms to the affected area", **terms, NOW="12")
    expected = run("infersource", **terms, NOW="12", HYDRAULICS=1, SOURCE_SET=2, OUTPUT_AFFECTED=TEMPORARY)
    assert by_id(results["Sources"], "posterior") == pytest.approx(by_id(expected["OUTPUT"], "posterior"))
    likely = {name for name, chance in by_id(expected["OUTPUT_AFFECTED"], "probability").items() if chance >= 0.5}
    assert set(by_id(results["Affected"], "probability")) == likely >= {"J30"}
