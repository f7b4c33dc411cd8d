"""Scenarios with several sources at once, against EPANET with all of them switched on."""

import numpy as np
import pytest
from helpers import FORK, NET3, TEMPORARY, refusal, run, table

from sensor_placement.benchmarks.referee import MASS, SETPOINT, Referee
from sensor_placement.core import Scenarios, build_table, load_table, read_injections, read_network


class Twice(Referee):
    """Whatever is injected at the source is injected at node 201 too."""

    def _call(self, name, *arguments):
        if name == "setnodevalue":
            super()._call(name, self.node_ids.index("201") + 1, *arguments[1:])
        return super()._call(name, *arguments)


@pytest.mark.parametrize(("kind", "code", "strength"), [("MASS", MASS, 2e5), ("SETPOINT", SETPOINT, 5.0)])
def test_two_sources_give_what_epanet_gives(write, kind, code, strength):
    network = read_network(NET3)
    with Twice(NET3, 26, 1e-7) as referee:
        seen = referee.concentrations("119", 2, 26, 10, code, strength)
        seen = seen[:, np.argsort(network.nodes.find(referee.node_ids))]
    drawn = np.array([network.consumption_m3h(network.states.at(2 + step / 12)) for step in range(24 * 12)]) / 12
    injections = read_injections(write(f"201 119 {kind} {strength} 7200 43200\n", "a.tsg"), network)
    terms = {"horizon_hours": 24, "harm": "mass", "detection_limit": 0.1, "hazard_limit": 1.0, "own_node": True}
    found = build_table(network, Scenarios("quality", injections=injections, **terms))
    assert found.source_ids == ("119 + 201",)
    assert found.row_harm[0] == pytest.approx(1000 * (seen * drawn).sum(), rel=0.02)
    assert found.row_volume_m3[0] == pytest.approx(((seen > 1) * drawn).sum(), rel=0.03)
    assert set(found.entry_node) == set(np.flatnonzero((seen > 0.1).any(axis=0)))
    late = found.entry_hours - ((seen > 0.1).argmax(axis=0)[found.entry_node] + 1) / 12
    assert np.quantile(np.abs(late), 0.9) < 0.26 and (np.diff(found.entry_hours) >= 0).all()


def test_keywords_give_every_combination_and_a_repeat_is_one_source(write, tmp_path):
    terms = {"INP": write(FORK), "TSG": write("NZD NZD MASS 100 0 3600\n", "a.tsg"), "HARM": 1, "OWN_NODE": True}
    saved = run("buildtable", **terms, OUTPUT=tmp_path / "t.npz", OUTPUT_SCENARIOMAP=tmp_path / "t.scenariomap")
    found = load_table(saved["OUTPUT"])
    names = [found.source_ids[source] for source in found.row_source]
    assert names == ["A", "A + B", "A + B", "A + C", "A + C", "B", "B + C", "B + C", "C"]
    assert found.row_harm == pytest.approx([12000 if "+" in name else 6000 for name in names], rel=1e-3)
    assert (tmp_path / "t.scenariomap").read_text().splitlines()[1:3] == ["1 A 1 0 3600 100", "2 B 1 0 3600 100"]
    layers = dict.fromkeys(("OUTPUT_SOURCES", "OUTPUT_COVERAGE", "OUTPUT_PIPES", "REPORT"), TEMPORARY)
    best = run("exact", INP=terms["INP"], TABLE=saved["OUTPUT"], COUNT=2, P=1, W_IDENTIFICATION=0.1, **layers)
    assert best["DETECTION"] == 1 and best["PROVEN"]


def test_the_sources_of_a_tsi_line_have_their_own_times(write):
    network = read_network(write(FORK))
    lines = "C 1 0 50 7200 9000 B 1 0 100 3600 7200\nB 1 0 100 0 3600 C 1 0 50 900000 903600\n"
    listed = read_injections(write(lines, "a.tsi"), network)
    found = build_table(network, Scenarios("quality", injections=listed, harm="mass", own_node=True, horizon_hours=6))
    assert found.state_hours.tolist() == [0, 1] and found.row_harm == pytest.approx([6000, 7500], rel=1e-3)
    assert network.nodes.names(found.entry_node) == ("B", "B", "C") and found.entry_hours.tolist() == [0, 0, 1]


def test_people_at_the_sources_are_not_lost_in_silence(write):
    people = {"IMPACT": table(node_id=["B"], people=[5]), "IMPACT_FIELD": "people", "SENSOR_IDS": "A", "P": 0}
    terms = {"INP": write(FORK), "TSG": write("B C MASS 100 0 3600\n", "a.tsg"), **people}
    assert "OWN_NODE" in refusal("evaluate", **terms)
    assert run("evaluate", **terms, OWN_NODE=True)["MEAN_IMPACT"] == 5
