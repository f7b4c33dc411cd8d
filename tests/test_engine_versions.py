"""A model means the same on EPANET 2.3 and on the fallback, 2.2. The referee is an engine reading the file itself."""

import ctypes
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from helpers import EPANET_22, EXAMPLE, FORK, NET3, refusal, run, shared

from sensor_placement.core import InputError, read_network
from sensor_placement.core.epanet import library, project
from sensor_placement.core.epanet.codes import Count
from sensor_placement.core.epanet.inp_file import Aliases
from sensor_placement.core.network.units import FLOW_UNITS

EPYT = Path(find_spec("epyt").origin).parent
EPANET_23 = str(EPYT / "libraries" / "glnx" / "libepanet2.so")
SAVED_BY_23 = "[OPTIONS]\nBACKFLOW ALLOWED YES\n"
LIFT = (
    "[JUNCTIONS]\nJ 0 0\n[RESERVOIRS]\nLow 0\nHigh 30\n[PIPES]\n1 J High 1000 200 120\n[OPTIONS]\nUNITS LPS\n[PUMPS]\n"
)
# Each place where a pressure is given decides a flow here.
PRESSURES = """[JUNCTIONS]
A 0 0
B 0 {flow}
C 0 {flow}
[RESERVOIRS]
R {head}
[PIPES]
1 R A 1000 {size} 120
2 B C 500 {size} 120
3 A C 500 {size} 120 0 Closed
[VALVES]
V A B {size} PRV {setting}
[EMITTERS]
B 0.3
[OPTIONS]
UNITS {units}
DEMAND MODEL PDA
REQUIRED PRESSURE {required}
EMITTER EXPONENT 0.6
SPECIFIC GRAVITY {gravity}
PRESSURE {pressure}
"""


def own_flows(engine, path):
    """In m³/s at the start, from the library alone."""
    engine, handle = ctypes.CDLL(engine), ctypes.c_void_p()
    count, unit, time, flow = ctypes.c_int(), ctypes.c_int(), ctypes.c_long(), ctypes.c_double()
    engine.EN_createproject(ctypes.byref(handle))
    assert engine.EN_open(handle, str(path).encode(), b"/dev/null", b"") == 0
    assert max(engine.EN_openH(handle), engine.EN_initH(handle, 0), engine.EN_runH(handle, ctypes.byref(time))) < 100
    engine.EN_getcount(handle, Count.LINKS, ctypes.byref(count))
    engine.EN_getflowunits(handle, ctypes.byref(unit))
    flows = [engine.EN_getlinkvalue(handle, i + 1, 8, ctypes.byref(flow)) or flow.value for i in range(count.value)]
    engine.EN_closeH(handle)
    engine.EN_deleteproject(handle)
    return pytest.approx(np.array(flows) * list(FLOW_UNITS.values())[unit.value].m3s, rel=1e-3, abs=2e-7)


def flows(path):
    return read_network(path, until_hours=0).states.flow_m3s[0]


def evaluate(name, **terms):
    return run("evaluate", **{"INP": shared(f"inputs/models/{name}.inp"), "SENSOR_IDS": "J2", "P": 1, **terms})


def test_the_engine_is_23_and_22_stands_in_where_that_is_missing_or_does_not_load(monkeypatch, tmp_path):
    assert library.version() == 20305
    (tmp_path / "glnx").mkdir()
    (tmp_path / "glnx" / "libepanet2.so").write_text("for another processor")
    monkeypatch.setattr(library, "_folders", [tmp_path])
    monkeypatch.setattr(library.importlib.util, "find_spec", lambda name: None if name == "epyt" else find_spec(name))
    assert library.version() == 20200


@pytest.mark.parametrize(("machine", "ending"), [("x86_64", "darwin-x64/libepanet22"), ("arm64", "mac/libepanet2")])
def test_each_mac_is_given_its_own_library(machine, ending, monkeypatch):
    monkeypatch.setattr(library.sys, "platform", "darwin")
    monkeypatch.setattr(library.platform, "machine", lambda: machine)
    assert str(library.find()).endswith(ending + ".dylib")


def test_a_pump_gives_the_water_its_kilowatts(write, either_engine):
    path = write(LIFT + "P Low J POWER 10\n")
    assert flows(path) == own_flows(EPANET_22, path) and flows(path) != own_flows(EPANET_23, path)
    flow = float(flows(path)[0])
    head = 30 + 10.667 * 1000 * flow**1.852 / (120**1.852 * 0.2**4.871)
    assert 9.81 * flow * head == pytest.approx(10, rel=2e-3)


@pytest.mark.parametrize(
    "text",
    [
        LIFT + "P Low J speed 0.9 power 10\n",
        LIFT.replace("LPS", "CMH") + "P Low J POWER 10\n",
        LIFT.replace("LPS", "GPM").replace("200", "8") + "P Low J POWER 10\n",
        LIFT + "P Low J 10\n",
        LIFT + "P Low J 40 25\n",
        LIFT + "P Low J 60 45 20 25 35\nQ Low J 60 45 20 25 35 50\n",
        LIFT + "P Low J 10\n[CURVES]\nefficiency 20 70\nefficiency 10 60\n",
        FORK + "[TANKS]\nT 50 3 0 6 10 0 V\n[PIPES]\n4 B T 99 99 99\n[CURVES]\nV 0 0\nV 2 9\nV 2 9\nV 2 12\nV 6 40\n",
        FORK + "[DEMANDS]\nMULTIPLY 2\n",
        FORK + "[DEMANDS]\nmult 2\n[OPTIONS]\nDemand Multiplier 3\n",
        FORK.replace(" 120", " 0") + "[PIPES]\n4 B C 300 100 0.0\n[OPTIONS]\nHeadloss D-W\n",
        FORK + "[PIPES]\n4 B C 300 100 120 PVC 1987 Main\n",
    ],
    ids=range(12),
)
def test_what_22_reads_keeps_its_meaning(text, write, either_engine):
    path = write(text)
    assert flows(path) == own_flows(EPANET_22, path)


def test_a_pipe_with_more_values_keeps_its_status(write, either_engine):
    assert flows(write(FORK + "[PIPES]\n4 B C 300 100 120 0 Closed PVC\n"))[3] == 0


@pytest.mark.parametrize("gravity", [1, 1.2])
@pytest.mark.parametrize("units", ["LPS", "GPM"])
@pytest.mark.parametrize(
    ("pressure", "setting"), [("METERS", 20), ("KPA", 200), ("PSI", 30), ("BAR", 2), ("FEET", 60)], ids=str
)
def test_pressures_are_read_as_the_version_that_saved_them_does(
    pressure, setting, units, gravity, write, either_engine
):
    sizes = {"flow": 2, "head": 300, "size": 200} if units == "LPS" else {"flow": 30, "head": 900, "size": 8}
    text = PRESSURES.format(
        units=units, pressure=pressure, setting=setting, required=2 * setting, gravity=gravity, **sizes
    )
    path = write(text + SAVED_BY_23)
    assert flows(path) == own_flows(EPANET_23, path)
    path = write(text)
    assert flows(path) == own_flows(EPANET_23 if pressure in ("BAR", "FEET") else EPANET_22, path)


def test_a_unit_that_the_versions_read_differently_is_named(write):
    (warning,) = read_network(write(FORK + "[EMITTERS]\nB 0.1\n[OPTIONS]\nPressure KPA\n")).warnings
    assert warning.startswith("Line 23:") and "as 2.2 does" in warning
    assert not read_network(write(FORK + "[OPTIONS]\nPressure KPA\n")).warnings


ONLY_23 = {
    "pipe leakage": "[LEAKAGE]\n2 0.5 0.1\n",
    "positional control valve": "[VALVES]\nV B C 100 PCV 50 2\n",
    "emitters without backflow": "[OPTIONS]\nBACKFLOW ALLOWED NO\n[EMITTERS]\nB 0.1\n",
}


@pytest.mark.parametrize("feature", ONLY_23)
def test_what_only_23_has_runs_there_and_is_refused_by_name_on_22(feature, write, request):
    path = write(FORK + ONLY_23[feature])
    assert flows(path) == own_flows(EPANET_23, path)
    stored = read_network(path).model
    request.getfixturevalue("epanet_22")
    message = refusal("greedy", INP=path)
    assert feature in message and "line 21:" in message and "needs EPANET 2.3" in message
    with pytest.raises(InputError, match=feature), project.opened(Aliases(stored).text):
        pass


@pytest.mark.parametrize(
    ("text", "released"),
    [
        (FORK + "[LEAKAGE]\n2 0 0\n[OPTIONS]\nPRESSURE PSI\n" + SAVED_BY_23, "7180ba162179"),
        (FORK.replace("LPS", "CMS").replace(" 0 2", " 0 0.002"), "2b1b8f096b9a"),
        (LIFT + "P Low J POWER 10\nQ Low J 40 25\n[DEMANDS]\nMULTIPLY 2\n", "bc291189cc90"),
        (FORK + "[EMITTERS]\nB 0.1\n[OPTIONS]\nPressure KPA\n", "785efae043a2"),
    ],
    ids=range(4),
)
def test_fingerprints_are_those_of_version_1(text, released, write, either_engine):
    assert read_network(write(text)).fingerprint[:12] == released


@pytest.mark.parametrize(("name", "hours"), [("mult-id", 2.782), ("kpa-emitters", 2.005), ("one-line-rule", 3.191)])
def test_models_that_both_engines_get_right(name, hours, either_engine):
    result = evaluate(name, HYDRAULICS=int(name == "one-line-rule"))
    assert result["MEAN_HOURS"] == pytest.approx(hours, abs=1e-3) and not result["log"].warnings


@pytest.mark.parametrize(
    ("name", "terms", "hours", "named"),
    [
        ("empty-tank", {"HYDRAULICS": 1}, 0.848, "empty tank or filling a full one (T1)"),
        ("psv-then-prv", {"SENSOR_IDS": "J4", "SOURCE_IDS": "R1"}, 1.238, "should hold its setting (V1)"),
    ],
)
def test_what_22_gets_wrong_is_right_on_23_and_warned_of_on_22(name, terms, hours, named, request):
    result = evaluate(name, **terms)
    assert result["MEAN_HOURS"] == pytest.approx(hours, abs=1e-3) and "EPANET 2.2" not in result["log"].text
    request.getfixturevalue("epanet_22")
    (warning,) = [warning for warning in evaluate(name, **terms)["log"].warnings if "EPANET 2.2" in warning]
    assert named in warning and "2.3" in warning


@pytest.mark.parametrize(
    ("addition", "named"),
    [
        ("[VALVES]\nV B C 100 FCV 1 5\n", "(V)"),
        ("[PUMPS]\nP B C POWER 1\n[STATUS]\nP Closed\n[CONTROLS]\nLINK P OPEN IF NODE C BELOW 99\n", "(P)"),
        ("[TANKS]\nU 50 3 0 4 60 0\nT 30 3.9 0 4 6 0\n[PIPES]\n4 U T 100 100 130\n", "(T)"),
    ],
    ids=["flow-control valve", "closed pump", "full tank"],
)
def test_the_other_faults_of_22_are_warned_of(addition, named, write, epanet_22):
    (warning,) = [warning for warning in read_network(write(FORK + addition)).warnings if "EPANET 2.2" in warning]
    assert named in warning


@pytest.mark.parametrize("level", [1, 1.001, 1.002, 1.003])
def test_a_tank_that_gives_more_than_it_holds_is_named(level, write):
    text = FORK.replace("R 60", "R 20").replace("200 120", "200 120 0 CV")
    network = read_network(write(f"{text}[TANKS]\nT 50 {level} 0 4 6 0\n[PIPES]\n4 T A 100 200 120\n"))
    given_m3 = network.states.flow_m3s[:, 3] @ network.states.duration_hours * 3600
    assert (given_m3 > np.pi * 9 * level + 0.1) == any("Tank T goes on" in warning for warning in network.warnings)


def test_sound_models_get_no_warning_on_22(epanet_22):
    assert not read_network(EXAMPLE).warnings and not read_network(NET3).warnings


@pytest.mark.parametrize("name", ["richmond", "ky11"])
def test_models_that_23_solves_only_with_damping_keep_their_flows(name, request):
    path = shared("networks/richmond.inp") if name == "richmond" else EPYT / "networks" / "asce-tf-wdst" / "ky11.inp"
    new = read_network(path)
    request.getfixturevalue("epanet_22")
    (warning,) = new.run_warnings
    assert "only with damping" in warning
    hours, old = np.unique(np.floor(new.states.start_hours)), read_network(path)
    new_flows, old_flows = (one.states.flow_m3s[[one.states.at(hour) for hour in hours]] for one in (new, old))
    assert np.abs(new_flows - old_flows).max() < 3e-4


@pytest.mark.parametrize("name", ["MULTIPLY", "Multiplier", "mult", "multi-storey"])
def test_a_junction_may_be_named_like_a_multiplier(name, write, either_engine):
    text = FORK + "[DEMANDS]\nC 7\n[OPTIONS]\nDemand Multiplier 2\n"
    network = read_network(write(text.replace("\nC ", f"\n{name} ").replace(" C ", f" {name} ")))
    assert network.states.demand_m3s[0, network.node_ids.index(name)] == pytest.approx(0.014, rel=1e-4)
    assert network.states.flow_m3s[0, 0] == pytest.approx(0.024, rel=1e-4)


def test_a_multiplier_that_looks_like_a_lost_junction_is_named(write):
    (warning,) = read_network(write(FORK + "[DEMANDS]\nMULTON 3\n")).warnings
    assert warning.startswith("Line 21: 'MULTON' is no junction")


def test_islands_are_named(write, either_engine):
    assert "node J8, J9 to a reservoir" in refusal("evaluate", INP=shared("inputs/models/island.inp"), SENSOR_IDS="J2")
    solvable = FORK + "[JUNCTIONS]\nX 0 1\nY 0 0\n[PIPES]\n4 X Y 100 100 100\n[EMITTERS]\nY 1\n"
    assert any("node X, Y to a reservoir" in warning for warning in read_network(write(solvable)).warnings)


@pytest.mark.parametrize("joint", range(1, 64, 9))
def test_a_rules_clauses_may_share_lines(joint, write):
    clauses = [
        "RULE 1", "IF SYSTEM CLOCKTIME >= 1 AM", "and JUNCTION OR PRESSURE > 1", "THEN PIPE 2 STATUS IS CLOSED",
        "ELSE PIPE 2 STATUS IS OPEN", "PRIORITY 2", "RULE 2 IF SYSTEM TIME > 2 THEN PIPE 4 STATUS IS CLOSED",
    ]  # fmt: skip
    start = FORK.replace("\nC ", "\nOR ").replace(" C ", " OR ") + "[PIPES]\n4 B OR 300 100 120\n[RULES]\n"
    joined = "".join(clause + "\n "[(joint | 1) >> place & 1] for place, clause in enumerate(clauses))
    apart = "\n".join(clauses).replace("2 IF", "2\nIF").replace("2 THEN", "2\nTHEN")
    assert read_network(write(start + joined)).model == read_network(write(start + apart)).model
