"""`design`: its choices, and whether its figures hold when EPANET plays incidents that it has not seen."""

import numpy as np
import pytest
from helpers import EXAMPLE, FORK, WNTR_NETWORKS, Log, by_id, network_of, run, shared, table
from qgis.core import QgsApplication

from sensor_placement.benchmarks.referee import detected_share
from sensor_placement.core import Scenarios, build_table, read_network
from sensor_placement.core.epanet import library
from sensor_placement.core.placement.design import design_scenarios
from sensor_placement.core.runtime import limits

DAILY = FORK.replace("B 0 3", "B 0 3 day").replace("DURATION 3:00", "DURATION 0") + "[PATTERNS]\nday 0.5 1 1.5\n"


def test_it_comes_first_and_asks_little():
    provider = QgsApplication.processingRegistry().providerById("sensorplacement")
    first = min(provider.algorithms(), key=lambda algorithm: (algorithm.group(), algorithm.displayName()))
    inputs = [item for item in first.parameterDefinitions() if not item.isDestination()]
    assert first.name() == "design"
    assert len(inputs) <= 23 and sum(not item.flags() & item.Flag.FlagAdvanced for item in inputs) <= 6


def test_its_figures_are_what_epanet_finds(tmp_path):
    model, shares, log = shared("networks/bwsn1.inp"), [], Log()
    log.progressChanged.connect(shares.append)
    found = run("design", log, INP=model, COUNT=10, REPORT=tmp_path / "report.html")
    refereed = detected_share(model, found["SENSOR_IDS"].split(), 0.95, 150)
    assert found["DETECTION"] == pytest.approx(refereed, abs=0.06)
    assert found["CHECKED_DETECTION"] == pytest.approx(found["DETECTION"], abs=4 * found["CHECKED_DETECTION_ERROR"])
    assert found["CHECKED_DETECTION"] != found["DETECTION"] and 0.002 < found["CHECKED_DETECTION_ERROR"] < 0.03
    assert found["CHECKED_HOURS"] == pytest.approx(found["MEAN_HOURS"], rel=0.1)
    assert shares == sorted(shares) and found["OBJECTIVE"] <= found["UPPER_BOUND"]
    for text in (log.text, (tmp_path / "report.html").read_text()):
        assert "that spread from any node, starting at 24 times of day" in text and "demands off by 20 %" in text
        assert "3,096 scenarios from 129 sources" in text


def test_a_model_without_a_duration_runs_for_the_day_or_is_called_steady(write):
    assert "has no duration, so it is run through the day" in run("design", INP=write(DAILY), COUNT=1)["log"].text
    steady = run("design", INP=write(FORK), COUNT=2, P=1)
    assert "The flows are steady" in steady["log"].text
    assert steady["DETECTION"] == pytest.approx(steady["CHECKED_DETECTION"]) == 1


@pytest.mark.parametrize("lack", ["hold no model", "engine is not installed"])
def test_layers_work_on_their_stored_flows(lack, monkeypatch):
    layers = network_of(run("importinp", INP=EXAMPLE))
    terms = {"COUNT": 3, "SOURCE_IDS": read_network(EXAMPLE).node_ids[::4]}
    whole = run("design", **layers, **terms)
    if lack == "hold no model":
        links = layers["LINKS"]
        links.dataProvider().changeAttributeValues({1: {links.fields().indexOf("length_m"): 100.0}})
    else:
        monkeypatch.setattr(library, "find", lambda: None)
    stored = run("design", **layers, **terms)
    assert lack in stored["log"].text and "leaves out" in stored["log"].text and lack not in whole["log"].text
    assert stored["DETECTION"] == pytest.approx(whole["DETECTION"], abs=0.05)
    assert "demands off" not in stored["log"].text


def test_incidents_that_reach_no_other_node_are_left_out_unless_named(write):
    found = run("design", INP=write(FORK), COUNT=1, P=1)
    assert found["DETECTION"] == 1 and "50.0 % of the injections reach no other node" in found["log"].text
    named = run("design", INP=write(FORK), COUNT=1, P=1, SOURCE_IDS="R A B C")
    assert named["DETECTION"] == pytest.approx(3 / 4) and "no other node" not in named["log"].text


def test_it_takes_a_harm_existing_sensors_and_their_measured_p(write):
    stations = table(node_id=["B"], p=[0.5], p_low=[0.4], availability=[1.0])
    found = run("design", INP=write(FORK), COUNT=1, P=1, HARM=2, EXISTING=stations, EXCLUDED=table(node_id=["C", "A"]))
    assert by_id(found["OUTPUT"], "status") == {"B": "kept", "R": "new"}
    assert found["DETECTION"] == pytest.approx((1 + 0.5) / 2)
    assert found["IMPACT_UNIT"] == "people" and 0 < found["MEAN_IMPACT"] < found["IMPACT_WITHOUT"] < 1728


def test_it_samples_what_does_not_fit_and_says_so(monkeypatch):
    monkeypatch.setattr(limits, "COMFORTABLE_ENTRIES", 2000)
    monkeypatch.setattr("sensor_placement.core.placement.design._STARTS", {24: 1000, 3: np.inf})
    chosen = design_scenarios(read_network(EXAMPLE))
    assert len(chosen.start_hours) == 24 and 50 < chosen.sample < 400
    found = run("design", INP=EXAMPLE, COUNT=4)
    assert f"A sample of {chosen.sample} of them" in found["log"].text and "on this sample" in found["log"].text


def test_without_highs_it_gives_local_search_and_a_bound(write, monkeypatch):
    monkeypatch.setattr("scipy.__version__", "1.5.1")
    found = run("design", INP=write(DAILY), COUNT=1)
    assert "SciPy" in found["log"].text and found["SENSOR_IDS"] and found["OBJECTIVE"] <= found["UPPER_BOUND"]


def test_released_algorithms_say_what_their_headline_assumes(tmp_path):
    found = run("greedy", INP=EXAMPLE, REPORT=tmp_path / "report.html")
    for text in (found["log"].text, (tmp_path / "report.html").read_text()):
        assert " facilities, at 00:00." in text and "(design)" in text


def test_every_state_and_node_of_net6_is_sampled_and_not_refused(monkeypatch):
    monkeypatch.setattr(limits, "COMFORTABLE_ENTRIES", 1_500_000)
    network = read_network(WNTR_NETWORKS / "Net6.inp")
    built = build_table(network, Scenarios("states", "all"))
    assert built.sampled and "too many for this computer" in " ".join(built.warnings)
    assert len(np.unique(built.row_source)) > 0.9 * len(network.node_ids)
