"""The algorithms that end in a placement: their inputs, layers and report."""

import re
import shutil
from pathlib import Path

import processing
import pytest
from helpers import (
    EXAMPLE,
    FORK,
    HOSTILE_IDS,
    NET3,
    TEMPORARY,
    Log,
    bangalore,
    by_id,
    fork_with_ids,
    legend,
    make_layer,
    network_of,
    opened,
    refusal,
    rows,
    run,
    table,
)
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsPointXY,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingParameterDefinition,
)

from sensor_placement.algorithms import ALGORITHMS
from sensor_placement.core.runtime import limits

PLACERS = ("greedy", "localsearch", "nondom", "exact", "dynamicdemand", "degradation", "sensitivity")
# R to A, and A to B and to C, in hours: the pipe's volume over its flow.
TO_A, TO_B, TO_C = 31.41593 / 21.6, 8.835729 / 10.8, 3.141593 / 3.6


def test_scores_in_hours_and_cubic_metres_as_worked_out_by_hand(write):
    result = run("evaluate", INP=write(FORK), SENSOR_IDS="B", P=0.9)
    unwatched = 21.6 * (48 - TO_A) - 10.8 * TO_B - 3.6 * TO_C
    assert result["DETECTION"] == pytest.approx(0.9)
    assert result["MEAN_HOURS"] == pytest.approx(0.9 * (TO_A + TO_B) + 0.1 * 48, rel=1e-4)
    assert result["MEAN_VOLUME"] == pytest.approx(0.9 * 7.2 * TO_B + 0.1 * unwatched, rel=1e-4)
    assert (result["WORST_HOURS"], result["WORST_DETECTION"]) == pytest.approx((result["MEAN_HOURS"], 0.9))


def test_sensors_are_ranked_with_the_scores_so_far():
    result = run("greedy", INP=EXAMPLE)
    sensors = rows(result["OUTPUT"])
    assert [row["node_id"] for row in sensors] == result["SENSOR_IDS"].split()
    assert [row["rank"] for row in sensors] == [1, 2, 3, 4, 5]
    assert sensors[-1]["objective"] == pytest.approx(result["OBJECTIVE"])
    assert sensors[1]["gain"] == pytest.approx(sensors[1]["objective"] - sensors[0]["objective"])
    assert re.search("no 5 sensors can score", result["log"].text, re.IGNORECASE)


def test_it_stops_when_no_further_sensor_helps(write):
    result = run("greedy", INP=write(FORK), COUNT=3, P=1)
    assert result["SENSOR_IDS"] == "A"
    assert "Only 1 of the 3 sensors" in result["log"].text


def test_a_geopackage_keeps_styles_labels_and_aliases(tmp_path):
    paths = {name: tmp_path / f"{name}.gpkg" for name in ("OUTPUT", "OUTPUT_SOURCES", "OUTPUT_COVERAGE")}
    run("greedy", INP=NET3, COUNT=1, SOURCE_SET=2, EXISTING_IDS="101", CRS="EPSG:28992", **paths)
    sensors, sources, coverage = map(opened, paths.values())
    assert sorted(legend(sensors).values()) == ["Existing sensor", "New sensor, by rank"]
    assert sensors.labelsEnabled() and sensors.labeling().settings().fieldName == '"rank"'
    assert sensors.crs().authid() == "EPSG:28992"
    assert sensors.fields().field("mean_volume_m3").alias() == "Mean volume drawn (m³)"
    assert sensors.customProperty("sensor_placement/format") == "sensors/1"
    never = [name for name, label in legend(sources).items() if label == "Never detected"]
    assert never == [name for name, chance in by_id(sources, "detection").items() if chance == 0] != []
    assert len(legend(coverage)) == 97 and {"No alarm", "Alarm within 1 h"} <= set(legend(coverage).values())


@pytest.mark.parametrize("suffix", ["gpkg", "shp"])
def test_results_are_loaded_styled_and_with_the_sensors_on_top(suffix, tmp_path, project, monkeypatch):
    monkeypatch.setattr("processing.gui.Postprocessing.iface", None, raising=False)  # there is no layer panel
    outputs = {name: str(tmp_path / f"{name}.{suffix}") for name in ("OUTPUT", "OUTPUT_SOURCES", "OUTPUT_PIPES")}
    processing.runAndLoadResults("sensorplacement:greedy", {"INP": EXAMPLE, **outputs})
    layers = [node.layer() for node in project.layerTreeRoot().findLayers()]
    assert [layer.customProperty("sensor_placement/format") for layer in layers] == [
        "sensors/1",
        "sources/1",
        "pipes/1",
    ]
    assert layers[0].labelsEnabled()


def test_unloading_stops_a_running_algorithm_and_leaves_it_safe(plugin):
    algorithm, log = QgsApplication.processingRegistry().createAlgorithmById("sensorplacement:greedy"), Log()
    log.progressChanged.connect(lambda percent: percent > 40 and plugin.unload())
    results, _ = algorithm.run({"INP": EXAMPLE}, QgsProcessingContext(), log)
    plugin.initProcessing()
    assert (results, algorithm.name()) == ({}, "greedy")


def test_nodes_show_the_time_until_an_alarm(write):
    layer = run("evaluate", INP=write(FORK), SENSOR_IDS="B", OUTPUT_COVERAGE=TEMPORARY)["OUTPUT_COVERAGE"]
    hours = {"R": pytest.approx(TO_A + TO_B, rel=1e-4), "A": pytest.approx(TO_B, rel=1e-4), "B": None, "C": None}
    assert by_id(layer, "alarm_hours") == hours


def test_sources_are_weighted(write):
    terms = {"INP": write(FORK), "SENSOR_IDS": "B", "P": 1, "WEIGHT_FIELD": "w"}
    assert run("evaluate", **terms, SOURCES=table(node_id=["A", "C"], w=[3, 1]))["DETECTION"] == pytest.approx(0.75)


def test_points_name_the_nearest_node_after_reprojection(write, project):
    systems = map(QgsCoordinateReferenceSystem, ("EPSG:3857", "EPSG:4326"))
    near_c = QgsCoordinateTransform(*systems, project).transform(QgsPointXY(1010, 390))
    sites = make_layer("Point", [{"wkt": near_c.asWkt(), "note": "kiosk"}], "EPSG:4326")
    assert run("greedy", INP=write(FORK), CRS="EPSG:3857", CANDIDATES=sites)["SENSOR_IDS"] == "C"


def test_only_the_selection_counts(project):
    network = network_of(run("importinp", INP=EXAMPLE))
    nodes = project.addMapLayer(network["NODES"])
    nodes.selectByExpression("node_id IN ('J30', 'J40')")
    selection = QgsProcessingFeatureSourceDefinition(nodes.id(), True)
    assert sorted(run("greedy", **network, CANDIDATES=selection)["SENSOR_IDS"].split()) == ["J30", "J40"]


@pytest.mark.parametrize("shape", ["Point (1000 0)", "Polygon ((900 -9, 1100 -9, 1100 9, 900 9, 900 -9))"])
def test_sites_can_be_excluded(write, shape):
    excluded = make_layer(shape.split()[0], [{"wkt": shape}])
    assert run("greedy", INP=write(FORK), COUNT=1, EXCLUDED=excluded)["SENSOR_IDS"] == "B"


def test_p_may_differ_by_site(write):
    sites = table(node_id=["A", "B", "C"], p=[0.2, None, 0.99])
    result = run("greedy", INP=write(FORK), COUNT=2, P=0.5, CANDIDATES=sites, P_FIELD="p")
    assert result["SENSOR_IDS"] == "C B"
    assert result["DETECTION"] == pytest.approx(1 - 0.01 * 0.5)


def test_a_budget_and_a_target_decide_the_number(write):
    terms = {
        "INP": write(FORK),
        "P": 0.8,
        "CANDIDATES": table(node_id=list("ABC"), cost=[9, 4, 5]),
        "COST_FIELD": "cost",
    }
    bought = run("exact", **terms, BUDGET=9)
    assert (bought["SENSOR_IDS"], bought["COST"], bought["PROVEN"]) == ("B C", 9, True)
    assert run("exact", **terms, TARGET=0.5)["SENSOR_IDS"] == "A"


def test_population_takes_the_place_of_volume(write):
    people = table(node_id=list("ABC"), people=[10, 500, 40])
    result = run("evaluate", INP=write(FORK), SENSOR_IDS="C", P=1, IMPACT=people, IMPACT_FIELD="people")
    assert (result["MEAN_IMPACT"], result["IMPACT_SCORE"]) == pytest.approx((510, 40 / 550))


def test_a_worst_case_design_is_shown_beside_that_for_the_mean(tmp_path):
    terms = {"INP": EXAMPLE, "HYDRAULICS": 1, "COUNT": 3, "WORST_SHARE": 0.3}
    mean, worst = run("exact", **terms), run("exact", **terms, WORST_CASE=True, REPORT=tmp_path / "r.html")
    assert worst["WORST_OBJECTIVE"] >= mean["WORST_OBJECTIVE"] - 1e-5
    assert mean["OBJECTIVE"] >= worst["OBJECTIVE"] - 1e-5
    assert f"{mean['OBJECTIVE']:.5f} on average" in (tmp_path / "r.html").read_text()


def test_a_redesign_marks_sensors_as_kept_new_or_removed():
    terms = bangalore(EXISTING_IDS="20 140 141", COUNT=0)
    moved = run("localsearch", **terms, MAX_MOVES=1)
    assert sorted(by_id(moved["OUTPUT"], "status").values()) == ["kept", "kept", "new", "removed"]
    assert run("evaluate", **bangalore(SENSORS=moved["OUTPUT"]))["OBJECTIVE"] == pytest.approx(moved["OBJECTIVE"])
    assert set(by_id(run("localsearch", **terms, MOVE_PENALTY=0.9)["OUTPUT"], "status").values()) == {"kept"}
    assert run("localsearch", **terms, MOVE_PENALTY=0.001)["OBJECTIVE"] > moved["OBJECTIVE"]


def test_any_row_of_the_front_can_be_mapped_and_evaluated(project):
    result = run("nondom", **bangalore(COUNT=4, W_IDENTIFICATION=1, OUTPUT_FRONT=TEMPORARY))
    front = project.addMapLayer(result["OUTPUT_FRONT"])
    last = rows(front)[-1]
    front.selectByExpression(f"rank = {last['rank']}")
    again = run("evaluate", **bangalore(SENSORS=QgsProcessingFeatureSourceDefinition(front.id(), True)))
    assert again["DETECTION"] == pytest.approx(last["detection"])
    assert len(last["geometry"].asMultiPoint()) == len(last["sensor_ids"].split())


def test_further_models_count_by_their_shares(write):
    shut = write(FORK.replace("B 0 3", "B 0 0"), "shut.inp")
    terms = {"INP": write(FORK), "COUNT": 1, "P": 1, "CANDIDATES": table(node_id=["B"]), "EXTRA_MODELS": [shut]}
    assert run("dynamicdemand", **terms, MODEL_SHARES="3 1")["DETECTION"] == pytest.approx(0.75)
    assert "2 models" in refusal("dynamicdemand", **terms, MODEL_SHARES="3")


def test_a_sample_of_states_keeps_every_source():
    terms = {"INP": EXAMPLE, "HYDRAULICS": 1, "SOURCE_SET": 2, "SENSOR_IDS": "J40 J76", "OUTPUT_SOURCES": TEMPORARY}
    sampled = run("evaluate", **terms, SAMPLE=12 * 84)
    assert "from 12 of the 24 hydraulic states" in sampled["log"].text
    assert min(by_id(sampled["OUTPUT_SOURCES"], "prior").values()) > 0
    assert sampled["OBJECTIVE"] == pytest.approx(run("evaluate", **terms)["OBJECTIVE"], abs=0.02)


def test_one_instant_of_a_changing_model_points_to_dynamic_demand(write):
    assert "dynamicdemand" in run("greedy", INP=EXAMPLE)["log"].text
    assert "dynamicdemand" not in run("greedy", INP=write(FORK))["log"].text


def test_sites_beyond_the_horizon_are_counted(write):
    assert "only after the horizon of 2 h: 2 (B, C)" in run("greedy", INP=write(FORK), HORIZON=2)["log"].text


@pytest.mark.parametrize("hydraulics", [0, 1, 2])
@pytest.mark.parametrize("algorithm", PLACERS)
def test_every_algorithm_works_with_every_kind_of_hydraulics(algorithm, hydraulics, tmp_path):
    terms = {"INP": EXAMPLE, "HYDRAULICS": hydraulics, "COUNT": 2, "P_STEP": 0.05, "OUTPUT_COVERAGE": TEMPORARY}
    result = run(algorithm, **terms, REPORT=tmp_path / "report.html")
    assert 0.5 < result["OBJECTIVE"] <= result["UPPER_BOUND"] <= 1
    assert f"{result['OBJECTIVE']:.5f}" in (tmp_path / "report.html").read_text()


def test_the_report_is_one_page_with_all_its_parts(tmp_path):
    run("greedy", INP=NET3, COUNT=1, REPORT=tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    headings = ["How well they do", "The sensors", "What each further sensor adds", "Blind spots", "Warnings"]
    assert re.findall("<h2>(.*)</h2>", page) == ["What to buy, in this order", *headings, "Settings"]
    assert page.count('role="img"') == 2
    assert "upper bound" in page and "worst 10 %" in page
    assert not re.search("<script|<link|src=|http", page)


def test_ids_stay_text_in_layers_reports_and_csv(write, tmp_path):
    terms = {"INP": write(fork_with_ids(*HOSTILE_IDS)), "P": 0.5}
    result = run("greedy", **terms, REPORT=tmp_path / "r.html")
    assert tuple(by_id(result["OUTPUT"], "rank")) == HOSTILE_IDS
    assert "<b>" not in (page := (tmp_path / "r.html").read_text()) and "&lt;b&gt;x&lt;/b&gt;" in page
    run("greedy", **terms, OUTPUT=tmp_path / "s.csv")
    assert "'=1+1" in (tmp_path / "s.csv").read_text()
    assert run("evaluate", **terms, SENSORS=tmp_path / "s.csv")["SENSOR_IDS"] == result["SENSOR_IDS"]


@pytest.mark.parametrize(
    ("parameters", "named"),
    [
        ({"INP": "/no/such.inp"}, "such.inp"),
        ({"INP": None}, "no network"),
        ({"SOURCE_IDS": "R nowhere"}, "'nowhere'"),
        ({"EXISTING_IDS": "Z9"}, "'Z9'"),
        ({"P": 1.5}, "1.5"),
        ({"P": -0.1}, "-0.1"),
        ({"ALPHA": 0}, "α is 0"),
        ({"W_DETECTION": 0, "W_TIME": 0, "W_IMPACT": 0}, "detection 0"),
        ({"COUNT": 0}, "sensors is 0"),
        ({"TIME": 99}, "99 h"),
        ({"HORIZON": 0}, "0 h"),
        ({"START_HOURS": "noon"}, "'noon'"),
        ({"CANDIDATES": [{"wkt": "Point (5000 7000)"}]}, "(5000, 7000)"),
        ({"CANDIDATES": [{"node_id": "A", "p": 95}], "P_FIELD": "p"}, "95"),
        ({"CANDIDATES": [{"node_id": "A"}], "P_FIELD": "q"}, "'q'"),
        ({"INP": re.sub(r"(?m)^([ABC]) 0 \d$", r"\1 0 0", FORK)}, "No water flows"),
        ({"INP": "a shopping list\n"}, "not an EPANET model"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(parameters, named, write, tmp_path):
    terms = {"INP": FORK, **parameters}
    if "\n" in (terms["INP"] or ""):
        terms["INP"] = write(terms["INP"])
    if "CANDIDATES" in terms:
        terms["CANDIDATES"] = make_layer("Point", terms["CANDIDATES"])
    assert named in refusal("greedy", **terms, OUTPUT=tmp_path / "out.gpkg", REPORT=tmp_path / "out.html")
    assert {path.name for path in tmp_path.iterdir()} <= {"model.inp"}


def test_an_output_never_overwrites_an_input(tmp_path):
    model, sensors = shutil.copy(EXAMPLE, tmp_path), tmp_path / "sensors.gpkg"
    run("greedy", INP=model, OUTPUT=sensors)
    assert "would overwrite an input" in refusal("evaluate", INP=model, SENSORS=sensors, OUTPUT=sensors)
    assert "would overwrite an input" in refusal("greedy", INP=model, REPORT=model)
    assert len(rows(sensors)) == 5 and Path(model).read_bytes() == Path(EXAMPLE).read_bytes()


def test_a_problem_too_large_for_memory_is_refused_with_its_size(monkeypatch):
    monkeypatch.setattr(limits, "memory_bytes", lambda: 1_000_000)
    message = refusal("greedy", INP=EXAMPLE, SOURCE_SET=2, HYDRAULICS=1)
    assert re.search(r"[0-9,]+ scenarios with about [0-9,]+ arrival times", message) and "sample" in message


@pytest.mark.parametrize("at", [1, 40, 60, 87, 92])
@pytest.mark.parametrize("algorithm", ["greedy", "exact", "dynamicdemand"])
def test_a_cancelled_run_leaves_nothing(algorithm, at, tmp_path):
    log = Log()
    log.progressChanged.connect(lambda percent: percent >= at and log.cancel())
    outputs = {"OUTPUT": tmp_path / "a.gpkg", "OUTPUT_SOURCES": tmp_path / "b.shp", "REPORT": tmp_path / "c.html"}
    assert "OBJECTIVE" not in run(algorithm, log, INP=EXAMPLE, HYDRAULICS=1, **outputs)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("kind", ALGORITHMS)
def test_each_algorithm_has_help_an_icon_and_a_short_dialog(kind):
    algorithm = QgsApplication.processingRegistry().algorithmById(f"sensorplacement:{kind.ID}")
    assert len(algorithm.shortHelpString()) > 150
    assert not algorithm.icon().pixmap(16, 16).isNull()
    assert algorithm.flags() & algorithm.Flag.FlagSupportsBatch and algorithm.flags() & algorithm.Flag.FlagCanCancel
    advanced = QgsProcessingParameterDefinition.Flag.FlagAdvanced
    shown = [p.name() for p in algorithm.parameterDefinitions() if not (p.flags() & advanced or p.isDestination())]
    assert shown == ["INP", "NODES", "LINKS", "COUNT"] if kind.ID in PLACERS else len(shown) <= 8
