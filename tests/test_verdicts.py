"""What the network says of events, on a main whose travel times are plain arithmetic; and harmless events."""

from datetime import timedelta, timezone

import pytest
from helpers import TEMPORARY, make_layer, refusal, rows, run
from made_logs import AMMONIA, at, held_at, made, moved, rows_of, saved
from qgis.PyQt.QtCore import QPoint
from test_alarm_tab import desk as desk
from test_watch_tab import watch as watch

from sensor_placement.core import detect_events, read_network
from sensor_placement.core.watch import trials
from sensor_placement.core.watch.travel import BIN_S, travel_times
from sensor_placement.sensor_placement_plugin.recipe import Origin

# R - A - B - C - D. All the 10 L/s are drawn at D, and each pipe after the first holds 72 m³: two hours' water.
MAIN = """[JUNCTIONS]
A 0 0
B 0 0
C 0 0
D 0 10
[RESERVOIRS]
R 60
[PIPES]
1 R A 1 300 120
2 A B 1018.6 300 120
3 B C 1018.6 300 120
4 C D 1018.6 300 120
[OPTIONS]
UNITS LPS
[COORDINATES]
R 0 0
A 10 0
B 1000 0
C 2000 0
D 3000 0
[END]
"""
HOURS = {"A": 0, "B": 2, "C": 4, "D": 6}
CALM = {name: made(days=7, seed=seed) for seed, name in enumerate(HOURS)}
PROBE = {"pH": 0.5, "conductivity": 30}


@pytest.fixture(autouse=True)
def few_trials(monkeypatch):
    monkeypatch.setattr(trials, "_EVENTS", 1)


@pytest.fixture
def model(write):
    return write(MAIN, "main.inp")


def passing(stations, moves=AMMONIA, late=1.0):
    """The logs, with a move of three hours that shows at these stations `late` times the travel time after day 5."""
    return {
        name: moved(log, 5 + late * HOURS[name] / 24, 3, moves) if name in stations else log
        for name, log in CALM.items()
    }


def together(logs):
    table = {heading: [cell for log in logs.values() for cell in log[heading]] for heading in CALM["A"]}
    return {**table, "station": [name for name, log in logs.items() for _ in log["time"]]}


def verdicts(logs, model):
    return {event.station: event.verdict for event in detect_events(together(logs), network=read_network(model)).events}


def test_travel_times_are_the_pipes_volumes_over_the_flow(model):
    travel = travel_times(read_network(model), {"near": "B", "far": "D", "lost": "X"})
    assert travel.works == ("R",) and "no node 'X'" in travel.warnings[0]
    for node, station, hours in (("R", "near", 2), ("R", "far", 6), ("B", "far", 4)):
        shares = travel.shares(node, station, at(0).timestamp(), 3 * 3600)
        assert (shares > 0.5).argmax() * BIN_S == hours * 3600 and shares.sum() * BIN_S == pytest.approx(10800, 0.01)
    assert not travel.shares("D", "near", at(0).timestamp(), 3600).any()
    assert travel.passed["near"] == pytest.approx([1, 1, 0, 0], abs=0.01)


@pytest.mark.parametrize("late", [0.8, 1, 1.2])
def test_a_change_from_the_works_is_source_water_and_one_from_further_down_is_corroborated(model, late):
    assert verdicts(passing("ABCD", late=late), model) == dict.fromkeys("ABCD", "source water")
    assert verdicts(passing("BCD", late=late), model) == dict.fromkeys("BCD", "corroborated")


def test_without_a_station_near_the_works_an_incident_on_the_way_is_not_explained_away(model):
    logs = {name: log for name, log in passing("ABCD").items() if name in "CD"}
    assert verdicts(logs, model) == dict.fromkeys("CD", "corroborated")


def test_an_incident_during_a_change_of_source_water_stands(model):
    logs = passing("ABCD", {"conductivity": 30, "pH": 0.4})
    logs.update({name: moved(logs[name], 5.5 + HOURS[name] / 24, 2, {"chlorine": -0.4, "ORP": -80}) for name in "CD"})
    found = detect_events(together(logs), network=read_network(model))
    judged = {(event.station, "chlorine" in event.signals, event.verdict) for event in found.events}
    assert judged == {*((name, False, "source water") for name in "ABCD"), *((n, True, "corroborated") for n in "CD")}


def test_a_move_that_does_not_arrive_is_the_probe_only_if_it_would_have_been_seen(model):
    logs = passing("C", PROBE)
    assert verdicts(logs, model) == {"C": "probe"}
    assert verdicts(passing("D", PROBE), model) == {"D": "unconfirmed"}
    blind = [
        held_at(logs["D"], 5, 24, pH=float("nan"), conductivity=float("nan")),
        held_at(logs["D"], 3, 96, pH=7.6, conductivity=250),
        rows_of(logs["D"], logs["D"]["time"] < at(5.22)),
    ]
    for log in blind:
        assert verdicts({**logs, "D": log}, model)["C"] == "unconfirmed"
    assert verdicts(passing("CD", PROBE, late=3), model)["C"] != "probe"


def test_stations_may_keep_their_logs_in_different_zones(model):
    logs, ahead = passing("CD"), timezone(timedelta(hours=9))
    sources = [
        {**logs["C"], "station": ["C"] * 1008},
        {**logs["D"], "station": ["D"] * 1008, "time": [time.astimezone(ahead) for time in logs["D"]["time"]]},
    ]
    assert [event.verdict for event in detect_events(sources, network=read_network(model)).events] == [
        "corroborated"
    ] * 2


def test_the_algorithm_lists_the_same_events_with_or_without_a_model(model, tmp_path):
    logs = {"Works": passing("A", PROBE)["A"], "Mill": CALM["B"], "Elsewhere": passing("C")["C"]}
    path = saved(tmp_path / "log.csv", together(logs))
    stations = make_layer(
        "Point", [{"station": "Works", "wkt": "POINT(10 1)"}, {"station": "Mill", "wkt": "POINT(1000 1)"}]
    )
    plain = rows(run("detectevents", LOGS=[path])["OUTPUT"])
    found = run("detectevents", LOGS=[path], INP=model, STATIONS=stations, REPORT=TEMPORARY)
    judged = rows(found["OUTPUT"])
    assert [row["time"] for row in judged] == [row["time"] for row in plain] and not any(r["verdict"] for r in plain)
    assert [row["verdict"] or "" for row in judged] == ["probe", ""] and "Mill (2.0 h)" in judged[0]["reason"]
    with open(found["REPORT"], encoding="utf-8") as report:
        assert "probably the probe" in report.read()
    assert "the network has no node 'Elsewhere'" in " ".join(found["log"].warnings)


def recurring():
    log = made(days=12)
    for day, hours, moves in (
        (3, 1, PROBE), (4.5, 1, PROBE), (6, 1, PROBE), (7.7, 1, {"pH": 1.5, "conductivity": 90}), (9.3, 1, AMMONIA),
    ):  # fmt: skip
        log = moved(log, day, hours, moves)
    return log


def test_later_events_like_a_harmless_one_are_marked_so(tmp_path):
    path = saved(tmp_path / "North.csv", recurring())
    first = rows(run("detectevents", LOGS=[path])["OUTPUT"])
    short = make_layer("None", [{"station": "North", "time": first[1]["time"]}])
    assert [row["harmless"] for row in rows(run("detectevents", LOGS=[path], HARMLESS=short)["OUTPUT"])] == [
        0,
        1,
        1,
        0,
        0,
    ]
    edited = {"station": ["North"] * 5, "time": [row["time"] for row in first], "harmless": [0, 0, 0, 0, 1]}
    assert [event.harmless for event in detect_events(path, harmless=edited).events] == [False] * 4 + [True]
    # The marked event has left the log, and its row of the output says what it was like.
    whole = {name: [first[0][name]] for name in ("station", "time", "end_time", "signals", "size")}
    later = {**rows_of(recurring(), slice(460, None)), "station": ["North"] * 1268}
    assert [event.harmless for event in detect_events(later, harmless=whole).events] == [True, True, False, False]
    real = {"station": ["North"], "time": [at(6)]}
    assert [event.harmless for event in detect_events(later, harmless=whole, confirmed=real).events][:2] == [
        True,
        False,
    ]
    found = detect_events(later, harmless={"station": ["North"], "time": [at(3)]})
    assert not any(event.harmless for event in found.events) and "mark of a harmless one" in " ".join(found.warnings)
    assert "is not a time" in refusal(
        "detectevents", LOGS=[path], HARMLESS=make_layer("None", [{"station": "North", "time": "x"}])
    )


def listed(watch):
    return [watch.events.item(row).text() for row in range(watch.events.count())]


def test_the_dock_judges_on_its_network_and_keeps_up_with_the_logs(desk, watch, model, tmp_path):
    logs = passing("C", PROBE)
    path = saved(tmp_path / "log.csv", together({n: rows_of(log, log["time"] < at(5.2)) for n, log in logs.items()}))
    desk.session.choose_network(Origin("main.inp", str(model)))
    watch.form.logs.choose([path])
    desk.click(watch.form.follow, QPoint(8, watch.form.follow.height() // 2))
    assert "Too early to tell" in watch.figures.text()
    rest = saved(tmp_path / "rest.csv", together({n: rows_of(log, log["time"] >= at(5.2)) for n, log in logs.items()}))
    with open(path, "a") as file, open(rest) as more:
        file.writelines(more.readlines()[1:])
    watch.lookout.look()
    desk.settle()
    assert "C (probe)" in listed(watch)[0] and desk.drawn("events", "verdict") == ["probe"]


def test_the_dock_keeps_a_mark_of_a_harmless_event(desk, watch, tmp_path):
    watch.form.logs.choose([saved(tmp_path / "North.csv", recurring())])
    desk.click(watch.form.run)
    watch.events.setCurrentRow(3)
    desk.click(watch.harmless, QPoint(8, watch.harmless.height() // 2))
    desk.save_project(tmp_path / "town.qgz")
    desk.session.read()
    desk.open_tab("watch")
    desk.click(watch.form.run)
    assert ["harmless" in line for line in listed(watch)] == [False, False, True, True, False]
    watch.events.setCurrentRow(2)
    desk.click(watch.harmless, QPoint(8, watch.harmless.height() // 2))
    assert not any("harmless" in line for line in listed(watch))
