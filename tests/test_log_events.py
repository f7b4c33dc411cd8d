"""Events, faults and p in made-up logs whose truth is known."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from helpers import HOSTILE_IDS, TEMPORARY, by_id, make_layer, refusal, rows, run, table
from made_logs import AMMONIA, at, during, held_at, made, moved, restless, rows_of, saved

from sensor_placement.benchmarks import log_referee
from sensor_placement.core import CancelledError, Progress
from sensor_placement.core.watch import detector, trials
from sensor_placement.core.watch.watch import detect_events

LOG = made(days=6)


@pytest.fixture
def few_trials(monkeypatch):
    """Measuring p takes most of a run's time."""
    monkeypatch.setattr(trials, "_EVENTS", 1)


def starts(log, **terms):
    return [event.time for event in detect_events(log, **terms).events]


def faults(found, *kinds):
    return [(fault.signal, fault.kind, fault.time) for fault in found.faults if fault.kind in kinds]


@pytest.mark.parametrize("method", ["recommended", "thesis"])
def test_cutting_a_log_short_changes_no_earlier_alarm(method, monkeypatch, few_trials):
    monkeypatch.setattr(detector, "_BATCH_ROWS", 500)
    log = held_at(held_at(restless(30, 1), 9, 30, chlorine=0), 17, 5, conductivity=7999)
    log = rows_of(log, ~during(log, 21, 7))
    whole = detect_events(log, method=method, false_alarms_per_week=3).events
    assert len(whole) > 6
    for end in (whole[1].time, whole[-2].time, whole[4].time - timedelta(minutes=20), at(9.1), at(17.1), at(21.4)):
        cut = detect_events(rows_of(log, log["time"] <= end), method=method, false_alarms_per_week=3).events
        assert [event.time for event in cut] == [event.time for event in whole if event.time <= end]
        assert cut[:-1] == whole[: max(len(cut) - 1, 0)]


def test_batches_give_what_one_pass_gives(monkeypatch, few_trials):
    log = restless(30, 2)
    whole = detect_events(log, false_alarms_per_week=5)
    monkeypatch.setattr(detector, "_BATCH_ROWS", 300)
    assert detect_events(log, false_alarms_per_week=5).events == whole.events != []


@pytest.mark.parametrize("method", ["recommended", "thesis"])
@pytest.mark.parametrize(
    ("name", "ways"),
    [("sodium hypochlorite", (1, 1, 1)), ("ammonia", (1, 1, -1)), ("hydrochloric acid", (1, -1, 1))],
)
def test_an_event_names_its_signals_and_the_contaminant_of_table_29(method, name, ways):
    moves = dict(zip(("conductivity", "pH", "ORP"), ways))
    log = moved(LOG, 5, 1, {key: way * {"conductivity": 40, "pH": 0.8, "ORP": 60}[key] for key, way in moves.items()})
    log = {key: column for key, column in log.items() if key not in ("chlorine", "turbidity")}
    (event,) = detect_events(log, method=method).events
    assert (event.time, event.signals, event.contaminants) == (at(5), moves, (name,))


def test_a_large_move_in_a_single_signal_is_an_event():
    for name, size in (("chlorine", -0.4), ("pH", 0.4), ("conductivity", 25), ("turbidity", 0.4)):
        (event,) = detect_events(moved(LOG, 5, 2, {name: size})).events
        assert event.time - at(5) <= timedelta(minutes=10) and event.signals[name] == np.sign(size)


def test_a_lasting_change_of_water_alarms_once_and_leaves_it_alert():
    log = moved(moved(made(days=9), 5, 999, AMMONIA), 7.5, 1, {"chlorine": -0.15, "conductivity": 12})
    events = detect_events(log).events
    assert [event.time for event in events] == [at(5), at(7.5)] and events[0].end_time < at(5.2)


@pytest.mark.parametrize(
    ("signal", "value", "hours", "kind"),
    [
        ("chlorine", 0, 20, "dead"),
        ("conductivity", 7999, 3, "invalid"),
        ("conductivity", -0.98, 3, "invalid"),
        ("pH", 0, 3, "invalid"),
        ("pH", 4, 3, "invalid"),
        ("pH", 15.2, 3, "invalid"),
        ("ORP", 200, 3, "invalid"),
        ("turbidity", 9, 0.1, "spike"),
        ("conductivity", LOG["conductivity"][576], 24, "stuck"),
    ],
)
def test_a_failing_probe_is_a_fault_and_no_event(signal, value, hours, kind):
    found = detect_events(held_at(LOG, 4, hours, **{signal: value}))
    assert not found.events
    assert faults(found, "dead", "invalid", "spike", "stuck", "gap", "jump") == [(signal, kind, at(4))]


def test_gaps_with_and_without_rows_and_their_share_of_the_time():
    log = held_at(rows_of(LOG, ~during(LOG, 2, 12)), 4, 24, pH=np.nan)
    found, before = detect_events(log), timedelta(minutes=10)
    assert faults(found, "gap") == [("", "gap", at(2) - before), ("pH", "gap", at(4) - before)] and not found.events
    assert found.stations[0].availability == pytest.approx(1 - (0.5 + 1 / 5) / 6, abs=0.003)


def test_a_log_may_change_its_rate():
    log = moved(made(days=6, minutes=2), 5, 1, AMMONIA)
    found = detect_events(rows_of(log, (log["time"] < at(3)) | (np.arange(4320) % 10 == 0)))
    assert [event.time for event in found.events] == [at(5)] and not faults(found, "gap")


def test_a_jump_and_a_drift():
    log = moved(made(days=20, minutes=30), 6, 999, {"conductivity": 21})
    log["pH"] = (log["pH"] + np.linspace(0, 0.9, 960)).round(2)
    found = detect_events(log)
    assert faults(found, "jump", "drift") == [
        ("pH", "drift", at(0)),
        ("conductivity", "jump", at(6) - timedelta(minutes=30)),
    ]


def test_the_rules_of_the_thesis():
    time = LOG["time"][:400]
    steady = {"time": time, "pH": np.full(400, 8.9), "ORP": np.full(400, 400.0), "chlorine": np.full(400, 0.17)}
    steady["chlorine"][50::7] = 0.16  # one step, of 6 %
    steady["ORP"][[200, 250]] = 419.0, 421.0
    steady["pH"][300] = 9.05
    for unit in (1, 1000):
        steady["conductivity"] = np.where(np.arange(400) == 350, 0.321, 0.315) * unit
        found = detect_events(steady, method="thesis")
        expected = [(time[250], {"ORP": 1}), (time[300], {"pH": 1}), (time[350], {"conductivity": 1})]
        assert [(event.time, event.signals) for event in found.events] == expected
    reported = [("ORP", "unsteady", time[250]), ("pH", "range", time[300]), ("conductivity", "range", time[350])]
    assert faults(found, "range", "unsteady") == faults(detect_events(steady), "range", "unsteady") == reported


def test_a_neighbour_is_compared_at_its_travel_time(tmp_path):
    above = {name: column for name, column in made(days=6, seed=3).items() if name in ("time", "ORP", "conductivity")}
    above["conductivity"] = above["conductivity"] + 40 * np.sin(np.arange(864) / 20)
    below = moved({**above, "time": above["time"] + timedelta(hours=3)}, 5, 2, {"ORP": 40})
    logs = [saved(tmp_path / "P2A.csv", above), saved(tmp_path / "P2B.csv", below)]

    def compared(hours):
        return detect_events(
            logs, stations={"station": ["P2A", "P2B"], "upstream": ["", "P2A"], "travel_hours": ["", hours]}
        )

    assert faults(compared(3), "neighbour") == [("ORP", "neighbour", at(5))]
    assert compared(3).stations[1].correlations["conductivity"] == pytest.approx(1)
    assert compared(0).stations[1].correlations["conductivity"] < 0.7
    assert "travel_hours" in refusal("detectevents", LOGS=logs, STATIONS=table(station=["P2B"], upstream=["P2A"]))


def test_precision_valid_range_and_set_points():
    def signal(heading, **settings):
        return {"heading": [heading], **{name: [value] for name, value in settings.items()}}

    log = moved(LOG, 5, 2, {"pH": 0.4})
    assert starts(log) and not starts(log, signals=signal("pH", precision=0.3))
    found = detect_events(log, signals=signal("pH", valid_max=7.8))
    assert not found.events and faults(found, "invalid") == [("pH", "invalid", at(5))]
    slow = {**LOG, "chlorine": LOG["chlorine"] - np.linspace(0, 0.4, 864)}
    assert not starts(slow)
    assert starts(slow, signals=signal("chlorine", set_low=0.45))[0] == LOG["time"][np.argmax(slow["chlorine"] < 0.45)]


def test_alarm_calibration_and_operational_columns():
    one, all_ = moved(LOG, 5, 1, {"pH": 0.6}), moved(LOG, 5, 1, AMMONIA)
    on = during(LOG, 5, 1).astype(int)
    assert starts({**one, "CL2_ALM": on}) and not starts({**one, "PH_ALM": on})
    assert starts({**all_, "PH_ALM": on}) and not starts({**all_, "calibration": np.where(on, "TRUE", "FALSE")})
    healthy = {"heading": ["ok"], "kind": ["alarm"], "scope": ["pH"], "active": [0]}
    assert not starts({**one, "ok": 1 - on}, signals=healthy)
    pumped = moved(moved(LOG, 4, 999, {"conductivity": 15, "pH": 0.2}), 5.5, 1, AMMONIA)
    pumped["flow"] = 100 + 50 * (LOG["time"] >= at(4)) + np.arange(864) % 3
    assert starts(pumped) == [at(4), at(5.5)]
    assert starts(pumped, signals={"heading": ["flow"], "kind": ["operation"]}) == [at(5.5)]


def test_the_threshold_follows_the_rate_that_is_asked_for():
    log = restless(70, 5, minutes=30)
    few, usual, many = (detect_events(log, false_alarms_per_week=rate).stations[0] for rate in (0.2, 1, 5))
    assert few.false_alarms_per_week < usual.false_alarms_per_week < many.false_alarms_per_week <= 5
    assert few.p < usual.p < many.p


def test_a_nuisance_that_keeps_coming_back_is_held_to_the_rate_and_hides_no_other_event(few_trials):
    log, rng = made(days=100, minutes=30), np.random.default_rng(0)
    for day in np.arange(2, 98, 1.5):
        size = rng.uniform(1, 4)
        log = moved(log, day, 2, {"conductivity": 6 * size, "turbidity": 0.05 * size})
    found = detect_events(moved(log, 99, 2, {"chlorine": -0.12, "ORP": -15}))
    assert found.stations[0].false_alarms_per_week <= 1.2 and found.events[-1].time == at(99)


def test_p_is_what_the_referee_measures_and_falls_with_availability(monkeypatch):
    log = made(days=60, minutes=20)
    for name, size in AMMONIA.items():  # noise enough for some events to be missed
        log[name] = (log[name] + np.random.default_rng(len(name)).normal(0, abs(size) / 25, 4320)).round(2)
    station, seconds, names = detect_events(log).stations[0], np.arange(4320) * 1200.0, list(log)[1:]
    values, hits = np.column_stack([log[name] for name in names]), []
    halved = detect_events(rows_of(log, np.arange(4320) // 360 % 2 == 0)).stations[0]
    monkeypatch.setattr(trials, "_EVENTS", 1)
    for seed in range(8):
        altered, events = log_referee.with_events(seconds, values, [n.lower() for n in names], [3] * 5, [], seed)
        found = detect_events({**log, **dict(zip(names, altered.T))}).events
        hits += [any(e.time <= log["time"][b] and e.end_time >= log["time"][a] for e in found) for a, b in events]
    assert 0.2 < station.p_low < station.p < station.p_high < 0.95 and station.p == pytest.approx(
        np.mean(hits), abs=0.1
    )
    assert halved.p / station.p == pytest.approx(halved.availability, abs=0.12)


def test_a_probe_that_is_typed_in_two_ways_is_one_probe():
    checks = {"station": ["P1", "p1"], "signal": ["ORP", "orp"], "date": ["2017-09-17", "2017-10-27"]}
    (probe,) = detect_events([], calibrations={**checks, "standard": [430, 430], "reading": [425, 400]}).calibrations
    assert probe[:3] == ("P1", "ORP", "inaccurate")


def test_the_calibration_verdicts_of_the_thesis(tmp_path):
    """Tables 25 and 26 give the readings, and Table 27 the verdicts."""
    series = [
        ("P1", "pH", "10.01", ["-", 12.31, 12.71, 12.98]), ("P2A", "pH", "10.01", [9.68, 9.79, 9.93, 10.10]),
        ("P2B", "pH", "10.01", [10.05, 9.95, 10.12, 10.31]), ("P3", "pH", "10.01", ["-", 9.82, 10.09, 10.15]),
        ("P2A", "conductivity", "< 0.1", [0.066, 0.059, 0.055, 0.057]),
        ("P2A", "conductivity", "0.447", [0.514, 0.590, 0.505, 0.587]), ("P2A", "ORP", "430", [425, 421, 420, 412]),
        ("P2A", "turbidity", "0.1", [2.7, 6.7, 7.8, 8.1]), ("P2A", "turbidity", "20", [37.0, 28.8, 21.8, 47.4]),
    ]  # fmt: skip
    lines = [
        f"{a},{b},2017-09-{7 + 6 * n:02},{c},{value}" for a, b, c, values in series for n, value in enumerate(values)
    ]
    (tmp_path / "checks.csv").write_text("\n".join(["station,signal,date,standard,reading", *lines]))
    outputs = dict.fromkeys(("OUTPUT_CALIBRATIONS", "OUTPUT_FAULTS", "REPORT"), TEMPORARY)
    results = run("detectevents", CALIBRATIONS=tmp_path / "checks.csv", **outputs)
    verdicts = {(row["station"], row["signal"]): row for row in rows(results["OUTPUT_CALIBRATIONS"])}
    assert {probe: row["verdict"] for probe, row in verdicts.items()} == {
        ("P1", "pH"): "inaccurate", ("P2A", "pH"): "accurate", ("P2B", "pH"): "accurate", ("P3", "pH"): "accurate",
        ("P2A", "conductivity"): "doubtful", ("P2A", "ORP"): "accurate", ("P2A", "turbidity"): "inaccurate",
    }  # fmt: skip
    # The line through the ORP's readings falls by 2/3 mV a day from 413.5 on 25 September, and 408.5 is the limit.
    assert verdicts["P2A", "ORP"]["leaves"] == str(date(2017, 9, 25) + timedelta(days=7))
    assert verdicts["P1", "pH"]["leaves"] == "2017-09-13"
    assert len(rows(results["OUTPUT_FAULTS"])) == 3 and "Doubtful" in Path(results["REPORT"]).read_text()


def test_layers_are_placed_and_names_stay_text(tmp_path):
    log = moved(LOG, 5, 1, AMMONIA)
    log = {name: np.tile(column, 3) for name, column in log.items()} | {"site": np.repeat(HOSTILE_IDS, 864)}
    log["<i>pH</i>"] = log.pop("pH")
    sites = [{"name": name, "node_id": f"J{n}", "wkt": f"POINT({n} 5)"} for n, name in enumerate(HOSTILE_IDS[:2])]
    results = run(
        "detectevents", LOGS=[saved(tmp_path / "log.csv", log)], STATIONS=make_layer("Point", sites, "EPSG:28992"),
        OUTPUT_STATIONS=tmp_path / "stations.gpkg", REPORT=TEMPORARY,
    )  # fmt: skip
    assert by_id(results["OUTPUT"], "node_id", "station") == dict(zip(HOSTILE_IDS, ("J0", "J1", "=1+1")))
    assert by_id(results["OUTPUT_STATIONS"], "geometry")["J1"].asWkt() == "Point (1 5)"
    assert results["OUTPUT"].crs().authid() == "EPSG:28992" and "no row for the station '=1+1'" in results["log"].text
    report = Path(results["REPORT"]).read_text()
    assert report.count("<svg") == 6 and "<b>" not in report and "<i>" not in report and "&lt;i&gt;pH" in report


def test_it_can_be_cancelled_at_any_stage():
    for stop in (0.1, 0.4, 0.8):
        shares = [0]
        with pytest.raises(CancelledError):
            detect_events(made(), progress=Progress(shares.append, lambda: shares[-1] > stop))  # noqa: B023
        assert shares == sorted(shares)


def test_a_station_that_thaws_in_other_water_raises_no_alarm():
    log = moved(LOG, 4.2, 999, AMMONIA)
    found = detect_events(held_at(log, 4, 10, **{name: log[name][576] for name in list(log)[1:]}))
    stuck = [fault for fault in found.faults if fault.kind == "stuck"]
    assert not found.events and sorted(fault.signal for fault in stuck) == sorted(list(log)[1:])
    assert all(at(3.95) < fault.time < at(4.05) and at(4.4) < fault.end_time < at(4.42) for fault in stuck)


def test_size_is_the_peak_of_the_first_hour_in_a_unit_that_stations_share():
    log = moved(moved(LOG, 5, 3, AMMONIA), 5.06, 1, {"ORP": -100})
    noisy = {**log, "ORP": log["ORP"] + 8 * np.sin(np.arange(864) * np.pi / 72), "pH": log["pH"] - 0.5}
    half = moved(LOG, 5, 3, {name: size / 2 for name, size in AMMONIA.items()})
    sizes = [detect_events(one).events[0].size for one in (log, noisy, half)]
    assert sizes == pytest.approx([6, 6, 3], abs=0.7)
    salt = moved(LOG, 5, 1, {"conductivity": 80})
    for unit in (1, 1000):
        (event,) = detect_events({**salt, "conductivity": salt["conductivity"] / unit}).events
        assert event.size == pytest.approx(8, abs=0.3)


def test_an_event_has_ended_once_an_hour_of_readings_is_quiet(tmp_path):
    log = moved(LOG, 5, 1, AMMONIA)
    end = detect_events(log).events[0].end_time
    cuts = [log["time"] <= end + timedelta(minutes=minutes) for minutes in (50, 60)]
    cuts.append((log["time"] <= end) | (log["time"] > at(5.5)))
    events = [rows(run("detectevents", LOGS=[saved(tmp_path / "a.csv", rows_of(log, cut))])["OUTPUT"]) for cut in cuts]
    assert [(event["end_time"], event["ended"]) for (event,) in events] == [(str(end), n) for n in (0, 1, 0)]
