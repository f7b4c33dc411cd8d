"""Where a node's water comes from and goes: against arithmetic and EPANET's trace, and as a tool on the map."""
# ruff: noqa: F811

import ctypes

import numpy as np
import pytest
from helpers import EXAMPLE, FORK, HOSTILE_IDS, NET3, fork_with_ids, legend
from qgis.PyQt.QtCore import QTime
from test_dock import desk  # noqa: F401
from test_harm import TO_A, TO_B

from sensor_placement.benchmarks.referee import Referee
from sensor_placement.core import read_network
from sensor_placement.core.day.days import Day
from sensor_placement.core.report.journey import coming_from, going_to
from sensor_placement.core.transport.journey import Moment, journey_of, moment_at
from sensor_placement.core.transport.recorder import record
from sensor_placement.ui.follow.card import JourneyCard


def named(network, some):
    return dict(zip(network.nodes.names(some.nodes), some.shares.tolist()))


def epanets_trace(referee, source, steps):
    """By node id, the share of the water in the last step that has been at the source. EPANET takes ten steps for each,
    since at five minutes it moves a change of flow to the step's start."""
    referee._call("setqualtype", 3, b"", b"", source.encode())
    referee._call("settimeparam", 2, ctypes.c_long(30))
    referee._call("openQ")
    referee._call("initQ", 0)
    percent = np.zeros((10, len(referee.node_ids)))
    for left in reversed(range(10 * steps)):
        referee._get("runQ", ctypes.c_long)
        referee._get("stepQ", ctypes.c_long)
        if left < 10:
            referee._call("getnodevalues", 12, percent[left].ctypes.data_as(ctypes.c_void_p))
    referee._call("closeQ")
    return dict(zip(referee.node_ids, percent.mean(axis=0) / 100))


@pytest.mark.parametrize("hour", [32, 45])
def test_the_origins_shares_are_those_of_epanets_trace(hour):
    network, step = read_network(NET3), 12 * hour + 6
    moment = Moment(network, record(Day().flows(network, hour + 2), 0, hour + 2), step)
    with Referee(NET3, hour + 2) as referee:
        traced = {source: epanets_trace(referee, source, step + 1) for source in ("River", "Lake", "1", "2", "3")}
        junctions = referee.junction_ids
    errors, mixed = [], 0
    for name in junctions:
        journey = journey_of(moment, network.nodes.position[name])
        ours = {**named(network, journey.origins), **named(network, journey.tanks)}
        errors.append(max(abs(ours.get(source, 0) - shares[name]) for source, shares in traced.items()))
        mixed += 0.1 < max(ours.values(), default=0) < 0.9
    assert mixed > 10 and np.mean(errors) < 0.005 and np.quantile(errors, 0.95) < 0.015


def test_hours_and_shares_are_what_arithmetic_gives(write):
    network = read_network(write(FORK))
    journey = journey_of(moment_at(network, 8), network.nodes.position["A"])
    assert named(network, journey.origins) == pytest.approx({"R": 1}, abs=1e-4) == named(network, journey.upstream)
    assert journey.origins.hours == pytest.approx([TO_A], abs=1 / 12) and journey.flow_m3h == pytest.approx(21.6)
    assert named(network, journey.drawn) == pytest.approx({"B": 1 / 2, "A": 1 / 3, "C": 1 / 6}, abs=1e-4)
    assert named(network, journey.downstream) == pytest.approx({"B": 1 / 2, "C": 1 / 6}, abs=1e-4)
    assert journey.downstream.hours[0] == pytest.approx(TO_B - TO_A, abs=1 / 12)
    assert going_to(network, journey)[:3] == [
        "Customers at 3 junctions: 100 % within 48 h",
        "Drawn here: 33 %",
        "Drawn at B: 50 %, after 0.8 h",
    ]


def test_an_inflow_is_an_origin_and_standing_water_goes_nowhere(write):
    network = read_network(write(FORK.replace("C 0 1", "C 0 -1")))
    journey = journey_of(moment_at(network, 0), network.nodes.position["B"])
    assert named(network, journey.origins) == pytest.approx({"R": 0.8, "C": 0.2}, abs=1e-4)
    assert coming_from(network, journey)[1].startswith("Inflow at C: 20 %")
    network = read_network(write(FORK.replace("C 0 1", "C 0 0")))
    journey = journey_of(moment_at(network, 0), network.nodes.position["C"])
    assert coming_from(network, journey) == ["Over 48 h in the network: 100 %"]
    assert going_to(network, journey) == ["No water leaves this node at this time."]


def test_the_time_of_day_is_on_the_models_clock(write):
    model = FORK.replace("A 0 2", "A 0 2 day").replace(
        "[TIMES]", "[PATTERNS]\nday 1 4\n[TIMES]\nPATTERN TIMESTEP 12:00"
    )
    network = read_network(write(model.replace("[OPTIONS]", "START CLOCKTIME 6 AM\n[OPTIONS]")))
    flows = [journey_of(moment_at(network, hour), network.nodes.position["A"]).flow_m3h for hour in (5, 7, 17, 19)]
    assert flows == pytest.approx([43.2, 21.6, 21.6, 43.2])


def ticked(project):
    return {entry.name() for entry in project.layerTreeRoot().findLayers() if entry.itemVisibilityChecked()}


def test_a_click_maps_the_water_and_closing_gives_the_map_back(desk, project, write):
    desk.place(write(fork_with_ids(*HOSTILE_IDS)), 1)
    card, before, height = desk.dock.water.card, ticked(project), desk.dock.tabs.height()
    desk.click(desk.dock.header.follow)
    desk.click_node(HOSTILE_IDS[0])
    assert card.isVisible() and card.title.text() == "<b>x</b>: 21.6 m³/h" and desk.dock.tabs.height() == height
    assert card.origins.text().startswith("Reservoir R: 100 %, 1.")
    assert legend(desk.dock.view.layers()["upstream"]) == {"R": "1 to 4 h"}
    assert legend(desk.dock.view.layers()["downstream"]) == dict.fromkeys(HOSTILE_IDS[1:], "Within 1 h")
    assert "Sensors" in ticked(project) and before - ticked(project)
    desk.click(card.close_button)
    assert ticked(project) == before and not card.isVisible() and not desk.dock.header.follow.isChecked()


def test_another_time_gives_another_answer_and_a_new_design_takes_the_map_back(desk, project):
    desk.place(EXAMPLE, 2)
    card, before = desk.dock.water.card, ticked(project)
    desk.click(desk.dock.header.follow)
    desk.click_node(desk.sensors[0])
    morning = card.title.text(), desk.drawn("upstream", "hours")
    card.time.setTime(QTime(2, 0))
    desk.settle()
    assert card.title.text() != morning[0] and desk.drawn("upstream", "hours") != morning[1]
    desk.place(EXAMPLE, 3)
    assert ticked(project) == before and not card.isVisible()


def test_a_project_saved_meanwhile_opens_with_its_design_in_sight(desk, project, tmp_path):
    desk.place(EXAMPLE, 2)
    before = ticked(project)
    desk.click(desk.dock.header.follow)
    desk.click_node(desk.sensors[0])
    desk.save_project(tmp_path / "town.qgz")
    assert project.read(str(tmp_path / "town.qgz"))
    desk.settle()
    assert ticked(project) == before and not desk.dock.water.card.isVisible()


def test_without_a_network_the_card_says_so_and_it_goes_with_the_plugin(desk):
    desk.click(desk.dock.header.follow)
    assert "no network yet" in desk.dock.water.card.status.error.text()
    desk.unload()
    assert not desk.canvas.findChildren(JourneyCard)
    desk.load()
