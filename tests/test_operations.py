"""Operations on every kind of link, beside controls, rules, patterns and tanks that are full or empty."""

import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import EPANET_22, FORK, HOSTILE_IDS, NET3, fork_with_ids

from sensor_placement.core import InputError, read_network
from sensor_placement.core.day.flows import model_flows
from sensor_placement.core.epanet import library
from sensor_placement.core.network.operations import Operation, OperationKind

CLOSE, OPEN, FLUSH = OperationKind
LINKS = {
    "pipe": "[PIPES]\nX A B 500 100 130",
    "valve": "[VALVES]\nX A B 100 TCV 50",
    "reducing valve": "[VALVES]\nX A B 100 PRV 48",
    "pump": "[PUMPS]\nX A B HEAD lift\n[CURVES]\nlift 10 10",
    "power pump": "[PUMPS]\nX A B POWER 1",
}
# Each tells the link {0} again and again from hour 3, or all the time. T is a tank of its own, which drains.
SWITCHES = {
    "nothing": "",
    "timed controls": "[CONTROLS]\nLINK X {0} AT TIME 3\nLINK X {0} AT TIME 210 MIN",
    "a time of day": "[CONTROLS]\nLINK X {0} AT CLOCKTIME 1 AM\n[TIMES]\nSTART CLOCKTIME 10 PM",
    "a level": "[CONTROLS]\nLINK X {0} IF NODE T BELOW 9",
    "a pressure": "[CONTROLS]\nLINK X {0} IF NODE D ABOVE 1",
    "a rule": "[RULES]\nRULE 1\nIF SYSTEM TIME >= 1\nTHEN LINK X STATUS IS {0}\nPRIORITY 5",
    "an else": "[RULES]\nRULE 1\nIF TANK T LEVEL ABOVE 9\nTHEN PIPE TD STATUS IS OPEN\nELSE LINK X STATUS IS {0}",
}
HOURS = np.arange(0.25, 8, 0.5)


@pytest.fixture(params=["", EPANET_22], ids=["2.3", "2.2"])
def _either_engine(request, monkeypatch):
    monkeypatch.setattr(library, "_chosen", request.param)


def two_ways(link, more=""):
    """B is fed through the link X, and by a long way round."""
    return f"""[JUNCTIONS]\nA 0 0\nB 0 10\nD 0 1\n[RESERVOIRS]\nR 50\n[TANKS]\nT 20 5 0 10 20 0
[PIPES]\nRA R A 100 300 130\nRB R B 3000 125 130\nTD T D 100 100 130\n{link}\n{more}\n[OPTIONS]\nUNITS LPS\n"""


def flows_l_s(network, link, *operations):
    states = model_flows(network, 8, operations=operations).network.states
    return 1000 * states.flow_m3s[[states.at(hours) for hours in HOURS], network.link_ids.index(link)]


@pytest.mark.usefixtures("_either_engine")
@pytest.mark.parametrize("switch", SWITCHES)
@pytest.mark.parametrize("link", LINKS)
def test_an_operation_holds_while_it_lasts_and_no_longer(write, link, switch):
    fully_open = flows_l_s(read_network(write(two_ways(LINKS[link], "[STATUS]\nX OPEN"))), "X")
    for kind, status, own, held in (CLOSE, "", "OPEN", 0 * fully_open), (OPEN, "X CLOSED", "CLOSED", fully_open):
        network = read_network(write(two_ways(LINKS[link], f"[STATUS]\n{status}\n{SWITCHES[switch].format(own)}")))
        usual = flows_l_s(network, "X")
        assert abs(usual - held).min() > 1
        for end_hours in 5, math.inf:
            expected = np.where((HOURS > 2) & (end_hours > HOURS), held, usual)
            assert flows_l_s(network, "X", Operation(kind, "X", 2, end_hours)) == pytest.approx(expected, abs=0.02)


@pytest.mark.usefixtures("_either_engine")
@pytest.mark.parametrize("more", ["PATTERN speed\n[PATTERNS]\nspeed 1 0.9 0 1.1", "SPEED 0.8", "\n[STATUS]\nX 0.7"])
def test_a_pump_goes_back_to_its_own_speed(write, more):
    network = read_network(write(two_ways(f"[CURVES]\nlift 10 10\n[PUMPS]\nX A B HEAD lift {more}")))
    usual, full = flows_l_s(network, "X"), flows_l_s(read_network(write(two_ways(LINKS["pump"]))), "X")
    for kind, held in (CLOSE, 0), (OPEN, full):
        expected = np.where((HOURS > 1.5) & (HOURS < 5.5), held, usual)
        assert flows_l_s(network, "X", Operation(kind, "X", 1.5, 5.5)) == pytest.approx(expected, abs=0.02)


def test_of_two_operations_the_later_prevails_and_a_check_valve_is_never_forced(write):
    both = Operation(OPEN, "X", 3, 4), Operation(CLOSE, "X", 0, 6)
    for link in *LINKS.values(), "[PIPES]\nX A B 500 100 130 0 CV":
        flowing = flows_l_s(read_network(write(two_ways(link))), "X", *both) > 1
        assert HOURS[flowing].tolist() == [3.25, 3.75, 6.25, 6.75, 7.25, 7.75]
    against = read_network(write(two_ways("[PIPES]\nX B A 500 100 130 0 CV")))
    assert flows_l_s(against, "X", *both) == pytest.approx(0, abs=1e-3)


@pytest.mark.usefixtures("_either_engine")
@pytest.mark.parametrize("switch", ["", "[RULES]\nRULE 1\nIF SYSTEM TIME = 3\nTHEN LINK X STATUS IS OPEN"])
@pytest.mark.parametrize("link", ["[PIPES]\nX A T 900 100 130", "[VALVES]\nX A T 50 TCV 90\n[STATUS]\nX OPEN"])
@pytest.mark.parametrize(("level", "heads"), [(10, "60 60 60 60 45 45 45 45"), (0, "35 35 35 35 45 45 45 45")])
def test_a_link_that_a_full_or_empty_tank_has_shut(write, level, heads, link, switch):
    """The tank shuts it until hour 4, when the head turns."""
    text = f"""[JUNCTIONS]\nA 0 1\n[RESERVOIRS]\nR 1 heads\n[TANKS]\nT 40 {level} 0 10 30 0\n[PIPES]\nRA R A 100 300 130
{link}\n[PATTERNS]\nheads {heads}\n[OPTIONS]\nUNITS LPS\n{switch}\n"""
    if not level and "VALVES" in link and not library.is_23():
        pytest.skip("EPANET 2.2 goes on draining an empty tank through a valve")
    network, shut = read_network(write(text)), read_network(write(text + "[STATUS]\nX CLOSED\n"))

    def flowing(network, *operations):
        return HOURS[abs(flows_l_s(network, "X", *operations)) > 0.1].tolist()

    assert flowing(network) == flowing(shut, Operation(OPEN, "X", 2)) == HOURS[HOURS > 4].tolist()
    assert flowing(network, Operation(CLOSE, "X", 2)) == []
    assert flowing(network, Operation(CLOSE, "X", 2, 6)) == HOURS[HOURS > 6].tolist()
    assert flowing(network, Operation(CLOSE, "X", 1, 2.5)) == HOURS[HOURS > 4].tolist()
    assert flowing(shut, Operation(OPEN, "X", 2, 3.5)) == []  # what a rule wanted meanwhile is not made up for


def test_a_pump_on_level_controls_switches_as_before_until_it_is_stopped():
    network = read_network(NET3)
    pump, stop = network.link_ids.index("335"), Operation(CLOSE, "335", 30, 50)
    usual, stopped = (model_flows(network, 60, operations=ops).network.states for ops in ((), [stop]))

    def switches_hours(states):
        return states.start_hours[1:][np.diff(states.flow_m3s[:, pump] > 0)]

    before = switches_hours(usual)[switches_hours(usual) < 30]
    assert len(before) >= 2 and switches_hours(stopped)[: len(before)] == pytest.approx(before, abs=2 / 60)
    assert not stopped.flow_m3s[(stopped.start_hours >= 30) & (stopped.start_hours < 49.99), pump].any()
    assert stopped.flow_m3s[stopped.at(50.1), pump] > 0.5  # its tank is low by then


@pytest.mark.usefixtures("_either_engine")
def test_hydrants_move_water_at_their_own_times_and_are_no_customers(write):
    name = HOSTILE_IDS[0] + "ß" * 30
    network = read_network(write(fork_with_ids("A", name, "C") + "[OPTIONS]\nDEMAND MULTIPLIER 2\n"))
    hydrants = Operation(FLUSH, name, 1.1, 2.6, 18), Operation(FLUSH, name, 2.2, flow_m3h=7.2)
    flows = model_flows(network, 8, operations=hydrants).network
    states, node = flows.states, network.nodes.position[name]
    assert states.duration_hours @ states.lost_m3s[:, node] * 3600 == pytest.approx(1.5 * 18 + 5.8 * 7.2, rel=1e-3)
    assert states.demand_m3s[:, node] == pytest.approx(0.006, rel=1e-3)
    through = states.flow_m3s[:, network.link_ids.index("2")]
    assert through == pytest.approx(0.006 + states.lost_m3s[:, node], rel=1e-3) and not flows.warnings


def test_those_who_are_cut_off_draw_nothing(write):
    network = read_network(write(FORK))
    states = model_flows(network, 3, 0.2, operations=[Operation(CLOSE, "2", 1, 2)]).network.states
    drawn = states.demand_m3s[[states.at(hours) for hours in (0.5, 1.5, 2.5)], network.nodes.position["B"]]
    assert drawn[0] > 0.001 and drawn == pytest.approx([drawn[0], 0, drawn[0]], abs=1e-6)


def test_wrong_operations_are_refused(write):
    network, closure = read_network(write(FORK)), Operation(CLOSE, "2", 1)
    for changes, words in (
        ({"id": "Q"}, "no pipe, valve or pump 'Q'"),
        ({"end_hours": 1}, "end after its start"),
        ({"start_hours": math.nan}, "hour 0 or later"),
        ({"kind": FLUSH}, "must draw some water"),
        ({"kind": FLUSH, "id": "R", "flow_m3h": 5}, "Put hydrants at junctions"),
    ):
        with pytest.raises(InputError, match=words):
            model_flows(network, 3, operations=[replace(closure, **changes)])
