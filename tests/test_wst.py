"""The files of EPA's Water Security Toolkit, and the results that it and Chama record for them."""

from pathlib import Path

import pytest
from helpers import EXAMPLE, FORK, TEMPORARY, by_id, refusal, run, shared, table

from sensor_placement.core import InputError, read_network
from sensor_placement.core.placement.scenarios.injections import Injection, read_injections

IMPACT_ONLY = {"P": 1, "W_DETECTION": 0, "W_TIME": 0}


def wst(name):
    return shared(f"peers/wst/Net3{name}")


def net3(measure, **more):
    files = {"IMPACTS": wst(f"_{measure}.impact"), "NODEMAP": wst(".nodemap"), **more}
    return {"INP": wst(".inp"), "TABLE": run("importtable", INP=wst(".inp"), **files)["OUTPUT"], **IMPACT_ONLY}


def ids(result):
    return " ".join(sorted(result["SENSOR_IDS"].split(), key=int))


def to_the_digit(written):
    return pytest.approx(float(written), abs=0.51 * 10 ** -len(written.partition(".")[2]))


def test_the_least_mean():
    best = run("exact", **net3("ec", SCENARIOMAP=wst("_quarterly.scenariomap")), COUNT=5)
    assert (ids(best), best["MEAN_IMPACT"]) == ("113 121 141 163 209", to_the_digit("8655.806356"))
    assert "Proven optimal" in best["log"].text


def test_the_default_weights_give_the_least_mean_and_the_log_says_so():
    terms = net3("ec")
    best = run("exact", INP=terms["INP"], TABLE=terms["TABLE"], P=1)
    assert best["MEAN_IMPACT"] == to_the_digit("8655.806356") and "its impact alone" in best["log"].text


def test_the_best_five_added_greedily():
    terms, order = net3("ec"), ["163", "209", "113", "141", "121"]
    assert run("exact", **terms, COUNT=5)["SENSOR_IDS"].split() == order
    for count, mean in enumerate(["23998.0814", "16138.4225", "11534.0903", "9821.7386", "8655.8064"], 1):
        result = run("greedy", **terms, CANDIDATES=table(node_id=order), COUNT=count)
        assert (result["SENSOR_IDS"].split(), result["MEAN_IMPACT"]) == (order[:count], to_the_digit(mean))


@pytest.mark.parametrize(
    ("measure", "sensors", "mean"),
    [
        ("ec", "115 119 127 209 267", "9951.5669"), ("mc", "115 119 127 209 267", "70806.1310"),
        ("mc", "113 121 141 163 209", "56320.3850"), ("ec", "113 141 163 207 237", "8763.751271"),
    ],
)  # fmt: skip
def test_evaluations(measure, sensors, mean):
    assert run("evaluate", **net3(measure), SENSOR_IDS=sensors)["MEAN_IMPACT"] == to_the_digit(mean)


def test_imperfect_sensors():
    sensors = table(node_id=["115", "119", "127", "209", "267"], p=[0.25, 0.25, 0.25, 0.75, 1.0])
    assert run("evaluate", **net3("ec"), SENSORS=sensors, P_FIELD="p")["MEAN_IMPACT"] == to_the_digit("16472.1977")


def test_the_fewest_sensors():
    result = run("exact", **net3("ec"), TARGET=1 - 5000 / 47126.3322)
    assert (len(result["SENSOR_IDS"].split()), result["MEAN_IMPACT"]) == (11, to_the_digit("4724.7551"))


@pytest.mark.parametrize(
    ("measure", "unwatched", "optimum", "sensors"),
    [
        ("ec", "47126.3322", "8655.806356", "113 121 141 163 209"),
        ("mc", "136858.7347", "21722.3916", "15 35 203 219 253"),
        ("nfd", "1.000000", f"{27 / 236:.9f}", None),
        ("quarterly_td", "2340.0000", "376.5678", "15 35 203 219 253"),
        ("quarterly_vc", "8316134.9753", "32452.3765", "15 35 109 203 253"),
        ("quarterly_bio_pe", "0.00358074", "0.000568568", "15 35 203 219 253"),
    ],
)
def test_the_recomputed_optima(measure, unwatched, optimum, sensors):
    terms = net3(measure)
    assert run("evaluate", **{**terms, "P": 0}, SENSOR_IDS="15")["MEAN_IMPACT"] == to_the_digit(unwatched)
    best = run("exact", **terms, COUNT=5)
    assert best["MEAN_IMPACT"] == to_the_digit(optimum) and sensors in (None, ids(best))


@pytest.mark.parametrize(
    ("own", "others", "mean", "sensors"),
    [(1, 1, "8760.59", "113 121 141 163 209"), (0.0365, 0.0041, "9146.646", "113 119 163 209 215")],
)
def test_chamas_variants(own, others, mean, sensors, write):
    rows = (line.split() for line in Path(wst("_ec.impact")).read_text().splitlines()[2:])
    listed = [f"165,30000,{own}" if n == "165" else f"{n},{miss},{others}" for n, at, _, miss in rows if at == "-1"]
    scenarios = write("\n".join(["Scenario,Undetected Impact,Probability", *listed]), "scenarios.csv")
    best = run("exact", **net3("ec", SCENARIOS=scenarios), COUNT=5)
    assert (ids(best), best["MEAN_IMPACT"]) == (sensors, to_the_digit(mean))


# Two delays. Scenario 1 starts at A at minute 0, and scenario 2 at B at minute 60.
SMALL = "4 2\r\n2 0 60\r\n1 3 0 0 5\r\n1 2 90 40 45\r\n1\t1\t30\t10\t20\r\n1 -1 600 100 100\r\n"
SMALL += "2 1 60 0 8\r\n2 -1 600 50 50\r\n"


@pytest.fixture
def fork(write):
    def parameters(impacts=SMALL, nodes="1 B\n2 C\n3 A\n4 R\n", scenarios="3 A 1 0 60 5\n1 B 1 3600 3660 5\n"):
        return {
            "INP": write(FORK), "IMPACTS": write(impacts.encode(), "fork.impact"),
            "NODEMAP": write(nodes, "fork.nodemap"), "SCENARIOMAP": write(scenarios, "fork.scenariomap"),
        }  # fmt: skip

    return parameters


def scored(parameters, sensors, **more):
    saved = run("importtable", **parameters, **more)["OUTPUT"]
    return run("evaluate", INP=parameters["INP"], TABLE=saved, SENSOR_IDS=sensors, P=1, OUTPUT_SOURCES=TEMPORARY)


def test_indices_delays_and_starts(fork):
    result = scored(fork(), "B")
    assert (result["MEAN_IMPACT"], result["MEAN_HOURS"]) == pytest.approx((5, 0.25))
    assert by_id(result["OUTPUT_SOURCES"], "prior") == {"A": 0.5, "B": 0.5}
    assert scored(fork(), "B", RESPONSE_HOURS=1)["MEAN_IMPACT"] == pytest.approx(14)
    assert "after 0, 1 h, not 2 h" in refusal("importtable", **fork(), RESPONSE_HOURS=2)


@pytest.mark.parametrize("scenarios", ["", "3 A 1 0 60 5\n1 B 1 0 60 5\n1 B 1 3600 3660 5\n"])
def test_without_a_line_for_each_scenario_times_count_from_the_first_detection(scenarios, fork):
    result = scored(fork(scenarios=scenarios), "B")
    assert result["MEAN_HOURS"] == pytest.approx(0.25) and "sources are unknown" in result["log"].text


def test_a_row_above_the_miss_detects_and_prevents_nothing(fork):
    result = scored(fork(SMALL.replace("600 100 100", "600 30 30")), "C")
    assert (result["MEAN_IMPACT"], result["DETECTION"]) == pytest.approx((40, 0.5))


def test_a_miss_of_no_impact_counts_only_where_nothing_detects(fork):
    detected_only = fork(SMALL.replace("100 100", "0 0").replace("50 50", "0 0"))
    assert scored(detected_only, "C")["MEAN_IMPACT"] == pytest.approx(20)
    assert scored(detected_only, "B C")["MEAN_IMPACT"] == pytest.approx(5)
    saved = run("importtable", **detected_only)["OUTPUT"]
    assert "counts a miss as no impact" in refusal("exact", INP=detected_only["INP"], TABLE=saved)


def test_impacts_that_fall_with_time_keep_their_order(fork):
    result = scored(fork(SMALL.replace("90 40", "90 4")), "B C")
    assert (result["MEAN_IMPACT"], result["MEAN_HOURS"]) == (pytest.approx(2), None)


@pytest.mark.parametrize(
    ("changed", "named"),
    [
        ({"impacts": SMALL.replace("2 -1 600 50 50\r\n", "")}, "line 7: scenario 2 needs one row for node -1"),
        ({"impacts": SMALL.replace("40 45", "40")}, "line 4: '1 2 90 40'"),
        ({"impacts": SMALL.replace("40 45", "40,5 45")}, "line 4"),
        ({"impacts": SMALL.replace("1 3 0", "1 0 0")}, "line 3"),
        ({"impacts": "Scenario,Sensor,Impact\n"}, "not an impact file"),
        ({"nodes": "1 B\n2 C\n"}, "line 3: index 3 is not in"),
        ({"nodes": "1 B\n2 X\n3 A\n"}, "fork.nodemap, line 2: The network has no node 'X'"),
        ({"scenarios": "3 A 1 0 60 5\n"}, "1 lines for 2 scenarios"),
        ({"scenarios": "3 A 1 0 60 5\n1 B 1 7200 7260 5\n"}, "line 7: scenario 2 is detected before it starts"),
    ],
)
def test_what_is_wrong_is_named_by_line(changed, named, fork):
    assert named in refusal("importtable", **fork(**changed))


def test_the_node_map_is_asked_for(fork):
    assert "NODEMAP" in refusal("importtable", **{**fork(), "NODEMAP": None})


def written(folder, **terms):
    files = {name: folder / f"out.{name.lower().rstrip('s')}" for name in ("IMPACTS", "NODEMAP", "SCENARIOMAP")}
    run("buildtable", **terms, **{f"OUTPUT_{name}": path for name, path in files.items()})
    return files


def test_the_scenario_map_repeats_the_tsg_file(tmp_path, write):
    tsg = write("B MASS 100 3600 7200\nA SETPOINT 2 0 900\nA MASS 7 0 1800\n", "a.tsg")
    files = written(tmp_path, INP=write(FORK), HYDRAULICS=2, TSG=tsg, HORIZON=6)
    assert files["SCENARIOMAP"].read_text() == "1 A 2 0 900 2\n1 A 1 0 1800 7\n2 B 1 3600 7200 100\n"


@pytest.mark.parametrize("terms", [{}, {"HYDRAULICS": 2, "HARM": 3, "HORIZON": 12, "RESPONSE_HOURS": 1}])
def test_a_table_goes_out_and_comes_in(terms, tmp_path):
    saved = run("importtable", INP=EXAMPLE, **written(tmp_path, INP=EXAMPLE, **terms))["OUTPUT"]
    sensors = run("exact", INP=EXAMPLE, **terms, **IMPACT_ONLY, COUNT=2)["SENSOR_IDS"]
    imported = run("evaluate", INP=EXAMPLE, TABLE=saved, SENSOR_IDS=sensors, P=1)
    expected = run("evaluate", INP=EXAMPLE, **terms, SENSOR_IDS=sensors, P=1)
    assert imported["MEAN_IMPACT"] == pytest.approx(expected["MEAN_IMPACT"], rel=1e-9)
    assert imported["MEAN_HOURS"] == pytest.approx(expected["MEAN_HOURS"], abs=1 / 120)


def test_the_tsg_file_gives_the_scenarios_of_wsts_map():
    mapped = (line.split() for line in Path(wst("_quarterly.scenariomap")).read_text().splitlines())
    expected = [(name, "MASS", 100, int(start) / 3600, 24) for _, name, _, start, _, _ in mapped]
    assert sorted(one[:5] for one in read_injections(wst(".tsg"), read_network(wst(".inp")))) == sorted(expected)


def test_keywords_comments_and_the_expanded_form(write):
    network = read_network(write(FORK.replace("B 0 3", "B 0 0")))
    found = read_injections(
        write("; note\r\nALL mass 1e3 0 1800\nNZD\tSETPOINT 2 3600 7200 ; late\n", "a.tsg"), network
    )
    assert [one.node_id for one in found] == list("ABCAC") and found[-1] == Injection("C", "SETPOINT", 2, 1, 1, 3)
    assert read_injections(write("R 3 1 5 0 900\n", "a.tsi"), network) == [Injection("R", "FLOWPACED", 5, 0, 0.25, 1)]


@pytest.mark.parametrize(
    ("name", "line", "named"),
    [
        ("a.tsg", "A X MASS 1 0 60", "no node 'X'"), ("a.tsi", "A 1 0 1 0 60 A 1 0 2 0 60", "two sources at one node"),
        ("a.tsg", "A MASS ECOLI 1 0 60", "species ECOLI"), ("a.tsg", "X MASS 1 0 60", "no node 'X'"),
        ("a.tsg", "A MASS 1 60 60", "stop after the start"), ("a.tsg", "A SPILL 1 0 60", "TYPE of"),
        ("a.tsg", "A MASS much 0 60", "'much'"), ("a.tsi", "A 1 0 1 0 60 B 2 0 1 0 60", "SETPOINT source beside"),
        ("a.tsi", "A 1 0 1 0 60 A 1 2 1 0 60", "EPANET-MSX"), ("a.tsi", "A", "type from 0 to 3"),
    ],
)  # fmt: skip
def test_scenarios_that_cannot_be_honoured_are_refused_by_line(name, line, named, write):
    with pytest.raises(InputError, match=f"line 2: .*{named}"):
        read_injections(write(f"; heading\n{line}\n", name), read_network(write(FORK)))
