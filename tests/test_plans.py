"""Plans on models where EPANET's controls or its quality run mislead. The referee is arithmetic."""

import ctypes
import errno
import json
import math
import re
import tempfile
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from helpers import EPANET_22, EXAMPLE, FORK, TEMPORARY, network_of, refusal, rows, run, shared, table

from sensor_placement.core import Crews, InputError, Source, read_network, respond
from sensor_placement.core.day.clock import Clock
from sensor_placement.core.epanet import library, project
from sensor_placement.core.incident.explanations import Explanations
from sensor_placement.core.incident.respond import search, stored
from sensor_placement.core.incident.respond.response import plan_response
from sensor_placement.core.report.order import order_page
from sensor_placement.core.transport.injection import MASS, SETPOINT, Injections
from sensor_placement.sensor_placement_plugin.layers import network_layers

ONE_CLOSURE = {"HYDRANT_COUNT": 0, "CLOSURE_COUNT": 1, "OUTPUT_INP": TEMPORARY}
CHATTERING = """[JUNCTIONS]\nA 0 0\nB 0 10\n[RESERVOIRS]\nR 60\n[TANKS]\nT 40 3 0 6 4 0
[PIPES]\nFILL R A 1500 150 130\nAT A T 10 200 130\nTB T B 200 200 130\n[TIMES]\nDURATION 48\n[OPTIONS]\nUNITS LPS\n"""
BY_CONTROLS = "[CONTROLS]\nLINK FILL OPEN IF NODE T BELOW 3\nLINK FILL CLOSED IF NODE T ABOVE 3.011\n"
BY_RULE = """[RULES]\nRULE level\nIF TANK T LEVEL BELOW 3\nTHEN PIPE FILL STATUS IS OPEN
ELSE PIPE FILL STATUS IS CLOSED
[TIMES]\nRULE TIMESTEP 0:00:06\n"""


def model(name):
    return Path(shared(f"inputs/models/{name}.inp")).read_text()


def leaking(kind, demand=0):
    text = model("leaking-branch").replace("L 0 0", f"L 0 {demand}")
    return text if kind == "leak" else text.replace("[LEAKAGE]\nP3 60 0", "[EMITTERS]\nL 1.5")


def test_a_closure_is_not_advised_that_traps_the_contaminant_short_of_the_tank():
    case = {"INP": shared("inputs/models/tank-main-rests.inp"), "SOURCE_IDS": "A", "START": "0.5", "HORIZON": 23}
    found = run("respond", **case, INJECTION_HOURS=1 / 6, ACTION_TIME="7", VALVES=table(pipe_id=["PT"]), **ONE_CLOSURE)
    assert found["CLOSED_IDS"] == ""
    assert found["SHARE_DRAWN"] == found["SHARE_DRAWN_WITHOUT"] == pytest.approx(0.507, abs=0.01)


def test_a_pipe_is_closed_while_a_full_tank_has_shut_it():
    case = {"INP": shared("inputs/models/full-tank.inp"), "SOURCE_IDS": "T", "START": "0", "HORIZON": 24}
    found = run("respond", **case, ACTION_TIME="3", **ONE_CLOSURE)
    assert found["CLOSED_IDS"] == "PT"
    assert found["SHARE_DRAWN"] == pytest.approx(0, abs=1e-6) and found["SHARE_DRAWN_WITHOUT"] > 0.1
    planned = read_network(found["OUTPUT_INP"])
    assert not planned.states.flow_m3s[planned.states.start_hours >= 3, planned.link_ids.index("PT")].any()


@pytest.mark.parametrize("kind", ["leak", "emitter"])
def test_nobody_lives_at_a_leak(write, kind):
    inp = write(leaking(kind))
    for network in {"INP": inp}, network_of(run("importinp", INP=inp)):
        found = run("respond", **network, SOURCE_IDS="M", START="0", HYDRANT_COUNT=0, OUTPUT_NOTICE=TEMPORARY)
        assert found["SHARE_DRAWN"] == pytest.approx(0, abs=1e-6) and found["NOTICE_PEOPLE"] == 0
        assert rows(found["OUTPUT_NOTICE"])[0]["node_ids"].split() == ["L", "M"]  # the water does move
        ill = {"SENSOR_IDS": "R", "HYDRAULICS": 2, "HARM": 2, "MASS_RATE": 1e6, "START_HOURS": "0"}
        assert run("evaluate", **network, SOURCE_IDS="M", **ill)["MEAN_IMPACT"] == 0
        assert 0 < run("evaluate", **network, SOURCE_IDS="A", **ill)["MEAN_IMPACT"] < 288  # those who live at B


@pytest.mark.parametrize(("kind", "engine"), [("leak", ""), ("emitter", ""), ("emitter", EPANET_22)])
def test_customers_beside_a_leak_draw_their_part(write, monkeypatch, kind, engine):
    monkeypatch.setattr(library, "_chosen", engine)
    network = read_network(write(leaking(kind, demand=2)))
    flow_m3s = float(network.states.flow_m3s[0, network.link_ids.index("P4")])
    found = respond(network, [Source("M", 0)], 1, Crews(0), injection_hours=1)
    assert flow_m3s > 0.008 and found.share_drawn == pytest.approx(0.002 / flow_m3s, rel=0.003)
    assert found.notice.people == pytest.approx(2 * 86400 / 300, abs=1)


def test_older_layers_have_their_leaks_set_apart(write, monkeypatch):
    inp = write(leaking("leak", demand=2))
    own = read_network(inp)
    lumped = replace(own.states, demand_m3s=own.states.demand_m3s + own.states.lost_m3s, lost_m3s=None)
    with monkeypatch.context() as patch:
        for name in "node_rows", "link_rows":
            write_rows = getattr(network_layers.network_format, name)
            patch.setattr(network_layers.network_format, name, lambda n, f=write_rows: f(replace(n, states=lumped)))
        layers = network_of(run("importinp", INP=inp))
    assert '"losses"' not in "".join(row["network"] or "" for row in rows(layers["NODES"]))
    for hydraulics in range(3):
        terms = {"SENSOR_IDS": "L", "SOURCE_IDS": "A M", "HYDRAULICS": hydraulics}
        expected = run("evaluate", INP=inp, **terms)["MEAN_IMPACT"]
        assert run("evaluate", **layers, **terms)["MEAN_IMPACT"] == pytest.approx(expected) != 0


def test_plans_get_the_retry_with_damping(tmp_path):
    ky11 = Path(find_spec("epyt").origin).parent / "networks" / "asce-tf-wdst" / "ky11.inp"
    found = run("respond", INP=ky11, SOURCE_IDS="J-1", START="0", HYDRANT_COUNT=0, OUTPUT_INP=TEMPORARY)
    assert "DAMPLIMIT 0.01" in Path(found["OUTPUT_INP"]).read_text() and "only with damping" in found["log"].text
    assert not any("could not balance" in warning for warning in read_network(found["OUTPUT_INP"]).warnings)


@pytest.mark.parametrize(
    ("switching", "named"), [(BY_CONTROLS, "LINK FILL CLOSED IF NODE T ABOVE 3.011"), (BY_RULE, "RULE level")]
)
def test_the_control_that_chatters_is_named(write, switching, named):
    inp = write(CHATTERING + switching)
    assert named in refusal("respond", INP=inp, SOURCE_IDS="A", START="0", TIME_LIMIT=5)
    assert named in refusal("design", INP=inp, COUNT=1, TIME_LIMIT=5)
    assert any(named in warning for warning in read_network(inp, until_hours=4).warnings)


@pytest.mark.parametrize("engine", ["", EPANET_22])
def test_the_model_with_the_plan_opens_in_both_engines(tmp_path, engine):
    case = {"INP": shared("networks/awkward/units-si.inp"), "SOURCE_IDS": "2", "START": "0", "HORIZON": 3}
    found = run("respond", **case, HYDRANTS=table(node_id=["3"]), FLUSH_FLOW=5, OUTPUT_INP=TEMPORARY)
    toolkit, handle = ctypes.CDLL(engine) if engine else library.load(), ctypes.c_void_p()
    toolkit.EN_createproject(ctypes.byref(handle))
    opened = toolkit.EN_open(handle, found["OUTPUT_INP"].encode(), bytes(tmp_path / "report"), b"")
    codes = opened, opened or toolkit.EN_openH(handle)
    toolkit.EN_closeH(handle)
    toolkit.EN_deleteproject(handle)
    assert codes == (0, 0)


def test_the_rough_share_screens_plans_out_but_not_the_best(monkeypatch):
    case = read_network(EXAMPLE), [Source("J16", 6.1)], 6.7, Crews(2)
    outcomes, in_order = [], search.PlanSearch.in_order
    monkeypatch.setattr(search.PlanSearch, "in_order", lambda s: outcomes.extend(s.tried.values()) or in_order(s))
    monkeypatch.setattr(search, "_FULL_WORK", 0)
    monkeypatch.setattr(search, "WIDTHS", ((2, 2), (12, 12)))
    screened = respond(*case, injection_hours=0.25, horizon_hours=8, time_limit_s=1e5)
    assert sum(one.is_safe and math.isinf(one.share_drawn) for one in outcomes) >= 5
    monkeypatch.setattr(search, "_ROUGH_MARGIN", math.inf)
    assert screened.actions == respond(*case, injection_hours=0.25, horizon_hours=8, time_limit_s=1e5).actions != ()


def explanations(network, threshold, *listed):
    names, *values, weight = zip(*listed)
    injections = Injections(network.nodes.find(names), *map(np.array, values))
    return Explanations(injections, np.array(weight), np.zeros(len(names), dtype=int), threshold)


def test_each_explanation_counts_by_its_weight_and_reaches_by_its_strength(write):
    """From A, a third is drawn there at once, a sixth at C after 0.87 h, and half at B after 0.82 h."""
    network = read_network(write(FORK))
    traced = explanations(
        network,
        0.5,
        ("A", 0.0, 0.5, SETPOINT, 0.4, 0.5),  # all is drawn, under the threshold
        ("A", 2.5, 0.25, MASS, 1e6, 0.3),  # it gets no further than A
        ("C", 1.0, math.inf, SETPOINT, 9.0, 0.2),
    )
    found = plan_response(network, traced, 1, Crews(0), horizon_hours=3 - 0.95, notice_probability=0.1)
    assert found.share_drawn == pytest.approx(0.5 + 0.3 / 3 + 0.2, abs=1e-3)
    assert found.notice.node_ids == ("A", "C")
    page = order_page("fork", network, found, Clock(None), {})
    assert re.search(
        r"the source is A \(80\.0 %, from [^)]*0\.9[^)]*\), C \(20\.0 %.*0\.25 h or more, and may go on", page
    )


def test_a_response_is_stored_as_json(write):
    network = read_network(write(FORK))
    found = respond(network, [Source("A", 0)], 1, Crews(1, hydrant_ids=["B", "C"], flush_m3h=20), horizon_hours=6)
    values = json.loads(json.dumps(stored.to_json(found), allow_nan=False))
    again = stored.from_json(values)
    assert found.actions and vars(again) == vars(found)
    with pytest.raises(InputError, match="newer"):
        stored.from_json({**values, "version": 99})
    for damaged in None, {}, {**values, "notice": 3}:
        with pytest.raises(InputError, match="damaged"):
            stored.from_json(damaged)


@pytest.mark.parametrize("name", ["run.inp", "run.hyd"])
def test_a_full_temporary_folder_is_named(write, monkeypatch, name):
    """It fills up in the middle of the search, where a plan that cannot be solved would only be dropped."""
    real_open = project.Project._open

    def on_a_full_disk(self, text):
        if "FLUSH-" in text:
            (self.folder / name).symlink_to("/dev/full")
        real_open(self, text)

    monkeypatch.setattr(project.Project, "_open", on_a_full_disk)
    assert "Free some disk space" in refusal("respond", INP=write(FORK), SOURCE_IDS="A", START="0")


def test_no_temporary_folder_can_be_written(write, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EROFS, "Read-only file system")

    inp = write(FORK)
    monkeypatch.setattr(tempfile, "gettempdir", refuse)
    monkeypatch.setattr(tempfile, "mkdtemp", refuse)
    with pytest.raises(InputError, match="TMPDIR"):
        read_network(inp)
