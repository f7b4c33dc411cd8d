"""What is called proven is, and the sentence says of which problem. The referee is brute force on plain arrays."""

import json
import re
from pathlib import Path

import numpy as np
import plain
import pytest
from helpers import shared

from sensor_placement.core import Problem, Scenarios, Weights, build_table, place, read_network
from sensor_placement.core.placement.place import SOLVERS, score
from sensor_placement.core.placement.scoring import outcomes
from sensor_placement.core.placement.scoring.tail import tail_after, tail_caps
from sensor_placement.core.placement.solvers import exact, solve
from sensor_placement.sensor_placement_plugin.runs import Run


def says_proven(found):
    """The flag, which the sentence must agree with."""
    assert found.bound_in_words.startswith("Proven optimal") == found.proven
    return found.proven


@pytest.mark.parametrize("seed", range(40))
def test_the_worst_cases_after_each_site_equal_those_found_by_sorting(seed):
    random = np.random.default_rng(seed)
    rows, sites, share = random.integers(1, 40), 30, [0, 0.01, 0.1, 0.25, 0.5, 1][seed % 6]
    loss = random.integers(5, size=rows) / 4 if seed % 4 else random.random(rows)
    probability = random.choice([1, 1, 3], rows) if seed % 5 else np.ones(rows)
    probability = probability / probability.sum()
    gain = (
        loss
        * random.choice([0.5, 1, random.random()], (sites, rows))
        * (random.random((sites, rows)) < random.random((sites, 1)))
    )
    site, row = np.nonzero(gain)
    found = tail_after(loss, tail_caps(probability, share), row, site, gain[site, row], sites)
    assert found == pytest.approx([plain.worst_mean(left, probability, share) for left in loss - gain], abs=1e-12)


def test_the_best_site_for_the_worst_cases_is_found_among_thousands_of_scenarios(tmp_path):
    model = tmp_path / "day.inp"
    model.write_text(re.sub(r"(?im)^\s*duration.*$", "Duration 24:00", Path(shared("networks/l-town.inp")).read_text()))
    table = build_table(read_network(model), Scenarios("states", "all", sample=13000))
    problem = Problem(table, existing=["n62", "n342"], worst_case=True)
    found = place(problem, 1, "exact")
    assert found.sensor_ids[-1] == "n196"
    assert found.value > score(problem, ["n62", "n342", "n139"]).worst_objective + 0.003
    assert says_proven(found)
    assert f"in the worst 10 % of cases, on this sample of {table.rows:,} scenarios" in found.bound_in_words


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_bound_below_the_value_is_not_raised_and_proves_nothing(monkeypatch, solver):
    for module in (solve, exact):
        monkeypatch.setattr(module, "upper_bound", lambda *_: 0.1)
    found = place(plain.random_problem(1)[2], 2, solver)
    assert found.upper_bound == 0.1 < found.value
    assert not says_proven(found)
    assert found.bound_in_words.startswith("No bound is known")


@pytest.mark.parametrize("seed", range(8))
def test_sampled_identification_proves_nothing_false(monkeypatch, seed):
    problem = plain.random_problem(4 * seed, weights=Weights(1, 3, 1, 1), detection_probability=0.7)[2]
    best = place(problem, 3, "exact").value
    monkeypatch.setattr(outcomes, "MAX_OUTCOMES", 1 + seed % 3)
    monkeypatch.setattr(outcomes, "SAMPLES", 16)
    found = place(problem, 3, "exact")
    assert found.upper_bound >= best - 1e-9
    if found.scores.identification_error:
        assert not says_proven(found)
        assert "estimated by sampling" in found.bound_in_words
    else:
        assert not says_proven(found) or found.value >= best - 1e-5


def test_the_sentence_names_every_term_of_the_problem():
    problem = plain.random_problem(4, existing=["n7", "n8", "n9"], excluded=["n1"], worst_case=True)[2]
    found = place(problem, solver="exact", budget=1, max_moves=2, move_penalty=0.02)
    assert says_proven(found)
    assert found.bound_in_words == (
        "Proven optimal: no sensors within the budget of 1 with at most 2 moved, each move being charged 0.02, can "
        "score higher in the worst 30 % of cases, at the candidate sites (10 of 11 nodes)."
    )
    assert (
        place(plain.random_problem(4)[2], 2, "exact").bound_in_words == "Proven optimal: no 2 sensors can score higher."
    )


def test_a_perfect_score_that_costs_a_move_too_many_is_not_proven(monkeypatch):
    problem = Problem(plain.impact_table([[0, 1, 9]], [100]), Weights(0, 0, 0, 1), 1, existing=["1"])
    monkeypatch.setattr(solve, "local_search", lambda search, *_: search.sites_at([0]))
    found = place(problem, 0, "localsearch", max_moves=1, move_penalty=0.05)
    assert found.value == 1
    assert not says_proven(found)


@pytest.mark.parametrize("solver", ["greedy", "exact"])
@pytest.mark.parametrize("seed", range(8))
def test_with_a_target_the_proof_is_of_the_number(seed, solver):
    problem = plain.random_problem(seed, worst_case=seed % 2 == 1)[2]
    best = [0, *(place(problem, count, "exact").value for count in (1, 2, 3))]
    target = 0.9 * best[-1]
    found = place(problem, solver=solver, target=target)
    assert found.value >= target
    assert says_proven(found) or solver == "greedy"
    if found.proven:
        assert best[len(found.sensor_ids) - 1] < target
        assert f"no fewer sensors reach the target of {target:g}" in found.bound_in_words
    else:
        assert any("not proven" in warning for warning in found.warnings)


def test_a_placement_stored_by_version_1_keeps_its_sentence():
    stored = json.loads((Path(__file__).parent / "released" / "1.0" / "state.json").read_text())["runs"][0]
    assert Run.from_json(stored, str).placement.bound_in_words == "Proven optimal: no 2 sensors can score higher."


@pytest.mark.parametrize("worst_case", [False, True])
def test_trade_offs_are_ordered_by_score(worst_case):
    problem = plain.random_problem(8, size=25, weights=Weights(1, 1, 1, 1), worst_case=worst_case)[2]
    found = place(problem, 3, "nondom")
    values = [scores.worst_objective if worst_case else scores.objective for _, scores in found.front]
    assert len(values) > 2
    assert (np.diff(values) <= 1e-12).all()
    assert values[0] == pytest.approx(found.value, abs=2e-6)
