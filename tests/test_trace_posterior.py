"""The posterior of `trace` against a plain enumeration by forward runs, and with its shortcuts against without."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import NET3
from scipy import stats
from test_trace import TOWN

from sensor_placement.core import Evidence, InputError, Sample, outlook, prepare_trace, read_network, trace
from sensor_placement.core.incident.trace import likelihood as law
from sensor_placement.core.incident.trace import prepared, responses, spots, unknowns
from sensor_placement.core.incident.trace.reach import reach_share
from sensor_placement.core.transport.recording import STAGNANT_M3, Cells

K = unknowns.STRENGTHS
NOW, HOURS = 9.0, 11


def played(day, demand_m3, node, start, hours):
    """Steps × nodes, in limits: one forward run of a mass rate that would bring the mean demand to the limit."""
    recording = day.recording
    on = [
        s
        for s in range(6 * start, int(min(6 * start + 12 * hours, recording.steps)))
        if recording.outflow_m3[s, node] >= STAGNANT_M3
    ]
    added = Cells(
        np.zeros(len(on), int), np.array(on, int), np.full(len(on), node), demand_m3 / recording.outflow_m3[on, node]
    )
    values = np.zeros((recording.steps, len(recording.entry) + 1))
    for block in recording.forward(added, 1, 1e-9):
        values[block.step, block.node] = block.values[:, 0]
    return np.where(values > 1e-8, values, 0)[:, :-1]


def blurred(by_strength):
    padded, weights = np.pad(by_strength, 1), np.convolve(np.ones(len(K)), [0.25, 0.5, 0.25], "same")
    return (0.25 * padded[:-2] + 0.5 * padded[1:-1] + 0.25 * padded[2:]) / weights


def first_above(means):
    """By strength, the place of the first mean above the limit; their number if there is none."""
    return (np.append(means, np.inf)[:, None] * K > 1).argmax(axis=0)


def sensor(series, longest, front_hours, start, p, alarm_hours=None, end_hours=None):
    """By strength: the chance of silence, or the density of an alarm with its end."""
    means = series.reshape(-1, 6).mean(axis=1)
    lumped = int((NOW - 2) * 2 if alarm_hours is None else (alarm_hours - 6) * 2)  # windows before this count as one
    means = np.append(means[:lumped].max(), means[lumped:])
    first = first_above(means)
    # A front comes the sooner in its window, the more of its rise that has; before them, when a usual one would.
    around = np.append(0, np.append(longest.reshape(-1, 6).mean(axis=1)[lumped - 1 :], 0))
    rise = around[2:] - np.append([0, longest[: 6 * lumped].reshape(-1, 6).mean(axis=1).max()], around[2:-2])
    own = around[1:-1] - np.append([0, longest[: 6 * lumped].reshape(-1, 6).mean(axis=1).max()], around[2:-2])
    shares = np.where(rise > 0, np.clip(own / np.maximum(rise, 1e-30), 0, 1), 0.5)
    shares[[0, -1]] = 0.5
    travels = np.maximum((lumped + np.arange(len(means)) - shares) / 2 - start, 0)
    travel = np.append(np.minimum(travels[0], front_hours), travels[1:])[np.minimum(first, len(means) - 1)]
    arrival = start + travel, law.SEVERAL_DAYS.hours + law.SEVERAL_DAYS.share * travel
    foretold = p * (1 - law.STRAY) * (first < len(means))
    if alarm_hours is None:
        return blurred(1 - foretold * stats.logistic.cdf(NOW, *arrival))
    scale = law.END_ERROR * (law.SEVERAL_DAYS.hours + law.SEVERAL_DAYS.share * max(alarm_hours - start, 0))
    above = means[:, None] * K > 1
    ends = stats.logistic.pdf(end_hours, (lumped + np.arange(len(means) - 1)) / 2, scale) @ (above[:-1] & ~above[1:])
    stray = p * law.STRAY / law.STRAY_HOURS * (1 if start <= alarm_hours else law.REMOTE)
    onset = foretold * stats.logistic.pdf(alarm_hours, *arrival) + stray
    return blurred(onset * (law.END_MISMATCH + (1 - law.END_MISMATCH) * law.END_HOURS * ends))


def sample(by_day, day, hours, chance_of_level):
    views = ((by_day[(day + on) % 2][round(hours * 12) - 1 + later], share) for on, later, share in spots.SAMPLE_VIEWS)
    return law.MISMATCH + (1 - law.MISMATCH) * sum(share * chance_of_level(level) for level, share in views)


def clean(level):
    return stats.logistic.sf(np.log(level * K + 1e-300), 0, law.LIMIT_ERROR)


def value_of(limits):
    """Strengths × the sensors' limits in the laboratory's unit."""
    in_limits = K[:, None] * np.exp(unknowns.STRENGTH_STEP * law.LIMIT_STEPS)
    return lambda level: (
        law.VALUE_RANGE * (level > 0) * stats.t.pdf(np.log(level * in_limits / limits + 1e-300), 3, 0, law.VALUE_ERROR)
    )


def complaint(by_day, day, hours, gain):
    edges = np.clip(round(hours * 12) - 1 - law.COMPLAINT_EDGES_HOURS * 12, 0, None).astype(int)
    total = 0
    for on, share in enumerate(spots.COMPLAINT_VIEWS):
        means = [by_day[(day + on) % 2][first : max(last, first + 1)].mean() for first, last in zip(edges, edges[1:])]
        total += share * law.complaint_density(True)[first_above(means)]
    return blurred(total) * gain + law.STRAY_COMPLAINT


@pytest.mark.parametrize("injection_hours", [None, 2])
def test_the_posterior_equals_a_plain_enumeration_by_forward_runs(injection_hours, write, monkeypatch):
    monkeypatch.setattr(prepared, "EFFORTS", [prepared.Effort(math.inf, 2, 6, 128, 2)])
    monkeypatch.setattr(responses, "_LEAST_TAIL", 0)
    monkeypatch.setattr(law, "_FINE", 200)
    monkeypatch.setattr(unknowns, "LENGTH_HOURS", np.array([0.5, 2, 5, math.inf]))
    network = read_network(write(TOWN))
    ready = prepare_trace(network, ["A", "E", "F"], (0, HOURS), injection_hours=injection_hours)
    samples = [Sample("D", False, 8.5), Sample("E", True, 7.5, 0.6), Sample("B", True, 6.0, 0.2)]
    evidence = Evidence(ready.sensors, {"E": 6.6}, ["A"], samples, NOW, alarm_ends={"E": 8.0}, complaints=[("C", 8.0)])
    weights, place = dict(zip(network.node_ids, (1, 2, 3, 1, 0.5, 1, 4, 1))), network.nodes.position
    lengths, length_chances = unknowns.length_prior(injection_hours)
    of_limits = law.to_sensor_scale(False)[: len(law.LIMIT_STEPS), 0]
    reach = reach_share(network, ready.days[0].recording, range(50, 99), np.arange(len(place)))
    joint, entering = dict.fromkeys(weights, 0.0), 0.0
    for source, node in place.items():
        cases = list(itertools.product(range(int(NOW * 2) + 1), zip(lengths, length_chances)))
        runs = [
            [played(day, ready.days[0].demand_m3, node, start, hours) for day in ready.days]
            for start, (hours, _) in cases
        ]
        reaches = {
            name: any(run[: round(at * 12) + 5, place[name]].any() for own in runs for run in own)
            for name, at in (("E", 7.5), ("B", 6))
        }
        for number, ((start, (hours, prior)), own) in enumerate(zip(cases, runs)):
            longest = runs[number - number % len(lengths) + len(lengths) - 1]

            def watched(name, day, start, own=own, longest=longest, node=node):
                one = unknowns.Candidates(*np.array([[day], [node], [start]]))
                front_hours = ready.travel_hours(ready.sensors.index(name), one)[-1, 0]
                return own[day][:, place[name]], longest[day][:, place[name]], front_hours

            at = {name: [run[:, column] for run in own] for name, column in place.items()}
            gain = reach[node] ** -(law.REACH_POWER * min((start / 2 - 1 / 6) / 4, 1) * (start > 0))
            for day in range(2):
                chance = prior * unknowns.strength_prior(ready.flow_share)[node] * complaint(at["C"], day, 8.0, gain)
                chance *= sensor(*watched("E", day, start), start / 2, 0.8, 6.6, 8.0) * sensor(
                    *watched("F", day, start), start / 2, 0.7
                )
                chance *= sample(at["D"], day, 8.5, clean)
                values = sample(at["E"], day, 7.5, value_of(3)) * sample(at["B"], day, 6.0, value_of(1))
                total = weights[source] * chance @ values @ of_limits * law.REMOTE ** [*reaches.values()].count(False)
                joint[source] += total
                entering += total * (start / 2 + hours > NOW)
    found = trace(ready, evidence, detection_probability={"E": 0.8, "F": 0.7}, sources=weights)
    expected = {name: value / sum(joint.values()) for name, value in joint.items()}
    assert {s.node_id: s.posterior for s in found.suspects} == pytest.approx(expected, rel=0.02, abs=1e-4)
    assert found.still_entering == pytest.approx(entering / sum(joint.values()), rel=0.03, abs=1e-4)
    assert sum(value > 0.01 for value in expected.values()) > 1


def test_thinning_the_candidates_leaves_the_posterior_as_it_was(monkeypatch):
    effort, network = prepared.Effort(math.inf, 3, 6, 128, 3, 10**6), read_network(NET3)
    monkeypatch.setattr(prepared, "EFFORTS", [effort])
    ready = prepare_trace(network, ["15", "219", "203"], (0, 36))
    evidence = Evidence(
        ready.sensors, {"203": 27.0}, samples=[Sample("199", True, 28, 0.3), Sample("123", False)], now_hours=29
    )
    whole = trace(ready, evidence)
    monkeypatch.setattr(prepared, "EFFORTS", [effort._replace(candidates=600)])
    thin = trace(replace(ready), evidence)
    assert len(thin.basis.weighed.joint) < 700 and len(whole.basis.weighed.joint) > 5000
    exact = {suspect.node_id: suspect.posterior for suspect in whole.suspects}
    assert sum(abs(suspect.posterior - exact[suspect.node_id]) for suspect in thin.suspects) / 2 < 0.08
    assert thin.still_entering == pytest.approx(whole.still_entering, abs=0.03)


@pytest.mark.parametrize("seed", range(3))
def test_thinned_weights_keep_every_running_sum(seed):
    weight = np.random.default_rng(seed).lognormal(0, 2.5, 5000)
    kept, chance = unknowns.thinned(weight, 300)
    standing = np.zeros(len(weight))
    standing[kept] = weight[kept] / chance
    assert len(kept) == pytest.approx(300, abs=3) and chance[weight[kept].argmax()] == 1
    assert np.abs(standing.cumsum() - weight.cumsum()).max() <= standing[kept].min()


@pytest.mark.parametrize("seed", range(12))
def test_any_evidence_gives_probabilities_or_a_message(seed, write, monkeypatch):
    monkeypatch.setattr(prepared, "EFFORTS", [prepared.Effort(math.inf, 2, (6, 12)[seed % 2], 32, 1, 200)])
    random, network = np.random.default_rng(seed), read_network(write(TOWN))
    network = replace(network, model=None) if seed % 5 == 4 else network
    sensors = random.choice(network.node_ids, seed % 4, replace=False).tolist()
    ready = prepare_trace(
        network, sensors, (0, 24), injection_hours=(None, 0.1, 500)[seed % 3], horizon_hours=1 + 9 * seed
    )
    for _ in range(8):
        now = float(random.choice([0, 0.1, 5, 23.9]))

        def when(now=now):
            return None if random.random() < 0.2 else float(random.uniform(0, now))

        def where():
            return str(random.choice(network.node_ids))

        raised = {name: when() for name in sensors if random.random() < 0.6}
        values = [None, 1e-9, 0.3, 1e9]
        evidence = Evidence(
            sensors,
            raised,
            samples=[
                Sample(where(), random.random() < 0.5, when(), random.choice(values)) for _ in range(random.integers(9))
            ],
            now_hours=now,
            false_alarm=0.1 * (seed % 2),
            silent_until={name: -50.0 for name in sensors if random.random() < 0.3},
            alarm_ends={name: (now, math.inf)[random.integers(2)] for name in raised if random.random() < 0.7},
            alarm_sizes={name: float(random.lognormal(0, 5)) for name in raised},
            complaints=[(where(), when()) for _ in range(random.choice([0, 0, 2, 60]))],
        )
        try:
            found = trace(ready, evidence, detection_probability=(1, 0.5)[seed % 2])
        except InputError as error:
            assert "nothing to trace" in str(error) or "No source explains" in str(error)
            continue
        assert sum(suspect.posterior for suspect in found.suspects) == pytest.approx(1)
        assert 0 <= found.still_entering <= 1 + 1e-9 and 0 <= found.start_hours[0] <= found.start_hours[2] <= now
        assert found.basis.explanations.weight.sum() == pytest.approx(1)
        assert all(node.now_probability <= node.probability + 1e-6 for node in outlook(found, delay_hours=1).affected)
