"""The exact solver on tables large enough to branch, with each shortcut forced on; its clock; and its fallback."""

import doctest
import itertools
from pathlib import Path

import numpy as np
import plain
import pytest
import scipy
from helpers import Log, run, shared
from test_wst import net3, to_the_digit

from sensor_placement.core import InputError, Problem, Progress, Solver, Weights, evaluate, place
from sensor_placement.core.placement import place as placement
from sensor_placement.core.placement.scoring import coverage, rivals, worst_case
from sensor_placement.core.placement.scoring.scorer import Scorer
from sensor_placement.core.placement.solvers import exact, search, solve
from sensor_placement.core.placement.solvers.dominance import needed_sites
from sensor_placement.core.placement.solvers.search import Allowance, Search

IMPACT = Weights(0, 0, 0, 1)


def random_impacts(seed, rows=30, sites=14):
    """Scenarios × sites, the impacts of a miss, and weights. The last sites are late copies of the first."""
    random = np.random.default_rng(seed)
    miss = random.integers(50, 100, rows).astype(float)
    impacts = np.where(random.random((rows, sites)) < 0.45, random.integers(0, 45, (rows, sites)), np.inf)
    impacts[:, -4:] = impacts[:, :1] + np.arange(1, 5)
    return impacts, miss, random.choice([1, 1, 4], rows)


def expected_impacts(impacts, miss, sensors, p):
    """By scenario: over every way in which the sensors can miss."""
    return sum(
        p ** len(working)
        * (1 - p) ** (len(sensors) - len(working))
        * np.column_stack((impacts[:, working], miss)).min(axis=1)
        for working in map(list, plain.subsets(sensors))
    )


@pytest.fixture(params=["as shipped", "shortcuts"])
def shortcuts(request, monkeypatch):
    """What only large problems switch on, and no help from local search."""
    if request.param == "shortcuts":
        monkeypatch.setattr(coverage, "_FEW_ENTRIES", 0)
        monkeypatch.setattr(search, "_FIRST_ENTRIES", 0)
        monkeypatch.setattr(worst_case, "_BLOCK_ENTRIES", 30)
        monkeypatch.setattr(rivals, "_ALL_PAIRS_ENTRIES", 0)
        monkeypatch.setattr(worst_case, "_FEW_ROWS_A_PART", 0)
        for name, value in {
            "_FINE_WORK": 0,
            "_NEW_SITES": 1,
            "_NEW_CUTS": 2,
            "_HELD_NUMBERS": 0,
            "_MOST_PARTS": 4,
        }.items():
            monkeypatch.setattr(exact, name, value)
        monkeypatch.setattr(exact, "climb", lambda *_: ())


@pytest.mark.parametrize("p", [1, 0.8])
@pytest.mark.parametrize(("seed", "share"), list(enumerate([0, 0, 0.001, 0.05, 0.2, 0.5, None])))
def test_the_least_impact_equals_brute_force(seed, share, p, shortcuts):
    impacts, miss, weights = random_impacts(seed)
    table = plain.impact_table(impacts, miss, weights)
    problem = Problem(table, IMPACT, p, worst_case=share is not None, worst_share=1 if share is None else share)
    least, unwatched = (
        min(
            plain.worst_mean(expected_impacts(impacts, miss, sensors, p), weights / weights.sum(), problem.worst_share)
            for sensors in itertools.combinations(range(14), count)
        )
        for count in (3, 0)
    )
    found = place(problem, 3, "exact")
    assert found.proven
    assert found.scores.worst_impact == pytest.approx(least, abs=1e-3)
    assert found.upper_bound >= 1 - least / unwatched - 1e-12
    assert ("in the worst scenario" in found.bound_in_words) == (problem.worst_share < 0.01)


@pytest.mark.parametrize("shortcuts", ["shortcuts"], indirect=True)
@pytest.mark.parametrize("seed", range(1, 8))
def test_all_terms_together_equal_brute_force(seed, shortcuts):
    costs = {f"n{i}": cost for i, cost in enumerate(np.random.default_rng(seed).integers(3, 10, 11).tolist())}
    existing, terms = {"n8", "n9"}, {"worst_case": seed % 3 == 0, "worst_share": [0, 0.3][seed % 2]}
    problem = plain.random_problem(seed, costs=costs, existing=sorted(existing), **terms)[2]
    paid = {name: 0 if name in existing else cost for name, cost in costs.items()}
    room = 2 + np.count_nonzero(
        np.cumsum(sorted(costs[name] for name in problem.table.nodes.names(problem.sites) if name not in existing)) <= 9
    )
    values = {
        ids: (scores.worst_objective if problem.worst_case else scores.objective) - 0.02 * len(existing - ids)
        for ids, scores in plain.every_placement(problem, room).items()
        if len(existing - ids) <= 1 and sum(map(paid.get, ids)) <= 9
    }
    found = place(problem, solver="exact", budget=9, max_moves=1, move_penalty=0.02)
    assert found.proven
    assert values[frozenset(found.sensor_ids)] == pytest.approx(max(values.values()), abs=1e-5)
    assert found.upper_bound - 0.02 * len(found.removed_ids) >= max(values.values()) - 1e-12


@pytest.mark.parametrize("seed", range(10))
def test_sparse_products_equal_direct_sums(seed, monkeypatch):
    scorer, x = Scorer(plain.random_problem(seed)[2], np.arange(11)), np.linspace(-0.5, 1, 11).clip(0)
    direct = scorer.extend([2, 5]), scorer.cuts(x, 3).coefficients
    monkeypatch.setattr(coverage, "_FEW_ENTRIES", 0)
    assert scorer.extend([2, 5]) == pytest.approx(direct[0], abs=1e-13)
    assert scorer.cuts(x, 3).coefficients == pytest.approx(direct[1], abs=1e-13)


@pytest.mark.parametrize("shortcuts", ["shortcuts"], indirect=True)
@pytest.mark.parametrize("seed", range(12))
def test_the_best_addition_for_the_worst_cases_is_the_best_of_all_sites(seed, shortcuts):
    problem = plain.random_problem(4 * seed, size=50, worst_case=True, worst_share=[0, 0.3, 0.8][seed % 3])[2]
    within, placed = Search(problem, Allowance(9), problem.sites, Progress()), list(range(5, 5 + 3 * (seed % 4), 3))
    values = np.array([-np.inf if site in placed else within.value([*placed, site]) for site in range(50)])
    price, now = np.random.default_rng(seed).uniform(0.1, 1, 50), within.value(placed)
    assert within.best_addition(placed) == pytest.approx((search.best_of(values), values.max()), abs=1e-12)
    assert within.best_addition(placed, now, price)[0] == search.best_of((values - now) / price)
    assert within.best_addition(placed, values.max()) is None


def test_a_site_is_dropped_only_if_as_many_as_there_are_sensors_beat_it():
    problem = Problem(plain.impact_table(*random_impacts(0)), IMPACT)
    needed = needed_sites(Search(problem, Allowance(3), problem.sites, Progress()))
    assert np.flatnonzero(~needed).tolist() == [12, 13]


@pytest.mark.parametrize(("share", "least"), [(0.05, "26403.6186"), (0, "28290")])
def test_wsts_worst_cases_are_proven(share, least):
    result = run("exact", **net3("ec"), COUNT=5, WORST_CASE=True, WORST_SHARE=share)
    assert (result["WORST_IMPACT"], result["PROVEN"]) == (to_the_digit(least), True)


def test_wsts_fewest_sensors_are_proven():
    result = run("exact", **net3("ec"), TARGET=1 - 5000 / 47126.3322)
    assert (len(result["SENSOR_IDS"].split()), result["PROVEN"]) == (11, True)


def test_a_table_whose_misses_cost_nothing_is_evaluated_but_not_designed_on():
    problem = Problem(plain.impact_table([[3, 5], [np.inf, 4]], [0, 0]), IMPACT, 1)
    assert not evaluate(problem, ["1"]).proven
    with pytest.raises(InputError, match="counts a miss as no impact"):
        place(problem, 1)


def test_a_target_that_one_instant_cannot_reach_is_not_refused():
    log = Log()
    result = run("dynamicdemand", log, INP=shared("networks/bwsn1.inp"), TARGET=0.89)
    assert result["OBJECTIVE"] >= 0.89
    assert result["BEST_INSTANT"] >= result["WORST_INSTANT"] > 0
    assert any("of the instants nothing reaches the target" in line for line in log.info)


def test_the_exact_solver_stops_and_reports_by_the_clock(monkeypatch):
    now, reports = [0.0], []

    def a_second_passes():
        now[0] += 1
        return False

    monkeypatch.setattr(exact.time, "monotonic", lambda: now[0])
    problem = plain.random_problem(4, size=60, weights=Weights(1, 3, 1, 1))[2]
    progress = Progress(lambda share: reports.append((share, now[0])), a_second_passes)
    found = place(problem, 6, Solver("exact", time_limit_s=1000), progress=progress)
    assert not found.proven
    assert 900 <= now[0] <= 1050
    assert all(share == pytest.approx(min(seconds / 1000, 1)) for share, seconds in reports)
    assert found.value >= place(problem, 6, "localsearch").value - 1e-12


def test_without_highs_the_exact_solver_is_local_search_and_says_so(monkeypatch):
    problem = plain.random_problem(4, size=30)[2]
    local = place(problem, 4, "localsearch")
    monkeypatch.setattr(scipy, "__version__", "1.5.1")
    monkeypatch.setattr(exact.Master, "solve", None)
    found = place(problem, 4, "exact")
    assert found.sensor_ids == local.sensor_ids
    assert found.value <= found.upper_bound <= local.upper_bound
    assert any("Local search was used instead" in warning for warning in found.warnings)


@pytest.mark.parametrize("module", [placement, solve])
def test_the_examples_in_the_docstrings_run(module, monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[1] / "resources")
    failed, tried = doctest.testmod(module)
    assert tried > 0 == failed
