"""The fast scores, gains and bounds against the plain model."""

import numpy as np
import plain
import pytest

from sensor_placement.core import Problem, Scenarios, Weights, build_table, evaluate
from sensor_placement.core.placement.place import score
from sensor_placement.core.placement.scoring import outcomes
from sensor_placement.core.placement.scoring.scorer import Scorer
from sensor_placement.core.placement.scoring.worst_case import WorstCaseScorer


def four(scores):
    return scores.detection, scores.identification, scores.time_score, scores.impact_score


@pytest.mark.parametrize("seed", range(60))
def test_scores_equal_the_plain_model(seed):
    network, sources, problem = plain.random_problem(seed)
    sensors = np.random.default_rng(seed).choice(network.node_ids, seed % 6, replace=False).tolist()
    expected = plain.scores(network, sources, problem, sensors)
    scores = score(problem, sensors)
    assert four(scores) == pytest.approx(expected, abs=1e-9)
    assert scores.objective == pytest.approx(np.average(expected, weights=problem.weights), abs=1e-9)
    assert scores.mean_hours == pytest.approx(48 * (1 - expected[2]))


@pytest.mark.parametrize("seed", range(60))
def test_gains_equal_the_plain_model(seed):
    network, sources, problem = plain.random_problem(seed, weights=Weights(1, 1, 1, 1))
    ids = network.node_ids
    placed = np.random.default_rng(seed).choice(len(ids), seed % 4, replace=False).tolist()
    scorer = Scorer(problem, np.arange(len(ids)))
    extended, totals = scorer.extend_scores(placed), scorer.extend(placed)
    for site in set(range(len(ids))) - set(placed):
        expected = plain.scores(network, sources, problem, [ids[node] for node in (*placed, site)])
        assert extended[:, site] == pytest.approx(expected, abs=1e-9)
        assert totals[site] == pytest.approx(expected.mean(), abs=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_many_sources_are_identified_as_in_the_plain_model(seed):
    network, sources, problem = plain.random_problem(4 * seed, size=45)
    sensors = network.node_ids[-5:]
    assert four(score(problem, sensors)) == pytest.approx(plain.scores(network, sources, problem, sensors), abs=1e-9)


@pytest.mark.parametrize("kind", [Scorer, WorstCaseScorer])
@pytest.mark.parametrize("seed", range(25))
def test_a_cut_lies_above_every_placement(seed, kind):
    problem, random = plain.random_problem(seed)[2], np.random.default_rng(seed)
    scorer = kind(problem, np.arange(11))
    cuts = scorer.cuts(random.random(11) * (random.random(11) < 0.5), 3)
    for size in (0, 1, 2, 3, 3, 5, 8):
        sites = random.choice(11, size, replace=False)
        assert cuts.constant.sum() + cuts.coefficients[:, sites].sum() >= scorer.objective(sites) - 1e-9


def test_too_many_outcomes_are_sampled_and_said_to_be(monkeypatch):
    network, _, problem = plain.random_problem(8, size=45, alpha=0.6, detection_probability=0.8)
    sensors = network.node_ids[5:]
    counted = evaluate(problem, sensors).scores
    monkeypatch.setattr(outcomes, "MAX_OUTCOMES", 2)
    sampled = evaluate(problem, sensors)
    assert counted.identification_error == 0 < sampled.scores.identification_error
    assert sampled.scores.identification == pytest.approx(
        counted.identification, abs=4 * sampled.scores.identification_error
    )
    assert any("estimated by sampling" in warning for warning in sampled.warnings)
    assert evaluate(problem, sensors).scores == sampled.scores


def branches(**settings):
    """Ten sources, the k-th of which reaches its own site after k hours."""
    kinds = {**{f"v{k}": 1 for k in range(1, 11)}, **{f"j{k}": 0 for k in range(1, 11)}}
    links = [(f"v{k}", f"j{k}", 0, k) for k in range(1, 11)]
    network = plain.make_network(kinds, links, [[1] * 10], [[0] * 10 + [1] * 10], [1])
    return Problem(build_table(network, Scenarios()), detection_probability=1, **settings)


@pytest.mark.parametrize(("share", "hours"), [(0.1, 10), (0.2, 9.5), (0.25, 9.2), (1, 5.5)])
def test_worst_case_is_the_mean_of_the_worst_share(share, hours):
    scores = score(branches(worst_share=share), [f"j{k}" for k in range(1, 11)])
    assert (scores.worst_hours, scores.mean_hours) == pytest.approx((hours, 5.5))


def test_a_node_field_takes_the_place_of_volume():
    scores = score(branches(node_impact={"j1": 300, "j2": 100}), ["j1"])
    assert (scores.impact_score, scores.mean_impact, scores.worst_impact) == pytest.approx((0.75, 10, 100))
