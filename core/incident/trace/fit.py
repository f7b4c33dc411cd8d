"""Whether one source explains all the evidence, and if not, whether two would."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...runtime.progress import Progress
from ...runtime.text import some, tr
from ..diagnosis import even_draws
from ..evidence import Evidence
from ..incident import ALARM, COMPLAINT, NEGATIVE, POSITIVE, SIGNS, SILENT
from .posterior import Posterior
from .sensors import SensorReading
from .spots import SpotReading
from .weighing import Question, Weighed, unexplained, weigh

_JUDGED_DRAWS = 200
_POOR_FIT, _POOR_READING = 0.8, 0.6  # the chance that some reading is unexplained, and that a certain one is
_STRAY_CALLS = 2  # so many complaints, or a third of all, may have other causes without that being remarkable


def with_fit(posterior: Posterior, evidence: Evidence, progress: Progress) -> tuple[Posterior, list[str]]:
    """The posterior, with a second source if that is what the evidence takes; and a warning if one does not do."""
    question = posterior.question
    readings, (doubts, fits) = _readings(question), _doubts(question, posterior.weighed)
    if fits:
        return posterior, []
    kinds = {
        ALARM: tr("the alarm at {id}"),
        SILENT: tr("the silence of {id}"),
        POSITIVE: tr("the positive sample at {id}"),
        NEGATIVE: tr("the negative sample at {id}"),
        COMPLAINT: tr("the complaint at {id}"),
    }
    hardest = [readings[place] for place in np.argsort(-doubts, kind="stable") if doubts[place] >= doubts.max() / 2]
    first, *others = (kinds[reading.status].format(id=evidence.name_of(reading.node_id)) for reading in hardest)
    sentences = [tr("No single source explains all the evidence. The hardest to explain is {item}.", item=first)]
    sentences += [tr("Next come {items}.", items=some(others, 3))] if others else []
    if both := _two_sources(posterior, doubts, progress):
        posterior, sentences = both, [*sentences, tr("Two sources would explain it, so both areas are shown.")]
    return posterior, [
        " ".join([*sentences, tr("Check the reading and its time, and for valves that the model lacks.")])
    ]


def _readings(question: Question) -> list[SensorReading | SpotReading]:
    return [*question.sensors, *question.spots]


def _doubts(question: Question, weighed: Weighed) -> tuple[np.ndarray, bool]:
    """By reading, the chance that it is unexplained; and whether the evidence fits."""
    places, share = even_draws(weighed.joint.ravel(), _JUDGED_DRAWS)
    candidate, length, strength = np.unravel_index(places, weighed.joint.shape)
    stray = unexplained(question, weighed.candidates.take(candidate), length, strength)
    is_call = np.array([reading.status == COMPLAINT for reading in _readings(question)])
    if stray[is_call].sum(axis=0) @ share <= max(_STRAY_CALLS, is_call.sum() / 3) + 0.5:
        stray[is_call] = 0
    doubts = stray @ share
    return doubts, bool((1 - (1 - stray).prod(axis=0)) @ share < _POOR_FIT and doubts.max() < _POOR_READING)


def _two_sources(posterior: Posterior, doubts: np.ndarray, progress: Progress) -> Posterior | None:
    """The signs that the likeliest source leaves unexplained get one of their own, which the clean readings must fit
    as well. None unless each source then fits its share."""
    question = posterior.question
    signs = {reading: doubt for reading, doubt in zip(_readings(question), doubts) if reading.status in SIGNS}
    doubtful = [reading for reading, doubt in signs.items() if doubt >= max(*signs.values(), 0.8) * 0.6]
    # Where the source may be either of two, all signs are doubtful: those of the likelier one count as explained.
    if len(doubtful) == len(signs):
        best = np.flatnonzero(posterior.weighed.candidates.node == posterior.by_node.argmax())
        own = Weighed(posterior.weighed.candidates.take(best), posterior.weighed.joint[best])
        doubtful = [
            one for one, doubt in zip(_readings(question), _doubts(question, own)[0]) if one in signs and doubt > 0.5
        ]
    if not 0 < len(doubtful) < len(signs):
        return None
    found = []
    for others in (doubtful, [reading for reading in signs if reading not in doubtful]):
        sensors, spots = ([one for one in own if one not in others] for own in (question.sensors, question.spots))
        if not len((part := replace(question, sensors=sensors, spots=spots)).nodes):  # type: ignore[arg-type]
            return None
        found.append(weigh(part, progress.quiet()))
        if not _doubts(part, found[-1])[1]:
            return None
    return posterior.of_two(*found)
