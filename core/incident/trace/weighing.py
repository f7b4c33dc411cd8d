"""Bayes' rule over days, nodes, starts, lengths and strengths.

The whole grid is too large for a town, so the candidates are thinned twice: by a rough screen before the samples and
complaints are weighed, and again before the sensors are. Each time the weights make up for those left out, and the
screen is divided out again. Where the candidates are few, none is left out and the result is exact.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Callable, NamedTuple, TypeVar

import numpy as np

from ...runtime.progress import Progress
from ...runtime.threads import parallel_map
from ..incident import COMPLAINT, NEGATIVE, POSITIVE
from . import likelihood, sensors
from .prepared import Prepared
from .sensors import SensorReading
from .spots import SpotReading
from .unknowns import STRENGTHS, Candidates, length_bins, length_prior, strength_prior, thinned

Result = TypeVar("Result")

_FIRST_TIMES_MORE = 3  # the candidates that pass the screen, over those that pass the samples
_CHUNK = 1700  # candidates are weighed so many at a time, which keeps the arrays in the processor's cache


@dataclass(frozen=True, eq=False)
class Question:
    """The readings, and where and when their source is sought."""

    prepared: Prepared
    sensors: list[SensorReading]
    spots: list[SpotReading]
    limit_is_stated: bool  # by the laboratory
    prior: np.ndarray  # by node
    starts: range

    @cached_property
    def nodes(self) -> np.ndarray:
        """The possible sources: those whose water reaches a positive reading on some day."""
        upstream = [self.prepared.upstream(reading.place) for reading in self.sensors if reading.alarms]
        upstream += [reading.row_of > 0 for reading in self.spots if reading.status != NEGATIVE]
        return np.flatnonzero(np.any(upstream, axis=0) & (self.prior > 0))

    @property
    def may_be_false(self) -> bool:
        """Whether every sign may owe nothing to an injection, which a positive sample is not taken to."""
        return all(spot.status != POSITIVE for spot in self.spots)

    @property
    def length_hours(self) -> np.ndarray:
        """Those that are weighed."""
        return length_prior(self.prepared.injection.length_hours)[0]


class Weighed(NamedTuple):
    """The posterior. The candidates stand in the order of their nodes, then days, then starts."""

    candidates: Candidates
    joint: np.ndarray  # candidates × lengths × strengths, which sums to 1


def weigh(question: Question, progress: Progress) -> Weighed:
    """The case that every positive reading is false is taken out."""
    most = question.prepared.effort.candidates
    by_sensors = sensors.screen(question.prepared, question.sensors, question.nodes, question.starts)
    rough = by_sensors * question.prior[question.nodes, None, None]
    for spot in (spot for spot in question.spots if spot.status != NEGATIVE):
        rough *= spot.screen(question.nodes, question.starts)
        rough /= rough.max()
    kept, chance = thinned(rough.ravel(), _FIRST_TIMES_MORE * most if question.spots else most)
    node, day, start = np.unravel_index(kept, rough.shape)
    candidates = Candidates(day, question.nodes[node], start + question.starts.start)
    progress.step(0.1)

    parts = _in_chunks(lambda own: _spots_part(question, candidates.take(own), progress), np.arange(len(kept)))
    log_scale, joint, all_false = (np.concatenate(values) for values in zip(*parts))
    log_weight = np.log(question.prior[candidates.node] / chance) + log_scale
    log_rough = log_weight + np.log(by_sensors.ravel()[kept]) + np.log(joint.sum(axis=(1, 2)))
    kept, chance = thinned(np.exp(log_rough - log_rough.max()), most)
    candidates, log_weight = candidates.take(kept), log_weight[kept] - np.log(chance)
    joint, all_false = joint[kept], all_false[kept]
    progress.step(0.5)

    def add_sensors(own: np.ndarray) -> None:
        scale, total, false = _sensors_part(question, candidates.take(own), progress)
        log_weight[own] += scale
        joint[own] *= total * np.maximum(1 - all_false[own] * false, np.float32(1e-7))

    _in_chunks(add_sensors, np.argsort(candidates.day, kind="stable"))
    with np.errstate(divide="ignore"):
        sums = joint.sum(axis=(1, 2), dtype=float)
        weight = np.exp((log_weight := log_weight + np.log(sums)) - log_weight.max())
    scale = weight / weight.sum() / np.maximum(sums, 1e-30)
    return Weighed(candidates, joint * scale.astype(np.float32)[:, None, None])


def _in_chunks(work: Callable[[np.ndarray], Result], places: np.ndarray) -> list[Result]:
    return parallel_map(work, np.array_split(places, math.ceil(len(places) / _CHUNK)))


class _Product:
    """A product of many chances, by candidate × anything. Its size is kept apart, so that it never underflows."""

    def __init__(self, values: np.ndarray) -> None:
        self.values, self.log_scale, self._factors = values, np.zeros(len(values)), 0

    def times(self, factor: np.ndarray) -> None:
        self.values *= factor
        self._factors += 1
        if self._factors % 3 == 0:
            self.rescale()

    def rescale(self) -> None:
        top = np.maximum(self.values.reshape(len(self.values), -1).max(axis=1), np.float32(1e-30))
        self.values /= top[:, None, None]
        np.maximum(self.values, np.float32(1e-12), out=self.values)  # denormal floats are slow
        self.log_scale += np.log(top, dtype=float)


def _spots_part(question: Question, candidates: Candidates, progress: Progress) -> tuple[np.ndarray, ...]:
    """The logarithm of a factor by candidate; the prior of lengths and strengths times the chance of the spots; and the
    share of that in which all of them that are positive are false."""
    length_hours, length_chance = length_prior(question.prepared.injection.length_hours)
    lengths, count = length_bins(length_hours), len(candidates.day)
    strength_chance = strength_prior(question.prepared.flow_share)[candidates.node]
    product = _Product(length_chance.astype(np.float32)[:, None] * strength_chance[:, None, :])
    valued = _Product(np.ones((count, len(lengths), likelihood.laboratory_columns()), np.float32))
    may_be_false = question.may_be_false
    all_false = np.full((count, 1, 1), may_be_false, np.float32)
    for spot in question.spots:
        progress.check()
        chance = spot.chance(candidates, lengths)
        (valued if spot.in_laboratory_unit else product).times(chance.total)
        if may_be_false and spot.status == COMPLAINT:
            all_false = np.maximum(all_false * (chance.false / chance.total), np.float32(1e-12))
    if any(spot.in_laboratory_unit for spot in question.spots):
        valued.rescale()
        kernel = likelihood.to_sensor_scale(question.limit_is_stated)
        product.times((valued.values.reshape(-1, len(kernel)) @ kernel).reshape(product.values.shape))
    product.rescale()
    return product.log_scale + valued.log_scale, product.values, all_false


def _sensors_part(question: Question, candidates: Candidates, progress: Progress) -> tuple[np.ndarray, ...]:
    """As `_spots_part`, for the sensors and without the prior. The `candidates` stand in the order of their days."""
    lengths = length_bins(question.length_hours)
    product = _Product(np.ones((len(candidates.day), len(lengths), len(STRENGTHS)), np.float32))
    may_be_false = question.may_be_false
    all_false = np.ones_like(product.values) if may_be_false else np.zeros(1, np.float32)
    sizes, peaks = [], []
    for reading, fit in zip(
        question.sensors, sensors.fits(question.prepared, question.sensors, candidates, lengths, False)
    ):
        progress.check()
        if not reading.alarms:  # far from it, silence is certain
            product.values[fit.reached] *= fit.near.total
            continue
        total = _whole(fit.far.total, fit.reached, fit.near.total, product.values.shape)
        product.times(total)
        if may_be_false:
            all_false *= _whole(fit.far.false, fit.reached, fit.near.false, total.shape) / total
        if fit.peak is not None and reading.size:
            sizes.append(reading.size)
            peaks.append(fit.peak)
    if len(sizes) > 1:
        product.times(likelihood.sizes_chance(sizes, np.array(peaks))[:, :, None])
    product.rescale()
    return product.log_scale, product.values, all_false


def _whole(far: np.ndarray, reached: np.ndarray, near: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    values = np.empty(shape, np.float32)
    values[:], values[reached] = far[:, None, None], near
    return values


def unexplained(question: Question, candidates: Candidates, length: np.ndarray, strength: np.ndarray) -> np.ndarray:
    """The sensors and then the spots × these explanations: the chance that the reading is a stray, a miss or the like.

    `length` and `strength` are places on their grids.
    """
    order, lengths = np.argsort(candidates.day, kind="stable"), length_bins(question.length_hours)
    candidates, length, strength, every = candidates.take(order), length[order], strength[order], np.arange(len(order))
    shape, shares = (len(order), len(lengths), len(STRENGTHS)), []
    for fit in sensors.fits(question.prepared, question.sensors, candidates, lengths, True):
        share = _whole(fit.far.unexplained / fit.far.total, fit.reached, fit.near.unexplained / fit.near.total, shape)
        shares.append(share[every, length, strength])
    chances = [spot.chance(candidates, lengths) for spot in question.spots]
    # Explanations × strengths in the laboratory's unit: how likely each is.
    unit = likelihood.to_sensor_scale(question.limit_is_stated)[:, strength].T.astype(float)
    for spot, chance in zip(question.spots, chances):
        if spot.in_laboratory_unit:
            unit *= chance.total[every, length]
            unit /= unit.sum(axis=1, keepdims=True)
    for spot, chance in zip(question.spots, chances):
        share = chance.unexplained[:, 0] / chance.total[every, length]
        shares.append((share * unit).sum(axis=1) if spot.in_laboratory_unit else share[every, strength])
    return np.clip(shares, 0, 1)[:, np.argsort(order)]
