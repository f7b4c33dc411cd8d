"""Solvers and bounds against brute force, on small random networks."""

from dataclasses import replace

import numpy as np
import plain
import pytest

from sensor_placement.core import InputError, Solver, Weights, evaluate, place
from sensor_placement.core.placement.place import SOLVERS


def check_solvers(problem, best, solvers=SOLVERS, **terms):
    found = {solver: place(problem, solver=solver, **terms) for solver in solvers}
    assert found["exact"].value == pytest.approx(best, abs=2e-6 if problem.worst_case else 1e-8)
    assert found["exact"].proven
    for placement in found.values():
        assert placement.value <= best + 1e-9 <= placement.upper_bound + 1e-8
    return found


@pytest.mark.parametrize("seed", range(60))
def test_exact_equals_brute_force_and_no_bound_is_below_it(seed):
    existing = ["n8", "n9"][: seed % 3]
    problem, count = plain.random_problem(seed, existing=existing)[2], 2 + seed % 2
    allowed = [s for ids, s in plain.every_placement(problem, count + len(existing)).items() if ids >= set(existing)]
    best = max(scores.objective for scores in allowed)
    found = check_solvers(problem, best, count=count)
    assert all(placement.value >= found["greedy"].value - 1e-9 for placement in found.values())
    others = [name for name in problem.table.nodes.names(problem.sites) if name not in existing][:count]
    assert evaluate(problem, others).upper_bound >= best - 1e-9


@pytest.mark.parametrize("seed", range(20))
def test_worst_case_design_equals_brute_force(seed):
    problem = plain.random_problem(seed, worst_case=True)[2]
    check_solvers(problem, max(s.worst_objective for s in plain.every_placement(problem, 3).values()), count=3)


@pytest.mark.parametrize("seed", range(25))
def test_budget_design_equals_brute_force(seed):
    costs = {f"n{i}": cost for i, cost in enumerate(np.random.default_rng(seed).integers(3, 10, 11).tolist())}
    problem = plain.random_problem(seed, costs=costs)[2]
    best = max(s.objective for ids, s in plain.every_placement(problem, 4).items() if sum(map(costs.get, ids)) <= 14)
    for placement in check_solvers(problem, best, budget=14).values():
        assert placement.cost == sum(map(costs.get, placement.sensor_ids)) <= 14


@pytest.mark.parametrize("seed", range(25))
def test_target_design_has_the_fewest_sensors(seed):
    problem = plain.random_problem(seed)[2]
    scored = plain.every_placement(problem, 3)
    target = max(scores.objective for scores in scored.values()) * [1, 0.95, 0.7][seed % 3] - 1e-7
    placement = place(problem, solver="exact", target=target)
    assert len(placement.sensor_ids) == min(len(ids) for ids, s in scored.items() if s.objective >= target)
    assert placement.value >= target
    assert placement.proven


def test_a_target_out_of_reach_is_refused():
    with pytest.raises(InputError, match="target 1;"):
        place(plain.random_problem(1)[2], target=1)


@pytest.mark.parametrize("seed", range(30))
def test_redesign_equals_brute_force(seed):
    existing, moves, penalty = {"n7", "n8", "n9"}, 1 + seed % 3, [0, 0.02][seed % 2]
    problem = plain.random_problem(seed, existing=sorted(existing))[2]
    values = {
        ids: scores.objective - penalty * len(existing - ids)
        for ids, scores in plain.every_placement(problem, 3).items()
        if len(existing - ids) <= moves
    }
    exact, local = (place(problem, 0, s, max_moves=moves, move_penalty=penalty) for s in ("exact", "localsearch"))
    assert values[frozenset(exact.sensor_ids)] == pytest.approx(max(values.values()), abs=1e-8)
    assert values[frozenset(local.sensor_ids)] >= values[frozenset(existing)] - 1e-12
    assert set(exact.removed_ids) == existing - set(exact.sensor_ids)
    assert set(exact.kept_ids) == existing & set(exact.sensor_ids)


@pytest.mark.parametrize("seed", range(10))
def test_the_front_is_not_dominated_and_a_cap_is_reported(seed):
    problem = plain.random_problem(4 * seed, size=25, weights=Weights(1, 1, 1, 1))[2]
    front = place(problem, 3, "nondom").front
    vectors = np.array([(s.detection, s.identification, s.time_score, s.impact_score) for _, s in front])
    assert ((vectors[:, None] >= vectors).all(axis=2) == np.eye(len(front))).all()
    capped = place(problem, 3, Solver("nondom", front_limit=1))
    assert len(capped.front) == 1
    assert any("non-dominated" in warning for warning in capped.warnings) or len(front) == 1


def test_restarts_are_seeded_and_never_worse():
    problem = plain.random_problem(4, size=40, weights=Weights(1, 3, 1, 1))[2]
    solver = Solver("localsearch", restarts=5, seed=3)
    assert place(problem, 5, solver) == place(problem, 5, solver)
    assert place(problem, 5, solver).value >= place(problem, 5, replace(solver, restarts=0)).value - 1e-12


def test_at_its_time_limit_exact_gives_the_best_so_far_and_the_gap():
    problem = plain.random_problem(4, size=60, weights=Weights(1, 3, 1, 1))[2]
    stopped = place(problem, 6, Solver("exact", time_limit_s=1e-9))
    assert not stopped.proven
    assert stopped.upper_bound > stopped.value >= place(problem, 6).value - 1e-12
    assert "can score more than" in stopped.bound_in_words
    assert any("stopped before it had a proof" in warning for warning in stopped.warnings)
