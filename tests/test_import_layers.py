"""`importlayers`: other tools' layers, and a utility's own."""

import shutil

import pytest
from helpers import (
    BANGALORE_SOURCES,
    FORK,
    HOSTILE_IDS,
    TEMPORARY,
    bangalore,
    by_id,
    gusnet_layers,
    make_layer,
    network_of,
    opened,
    refusal,
    rows,
    run,
    shared,
)
from qgis.core import QgsApplication, QgsVectorLayer

ROLES = ("JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES")


def shapefiles(folder=None):
    return {role: f"{folder or shared('layers/importepanetinpfiles')}/bangalore_{role.lower()}.shp" for role in ROLES}


def wntr_export():
    return {role: shared(f"layers/wntr/modena_{role.lower()}.geojson") for role in ("JUNCTIONS", "RESERVOIRS", "PIPES")}


def gusnet_results():
    results = {
        f"{kind.upper()}_RESULTS": shared(f"layers/gusnet/bangalore-result-{kind}s.gpkg") for kind in ("node", "link")
    }
    return {**gusnet_layers(), **results}


def published(**network):
    return run("greedy", **network, SOURCE_IDS=BANGALORE_SOURCES, COUNT=6, W_IDENTIFICATION=1)["OBJECTIVE"]


def scores(**network):
    result = run("greedy", **network, COUNT=2)
    return [result[name] for name in ("OBJECTIVE", "MEAN_HOURS", "MEAN_VOLUME")]


@pytest.mark.parametrize(
    ("layers", "said"),
    [
        (gusnet_layers, ["Gusnet layers: flows in LPS, diameters in mm", "store no controls"]),
        (gusnet_results, ["nothing was simulated"]),
        (shapefiles, ["ImportEpanetInpFiles layers", "table of times", "three clauses"]),
    ],
)
def test_bangalore_gives_the_published_score(layers, said):
    imported = run("importlayers", **layers())
    assert published(**network_of(imported)) == pytest.approx(0.81195, abs=1e-4)
    assert [part for part in said if part in imported["log"].text] == said


def test_the_tables_beside_the_shapefiles_give_the_whole_run(tmp_path):
    imported = run("importlayers", **shapefiles(), OUTPUT_INP=tmp_path / "built.inp")
    expected = run("greedy", **bangalore(HYDRAULICS=1))["OBJECTIVE"]
    for network in (network_of(imported), {"INP": imported["OUTPUT_INP"]}):
        found = run("greedy", **network, SOURCE_IDS=BANGALORE_SOURCES, HYDRAULICS=1)["OBJECTIVE"]
        assert found == pytest.approx(expected, abs=1e-5)


def test_what_is_not_beside_the_shapefiles_is_reported(tmp_path):
    folder = shutil.copytree(
        shared("layers/importepanetinpfiles"), tmp_path / "layers", ignore=shutil.ignore_patterns("*_patterns.dbf")
    )
    assert "is not stored with the layers" in run("importlayers", **shapefiles(folder))["log"].text


def test_modena_through_wntrs_export_gives_what_its_file_gives():
    imported = run("importlayers", **wntr_export())
    assert scores(**network_of(imported)) == pytest.approx(scores(INP=shared("networks/modena.inp")), rel=1e-5)
    assert "WNTR layers: flows in CMS, diameters in m" in imported["log"].text


def test_supplied_flows_cannot_simulate_water_quality():
    assert "not the whole model" in refusal(
        "greedy", **network_of(run("importlayers", **gusnet_results())), HYDRAULICS=2
    )


@pytest.mark.parametrize("layers", [gusnet_layers, shapefiles, wntr_export])
def test_the_dialog_preselects_the_tools_layers(layers, project):
    added = {}
    for role, uri in layers().items():
        added[role] = project.addMapLayer(QgsVectorLayer(uri, f"town_{role.lower()}", "ogr"))
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("sensorplacement:importlayers")
    for role, layer in added.items():
        assert algorithm.parameterDefinition(role).defaultValueForGui() == layer.id()


def own(ids="ABC", crs="EPSG:28992", pipes=(), junctions=(), scale=1, **changes):
    """`FORK` as a utility might hold it, with further features, and with changes to every pipe."""
    places = {"R": (0, 0), **dict(zip(ids, [(1000, 0), (1500, 0), (1000, 400)]))}
    at = {name: f"{x * scale} {y * scale}" for name, (x, y) in places.items()}
    a, b, c = ids
    lines = [
        {"asset": number, "dn": size, "q": flow, "wkt": f"LineString ({at[start]}, {at[end]})", **changes}
        for number, start, end, size, flow in (("1", "R", a, 200, 6.0), ("2", b, a, 150, -3.0), ("3", a, c, 100, 1.0))
    ]
    points = [{"code": name, "use": use, "wkt": f"Point ({at[name]})"} for name, use in zip(ids, ("2", "3,0", " 1 "))]
    return {
        "JUNCTIONS": make_layer("Point", [*points, *junctions], crs, "taps"),
        "RESERVOIRS": make_layer("Point", [{"code": "R", "head": 60, "wkt": "Point (0 0)"}], crs, "works"),
        "PIPES": make_layer("MultiLineString", [*lines, *pipes], crs, "mains"),
        "NODE_ID_FIELD": "code", "LINK_ID_FIELD": "asset", "DIAMETER_FIELD": "dn", "DEMAND_FIELD": "use",
        "OUTPUT_PROBLEMS": TEMPORARY,
    }  # fmt: skip


@pytest.mark.parametrize("flows", [{}, {"FLOW_FIELD": "q"}], ids=["simulated", "supplied"])
def test_own_layers_with_mapped_fields_give_what_the_model_gives(flows, write):
    imported = run("importlayers", **own(), **flows)
    assert scores(**network_of(imported)) == pytest.approx(scores(INP=write(FORK)), rel=1e-4)
    assert ("nothing was simulated" in imported["log"].text) == bool(flows)
    assert not rows(imported["OUTPUT_PROBLEMS"])


def test_the_user_overrules_units_and_tool():
    links = run("importlayers", **own(), FLOW_FIELD="q", FLOW_UNITS=9, DIAMETER_UNITS=2)["LINKS"]
    assert (rows(links)[0]["flow_m3h"], rows(links)[0]["diameter_mm"]) == pytest.approx((6, 200 * 25.4))
    assert "Read as your own layers" in run("importlayers", **wntr_export(), TOOL=4, FLOW_UNITS=11)["log"].text


def test_lengths_in_degrees_are_measured_on_the_ellipsoid():
    links = run("importlayers", **own(crs="EPSG:4326", scale=1e-5))["LINKS"]
    assert rows(links)[0]["length_m"] == pytest.approx(1113.2, abs=0.1)


def test_all_problems_come_back_as_a_layer(tmp_path):
    layers = own(
        junctions=[{"code": "B", "wkt": "Point (2000 0)"}, {"code": "far", "wkt": "Point (9000 0)"}],
        pipes=[
            {"asset": "loose", "dn": 100, "wkt": "LineString (1000 400, 1000 700)"},
            {"asset": "split", "dn": 100, "wkt": "MultiLineString ((1000 400, 1200 300), (1300 200, 1500 0))"},
            {"asset": "thin", "dn": None, "wkt": "LineString (1500 0, 2000 0)"},
        ],
    )
    outputs = {"OUTPUT_PROBLEMS": tmp_path / "problems.gpkg", "NODES": tmp_path / "nodes.gpkg"}
    message = refusal("importlayers", **{**layers, **outputs})
    problems = opened(tmp_path / "problems.gpkg")
    assert by_id(problems, "problem", "element_id") == {
        "B": "duplicate_id", "far": "island", "loose": "dangling", "split": "multipart", "thin": "missing_diameter",
    }  # fmt: skip
    assert list(by_id(problems, "geometry", "element_id")["loose"].asPoint()) == [1000, 700]
    assert "problems.gpkg" in message and "mains thin" in message
    assert not (tmp_path / "nodes.gpkg").exists()


def test_degrees_taken_for_metres_are_a_problem():
    assert "look like degrees" in refusal("importlayers", **own(scale=1e-5))


def test_mixed_systems_are_projected_and_reported():
    layers = own(crs="EPSG:3857")
    layers["RESERVOIRS"] = own(crs="EPSG:4326")["RESERVOIRS"]
    (problem,) = rows(run("importlayers", **layers)["OUTPUT_PROBLEMS"])
    assert (problem["problem"], problem["severity"], problem["layer"]) == ("mixed_crs", "warning", "works")


@pytest.mark.parametrize("ids", [HOSTILE_IDS, ("High Street", "a;b", "x\n[END]"), ('"q"', "[x]", "Ω" * 40)])
def test_ids_stay_text_in_the_layers_and_the_generated_model(ids, tmp_path, write):
    imported = run("importlayers", **own(ids), OUTPUT_INP=tmp_path / "built.inp")
    assert set(by_id(imported["NODES"], "node_type")) == {"R", *ids}
    assert scores(INP=imported["OUTPUT_INP"]) == pytest.approx(scores(INP=write(FORK)), rel=1e-4)


def test_a_field_that_is_not_there_is_named():
    assert "'width'" in refusal("importlayers", **{**own(), "DIAMETER_FIELD": "width"})
