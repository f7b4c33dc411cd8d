"""A limit on a second harm: against WST's recorded case, and against trying every placement."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from helpers import EXAMPLE, FORK, NET3, refusal, run
from test_wst import ids, net3, to_the_digit

from sensor_placement.core import InputError, Problem, Scenarios, Weights, build_table, place, read_network
from sensor_placement.core.placement.place import score
from sensor_placement.core.placement.scoring.limit import Limit


def test_wsts_side_constrained_case():
    best = run("exact", **net3("ec"), LIMIT_TABLE=net3("mc")["TABLE"], LIMIT=50000)
    assert (ids(best), best["MEAN_IMPACT"]) == ("113 141 163 207 237", to_the_digit("8763.751271"))
    assert best["PROVEN"] and best["LIMIT_IMPACT"] == to_the_digit("46060.0860")
    assert "no 5 sensors with a second harm of at most 50,000 can score higher" in best["log"].text


def test_a_limit_just_under_and_just_over_wsts_least_mass():
    terms = {**net3("ec"), "LIMIT_TABLE": net3("mc")["TABLE"]}
    assert "that is proven" in refusal("exact", **terms, LIMIT=21722.38)
    best = run("exact", **terms, LIMIT=21722.40)
    assert ids(best) == "15 35 203 219 253" and best["PROVEN"]


@pytest.fixture(scope="module")
def tables():
    network = read_network(NET3)
    first = build_table(network, Scenarios(sources="all", time_hours=2, harm="length"))
    return first, build_table(network, Scenarios(sources="all", time_hours=14, own_node=True))


@pytest.mark.parametrize(
    ("seed", "settings", "terms"),
    [
        (0, {}, {}),
        (1, {"detection_probability": 0.6}, {}),
        (2, {"worst_case": True, "worst_share": 0.6}, {}),
        (3, {"weights": Weights(1, 1, 1, 1)}, {}),
        (4, {}, {"budget": 5}),
        (5, {}, {"max_moves": 1, "move_penalty": 0.01}),
    ],
)
def test_limits_against_every_placement(tables, seed, settings, terms):
    random = np.random.default_rng(seed)
    sites = random.choice(tables[0].node_ids, 9, replace=False).tolist()
    costs, existing = dict(zip(sites, random.uniform(1, 2.5, 9))), sites[:1] if "max_moves" in terms else []
    problem = Problem(tables[0], candidates=sites, costs=costs, existing=existing, **settings)
    second = Problem(tables[1], detection_probability=problem.detection_probability)

    def value(some):
        scores = score(problem, some)
        moved = len(set(existing) - set(some))
        return (scores.worst_objective if problem.worst_case else scores.objective) - 0.01 * moved

    every = [some for size in range(1, 5 if "budget" in terms else 4) for some in combinations(sites, size)]
    every = [some for some in every if sum(map(costs.get, some)) <= terms.get("budget", np.inf)]
    values, harms = np.array([(value(some), score(second, some).mean_impact) for some in every]).T
    free = harms[values.argmax()]
    assert harms.min() < free  # or the limit would never bind
    for most in (harms.min(), (harms.min() + free) / 2, free * (1 - 1e-6), free):
        found = place(problem, 3 - len(existing), "exact", limit=Limit(tables[1], most), **terms)
        assert found.proven and score(second, found.sensor_ids).mean_impact <= most * (1 + 1e-9)
        assert value(found.sensor_ids) == pytest.approx(values[harms <= most * (1 + 1e-12)].max(), abs=1e-8)
    with pytest.raises(InputError, match="that is proven"):
        place(problem, 3 - len(existing), "exact", limit=Limit(tables[1], harms.min() * (1 - 1e-6)), **terms)


def test_the_fewest_sensors_keep_to_the_limit_too(tables):
    problem = Problem(tables[0], candidates=tables[0].node_ids[::8])
    least = place(replace(problem, table=tables[1]), 3, "exact").scores.mean_impact
    pairs = (score(Problem(tables[1]), pair).mean_impact for pair in combinations(problem.candidates, 2))
    assert min(pairs) > least
    found = place(problem, solver="exact", target=0.01, limit=Limit(tables[1], least))
    assert len(found.sensor_ids) == 3 and found.proven
    with pytest.raises(InputError, match="second harm within 0"):
        place(problem, solver="exact", target=0.01, limit=Limit(tables[1], 0))


def test_a_limit_that_cannot_be_honoured_is_refused(write, tmp_path):
    other = run("buildtable", INP=write(FORK), OUTPUT=tmp_path / "fork.npz")["OUTPUT"]
    assert "LIMIT_TABLE" in refusal("exact", INP=EXAMPLE, LIMIT=5)
    assert "Give both" in refusal("exact", INP=EXAMPLE, LIMIT_TABLE=other)
    assert "another model" in refusal("exact", INP=EXAMPLE, LIMIT_TABLE=other, LIMIT=5)
