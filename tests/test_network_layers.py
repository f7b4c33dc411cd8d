"""`importinp`, and running on the layers that it makes."""

import base64

import numpy as np
import processing
import pytest
from helpers import (
    EXAMPLE,
    FORK,
    HOSTILE_IDS,
    NET3,
    TEMPORARY,
    WNTR_NETWORKS,
    by_id,
    fork_with_ids,
    legend,
    network_of,
    opened,
    refusal,
    rows,
    run,
)
from qgis.core import QgsApplication, QgsMarkerLineSymbolLayer, edit

from sensor_placement.core import read_network
from sensor_placement.core.epanet import library
from sensor_placement.sensor_placement_plugin import settings


def scores(result):
    return [result[name] for name in ("OBJECTIVE", "IDENTIFICATION", "MEAN_HOURS", "MEAN_VOLUME")]


def destinations(kind, folder):
    if kind == "one file":
        return {name: f"ogr:dbname='{folder}/n.gpkg' table=\"{name}\" (geom)" for name in ("NODES", "LINKS")}
    return {name: TEMPORARY if kind == "memory" else folder / f"{name}.{kind}" for name in ("NODES", "LINKS")}


@pytest.mark.parametrize("kind", ["memory", "gpkg", "one file", "geojson", "sqlite", "fgb"])
def test_layers_give_what_the_file_gives(kind, tmp_path):
    layers = network_of(run("importinp", INP=NET3, **destinations(kind, tmp_path)))
    for terms in ({"TIME": 7.5}, {"HYDRAULICS": 1}, {"HYDRAULICS": 2, "START_HOURS": "3", "HORIZON": 12}):
        from_file, from_layers = run("greedy", INP=NET3, **terms), run("greedy", **layers, **terms)
        assert from_layers["SENSOR_IDS"] == from_file["SENSOR_IDS"]
        assert scores(from_layers) == pytest.approx(scores(from_file), rel=1e-12)
        assert from_layers["log"].warnings == from_file["log"].warnings


def test_a_temporary_layer_of_several_batches_is_whole():
    path = str(WNTR_NETWORKS / "ky4.inp")
    links, network = list(run("importinp", INP=path)["LINKS"].getFeatures()), read_network(path)
    assert len(links) > 1024 and [link["link_id"] for link in links] == list(network.link_ids)
    flows = [np.frombuffer(base64.b64decode(link["states"]), "<f4") for link in links]
    assert np.array_equal(flows, network.states.flow_m3s.T)


@pytest.mark.parametrize("kind", ["shp", "csv", "tab", "xlsx"])
def test_a_format_that_would_cut_the_data_short_is_refused(kind, tmp_path):
    assert "GeoPackage" in refusal("importinp", INP=EXAMPLE, **destinations(kind, tmp_path))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("kind", ["memory", "gpkg", "one file"])
def test_types_are_told_apart_and_pipes_have_arrows_and_their_shapes(kind, tmp_path):
    result = run("importinp", INP=EXAMPLE, **destinations(kind, tmp_path))
    nodes, links = opened(result["NODES"]), opened(result["LINKS"])
    assert [legend(nodes)[name] for name in ("J1", "Works", "Tower")] == ["Junction", "Reservoir", "Tank"]
    assert legend(links, "link_id")["WellPump"] == "Pump"
    for rule in links.renderer().rootRule().children():
        assert isinstance(rule.symbol().symbolLayer(1), QgsMarkerLineSymbolLayer)
    assert by_id(links, "geometry", "link_id")["Riser"].asPolyline()[1].asWkt() == "POINT(4321 3715)"
    assert links.fields().field("flow_m3h").alias() == "Flow at the start (m³/h)"
    assert not nodes.crs().isGeographic()
    assert not run("greedy", **network_of(result))["OUTPUT"].crs().isValid()


def test_the_order_of_features_does_not_matter():
    layers = network_of(run("importinp", INP=EXAMPLE))
    shuffled = {
        name: processing.run("native:orderbyexpression", {"INPUT": layer, "EXPRESSION": "-$id", "OUTPUT": TEMPORARY})[
            "OUTPUT"
        ]
        for name, layer in layers.items()
    }
    result = run("greedy", **shuffled)
    assert result["SENSOR_IDS"] == run("greedy", **layers)["SENSOR_IDS"]
    assert "edited" not in result["log"].text


def test_ids_stay_text_in_a_geopackage(write, tmp_path):
    layers = network_of(run("importinp", INP=write(fork_with_ids(*HOSTILE_IDS)), **destinations("gpkg", tmp_path)))
    assert {row["node_id"] for row in rows(run("greedy", **layers, P=0.5)["OUTPUT"])} == set(HOSTILE_IDS)


def test_edited_layers_say_so_and_cannot_simulate_water_quality(write):
    layers = network_of(run("importinp", INP=write(FORK)))
    with edit(layers["LINKS"]) as links:
        links.changeAttributeValue(2, links.fields().lookupField("length_m"), 9.0)
    assert "edited or filtered" in run("greedy", **layers)["log"].text
    assert "not the whole model" in refusal("greedy", **layers, HYDRAULICS=2)


def test_wrong_or_damaged_layers_are_refused(write):
    fork, town = (network_of(run("importinp", INP=path)) for path in (write(FORK), EXAMPLE))
    assert "different imports" in refusal("greedy", NODES=fork["NODES"], LINKS=town["LINKS"])
    assert "not the right network layer" in refusal(
        "greedy", NODES=run("greedy", **fork)["OUTPUT"], LINKS=fork["LINKS"]
    )
    town["NODES"].setSubsetString("node_id <> 'J9'")
    assert "J9" in refusal("greedy", **town)
    with edit(fork["NODES"]) as nodes:
        header = nodes.getFeature(1)["network"].replace('"version": 1', '"version": 2')
        nodes.changeAttributeValue(1, nodes.fields().lookupField("network"), header)
    assert "newer Sensor Placement" in refusal("greedy", **fork)


def test_layers_work_without_the_engine(monkeypatch, tmp_path):
    layers, expected = network_of(run("importinp", INP=EXAMPLE)), run("greedy", INP=EXAMPLE)["OBJECTIVE"]
    monkeypatch.setattr(library, "find", lambda: None)
    assert not settings.configure_engine()
    assert run("greedy", **layers)["OBJECTIVE"] == pytest.approx(expected)
    assert "Install the EPANET engine" in refusal("greedy", INP=EXAMPLE)


def test_the_dialog_preselects_network_layers(project):
    layers = network_of(run("importinp", INP=EXAMPLE))
    project.addMapLayers(list(layers.values()))
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("sensorplacement:greedy")
    for name, layer in layers.items():
        assert algorithm.parameterDefinition(name).defaultValueForGui() == layer.id()
    assert "no network" in refusal("greedy")
