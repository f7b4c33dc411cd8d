"""Models as users bring them."""

import re
from pathlib import Path

import pytest
from helpers import EXAMPLE, FORK, by_id, refusal, run, shared

from sensor_placement.core.network.units import FLOW_UNITS
from sensor_placement.core.runtime import limits


def outcome(path):
    result = run("greedy", INP=path, COUNT=2)
    return pytest.approx([result[name] for name in ("OBJECTIVE", "MEAN_HOURS", "MEAN_VOLUME")], rel=2e-4), result


def sample(name):
    expected, (found, result) = outcome(shared("inputs/clean.inp"))[0], outcome(shared(f"inputs/{name}.inp"))
    assert found.expected == expected
    return result


@pytest.mark.parametrize("name", ["utf16", "epanet-2.3"])
def test_samples_that_give_the_clean_result(name):
    assert not sample(name)["log"].warnings


@pytest.mark.parametrize(("name", "node"), [("accented-ids", "Château"), ("no-break-space-id", "J\u00a02")])
def test_ids_stay_intact(name, node):
    sample(name)
    assert node in by_id(run("greedy", INP=shared(f"inputs/{name}.inp"))["OUTPUT"], "rank")


@pytest.mark.parametrize(("name", "line"), [("foreign-section", 13), ("stale-coordinates", 22), ("clock-20-pm", 15)])
def test_a_warning_names_the_line(name, line):
    (warning,) = sample(name)["log"].warnings
    assert warning.startswith(f"Line {line}:")


def test_a_node_without_coordinates_is_estimated_and_flagged():
    assert "J1 has no coordinates" in sample("missing-coordinates")["log"].text
    nodes = run("importinp", INP=shared("inputs/missing-coordinates.inp"))["NODES"]
    assert by_id(nodes, "xy_estimated") == {"J1": 1, "J2": 0, "J3": 0, "R1": 0}
    assert list(by_id(nodes, "geometry")["J1"].asPoint()) == pytest.approx([800, 100])


def test_without_any_coordinates_there_is_no_geometry():
    result = sample("no-coordinates")
    assert "no coordinates" in result["log"].text
    assert [shape.isNull() for shape in by_id(result["OUTPUT"], "geometry").values()] == [True, True]


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("decimal-comma", ["line 11", "600,5", "decimal point"]),
        ("undefined-node", ["line 12", "P3 J1 J9 300", "undefined node J9"]),
        ("web-page", ["web page"]),
    ],
)
def test_a_refusal_names_the_line_and_the_cause(name, parts):
    message = refusal("greedy", INP=shared(f"inputs/{name}.inp"))
    assert [part for part in parts if part in message] == parts


def test_each_of_the_engines_warnings_comes_once():
    warnings = run("greedy", INP=shared("inputs/cut-off.inp"), HYDRAULICS=1)["log"].warnings
    assert sum("J3 has a demand but is disconnected" in warning for warning in warnings) == 1
    assert sum("negative pressures" in warning for warning in warnings) == 1


def test_an_unbalanced_run_is_continued_and_says_so(write):
    text = Path(EXAMPLE).read_text().replace("[OPTIONS]", "[OPTIONS]\nTrials 1\nUnbalanced STOP")
    log = run("importinp", INP=write(text))["log"]
    assert "over 24 h" in log.text
    assert sum("could not balance" in warning and "continued to its end" in warning for warning in log.warnings) == 1


def test_a_halted_run_is_not_passed_off_as_whole(write):
    rule = "[RULES]\nRULE 1\nIF SYSTEM TIME > 9\nTHEN LINK 2 STATUS IS CLOSED\n[TIMES]\nRule Timestep 0:06 -1\n"
    assert "halted at 0 h" in refusal("importinp", INP=write(FORK + rule))


def test_the_example_runs_without_a_warning():
    assert not run("importinp", INP=EXAMPLE)["log"].warnings


@pytest.mark.parametrize(
    "name",
    [
        "modena",
        "l-town",
        "bwsn1",
        *(
            f"awkward/{name}"
            for name in ("clock-time-rules", "old-format", "stale-coordinates", "units-si", "windows-1252")
        ),
    ],
)
def test_real_models_run(name):
    result = run("greedy", INP=shared(f"networks/{name}.inp"), COUNT=3)
    assert 0.2 < result["OBJECTIVE"] <= result["UPPER_BOUND"]


FORMS = {
    **{name: lambda text, name=name: text.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: text.replace(" ", "\t"),
    "lower case": lambda text: text.lower(),
    "text above": lambda text: "Exported on Monday\nby the planning office\n" + text,
    "long comment": lambda text: text.replace("A 0 2", "A 0 2 ;" + "x " * 5000),
    "long id": lambda text: re.sub(r"\bA\b", "A" * 70, text),
    "id with a space": lambda text: re.sub(r"\bA\b", '"High Street"', text),
    "percent in an id": lambda text: re.sub(r"\bA\b", "%s%n", text),
    "padding": lambda text: text + "\0" * 300,
    "ctrl-z": lambda text: text + "\x1a",
    "text below": lambda text: text + "[END]\n[PIPES]\nnonsense\n",
    "pipes first": lambda text: "[PIPES]" + text.partition("[PIPES]")[2] + text.partition("[PIPES]")[0],
    "stale labels and vertices": lambda text: text + '[LABELS]\n1 2 "x" GONE\n[VERTICES]\n9 1 1\n1 x y\n',
    "files of another machine": lambda text: text + "[OPTIONS]\nHYDRAULICS USE C:\\gone.hyd\nMAP gone.map\n",
    "trace of a deleted node": lambda text: text + "[OPTIONS]\nQUALITY TRACE GONE\n",
    "disabled control": lambda text: text + "[CONTROLS]\nLINK 2 CLOSED AT TIME 0 DISABLED\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_any_form_gives_the_clean_result(form, write):
    assert outcome(write(FORMS[form](FORK), "other.inp"))[0].expected == outcome(write(FORK))[0]


@pytest.mark.parametrize("unit", FLOW_UNITS)
def test_any_flow_unit_gives_the_clean_result(unit, write):
    cubic_metres_per_second = {
        "CFS": 0.0283168, "GPM": 6.30902e-5, "MGD": 0.0438126, "IMGD": 0.0526168, "AFD": 0.0142764, "LPS": 1e-3,
        "LPM": 1.66667e-5, "MLD": 0.0115741, "CMH": 2.77778e-4, "CMD": 1.15741e-5, "CMS": 1,
    }  # fmt: skip
    flow = 0.001 / cubic_metres_per_second[unit]
    length, diameter = (1 / 0.3048, 1 / 25.4) if unit in ("CFS", "GPM", "MGD", "IMGD", "AFD") else (1, 1)
    text = re.sub(r"(?m)^([ABC]) 0 (\d)$", lambda m: f"{m[1]} 0 {int(m[2]) * flow}", FORK.replace("LPS", unit))
    text = re.sub(r"(\d+) (\d+) 120", lambda m: f"{int(m[1]) * length} {int(m[2]) * diameter} 120", text)
    assert outcome(write(text, "other.inp"))[0].expected == outcome(write(FORK))[0]


@pytest.mark.parametrize(
    ("addition", "named"),
    [
        ("[PUMPS]\nP A Z POWER 5", "undefined node Z"),
        ("[JUNCTIONS]\nA 0 1", "duplicate ID"),
        ("[JUNCTIONS]\nB 0 3\n[TANKS]\nT 50 3 0 6 10 0\n[MIXING]\nT FIFO", "duplicate ID"),
        ("[JUNCTIONS]\nLonely 0 1", "unconnected node"),
        ("[PIPES]\n4 B C 100 0 120", "illegal"),
        ("[PIPES]\n4 B C 100", "at least 6 values"),
        ("[PIPES]\n4 B C nan 100 120", "not a finite number"),
        ("[TANKS]\nT 50 3 0 6 10 0 shape", "volume curve 'shape'"),
        ("[DEMANDS]\nA 1 weekly", "undefined time pattern weekly"),
        ("[RULES]\nTHEN LINK 2 STATUS IS CLOSED", "should start with RULE"),
    ],
)
def test_a_fault_is_named_with_the_users_own_line(addition, named, write):
    message = refusal("greedy", INP=write(f"; two\n; comments\n{FORK}{addition}\n"))
    assert named in message
    assert f"line {FORK.count(chr(10)) + 4}:" in message and addition.split("\n")[1] in message


def test_the_limits_are_well_above_a_city_and_are_named(write, monkeypatch):
    assert limits.MAX_NODES >= 200_000
    assert "states" in refusal("importinp", INP=write(FORK.replace("3:00", "100000:00")))
    with open(huge := write("", "huge.inp"), "wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    assert "the limit is 500 MB" in refusal("greedy", INP=huge)
    monkeypatch.setattr(limits, "MAX_SCENARIOS", 100)
    message = refusal("dynamicdemand", INP=EXAMPLE, SOURCE_SET=2, SAMPLE=101)
    assert "scenarios (sources × states) and the limit is 100" in message
    monkeypatch.setattr(limits, "MAX_NODES", 3)
    assert "4 nodes and the limit is 3" in refusal("greedy", INP=write(FORK))
