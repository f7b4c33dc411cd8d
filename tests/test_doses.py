"""People above a dose, and the sigmoid response: against arithmetic, EPANET's concentrations and WST's impact file."""

import numpy as np
import pytest
from helpers import EXAMPLE, FORK, refusal, run, shared, table
from test_harm import PULSE
from test_wst import ids, net3

from sensor_placement.benchmarks.referee import MASS, Referee
from sensor_placement.core import Scenarios, build_table, read_network

DOSE_MG, PEOPLE = 10 * 2 * 2 / 24, 21.6 * 24 / 0.3  # 2 h of 10 mg/L at 2 L a day; all whom the fork supplies
WST_BIO = f"1 -1 -0.9899 1e7 1 2 {0.139 * 1440 * 3.785411784}"  # Net3_bio.tai, whose doses are not per kg


@pytest.fixture
def fork(write):
    return lambda **terms: run("evaluate", **{"INP": write(FORK), "SENSOR_IDS": "B", "P": 0, **PULSE, **terms})


def test_people_count_once_they_are_above_the_dose(fork):
    under, over = (fork(HARM=4, DOSE_RESPONSE=f"{factor * DOSE_MG / 70} 1 70 2 300") for factor in (0.99, 1.01))
    assert (under["MEAN_IMPACT"], over["MEAN_IMPACT"]) == (pytest.approx(PEOPLE), 0)
    assert under["IMPACT_UNIT"] == "people"
    # When B alarms, the people at A have drunk for 0.82 h, and those at C for 0.05 h.
    people = {"IMPACT": table(node_id=["A", "B", "C"], people=[1, 10, 100]), "IMPACT_FIELD": "people"}
    assert fork(HARM=4, DOSE_RESPONSE=f"{DOSE_MG / 4} 1 1 2 300", P=1, **people)["MEAN_IMPACT"] == 1


def test_the_sigmoid_is_what_arithmetic_gives(fork):
    e = np.exp(-DOSE_MG / 50 / 0.02)
    found = fork(HARM=2, DOSE_RESPONSE="0.8 -1 3 0.02 50 2 300")
    assert found["MEAN_IMPACT"] == pytest.approx(PEOPLE * 0.8 * (1 - e) / (1 + 3 * e), rel=1e-3)


@pytest.mark.parametrize(
    ("harm", "numbers", "named"),
    [(4, "1 -1 3 1 70 2 300", "five numbers"), (2, "1 2 1 1 70 2 300", "m < n"), (2, "2 -1 1 1 70 2 300", "a ≤ 1")],
)
def test_a_response_that_makes_no_sense_is_refused(harm, numbers, named):
    assert named in refusal("greedy", INP=EXAMPLE, **PULSE, HARM=harm, DOSE_RESPONSE=numbers)


def test_people_above_a_dose_follow_from_epanets_concentrations():
    model = shared("peers/wst/Net3.inp")
    with Referee(model, 24, 1e-7) as referee:
        gpm = np.maximum(referee.demands(24), 0) * (referee.kinds == 0)
        drunk = (referee.concentrations("119", 0, 24, 2, MASS, 4e5) * gpm).sum(axis=0)
    mean = gpm.mean(axis=0)
    dose, people = drunk[mean > 0] / mean[mean > 0] * 2 / 288, mean[mean > 0] * 1440 * 3.785411784 / 300
    for limit in (0.01, 1.0):
        terms = {"mass_rate": 4e5, "injection_hours": 2, "dose_response": (limit, 1, 1, 2, 300), "harm": "dosed"}
        found = build_table(read_network(model), Scenarios("quality", ["119"], 0, 24, [0], **terms))
        assert 0 < found.row_harm[0] == pytest.approx(people[dose > limit].sum(), rel=0.02)


def test_wsts_people_made_ill(write):
    theirs = net3("quarterly_bio_pe")
    lines = "".join(f"NZD MASS 100 {3600 * hour} {3600 * (hour + 24)}\n" for hour in (0, 6, 12, 18))
    terms = {**theirs, "TABLE": None, "TSG": write(lines, "a.tsg"), "HARM": 2, "DOSE_RESPONSE": WST_BIO}
    ours = run("exact", **terms, OWN_NODE=True, HORIZON=39)  # the mean time from a start to the end of WST's run
    assert ours["IMPACT_WITHOUT"] == pytest.approx(0.00358074, rel=0.02)
    assert ids(ours) == "15 35 203 219 253"
