"""What the sensors say of each candidate: alarms with their ends and sizes, and silence."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...day.flows import STEP_HOURS
from ..incident import ALARM, SILENT
from . import likelihood
from .likelihood import Chance, TimingError
from .prepared import Prepared
from .responses import added_by_length
from .unknowns import BIN_HOURS, BIN_STEPS, STRENGTHS, Candidates

_BEFORE_HOURS, _AFTER_HOURS = 6.0, 2.0  # windows are told apart from so long before an alarm to so long after now
_SCREEN_WIDENING, _SCREEN_LATE, _SCREEN_MISSED = 1.5, 0.01, 0.3


@dataclass(frozen=True)
class SensorReading:
    """What one working sensor has shown."""

    node_id: str
    place: int  # among the prepared sensors
    alarms: tuple[float | None, ...]  # as for `likelihood.sensor_chance`
    heard_hours: float  # up to when it speaks
    end_hours: float | None  # of its first alarm; infinite if its latest is known to go on
    size: float | None  # of its first
    p: float
    false_per_hour: float

    @property
    def status(self) -> str:
        """As in an entry."""
        return ALARM if self.alarms else SILENT


class SensorFit(NamedTuple):
    """Of one reading. `near` is for `reached` candidates × lengths × strengths, and `far` by candidate, for others."""

    reached: np.ndarray
    near: Chance
    far: Chance
    peak: np.ndarray | None  # candidates × lengths: the level in the alarm's first hour, if it has a size


def timing_error(prepared: Prepared) -> TimingError:
    """It is the smaller, the more of the error the days account for."""
    if prepared.stored_flows:
        return likelihood.STORED_FLOWS
    return likelihood.SEVERAL_DAYS if len(prepared.days) > 1 else likelihood.ONE_DAY


def screen(prepared: Prepared, readings: list[SensorReading], nodes: np.ndarray, starts: range) -> np.ndarray:
    """`nodes` × days × `starts`: roughly the chance of the readings, from first arrivals; never far too low."""
    start_hours = (prepared.first_hours + np.array(starts) * BIN_HOURS).astype(np.float32)
    error = TimingError(*(_SCREEN_WIDENING * part for part in timing_error(prepared)))
    found, row_of = np.ones((len(nodes), len(prepared.days), len(starts))), np.full(len(prepared.network.node_ids), -1)
    row_of[nodes] = np.arange(len(nodes))
    for reading in readings:
        day, node, travel_hours = prepared.fronts[reading.place]
        own = np.flatnonzero(row_of[node] >= 0)
        pairs, travel_hours = (row_of[node[own]], day[own]), travel_hours[:, own, starts.start : starts.stop]
        if not reading.alarms:
            found[pairs] *= np.where(start_hours + travel_hours[-1] < reading.heard_hours, _SCREEN_MISSED, 1)
            continue
        terms = reading.alarms, reading.p, reading.false_per_hour, reading.heard_hours, error, start_hours
        chance = likelihood.sensor_chance(*terms, travel_hours, np.array(True)).total.mean(axis=0)
        # A weak injection is seen later than its front, if at all.
        chance += _SCREEN_LATE * (start_hours + travel_hours[0] < (reading.alarms[-1] or reading.heard_hours))
        near, upstream = found[pairs] * chance, prepared.upstream(reading.place)[nodes, None]
        found *= likelihood.sensor_chance(*terms, np.full(1, np.inf, np.float32), upstream).total[:, None]
        found[pairs] = near
        found /= found.max()
    return np.maximum(found, 1e-100, out=found)


def fits(
    prepared: Prepared, readings: list[SensorReading], candidates: Candidates, lengths: np.ndarray, whole: bool
) -> Iterator[SensorFit]:
    """One for each reading. The `candidates` stand in the order of their days. Unless the `whole` of each `Chance` is
    wanted, its unexplained part is not worked out."""
    if not readings:
        return
    window_hours = prepared.effort.window_steps * STEP_HOURS
    recording = prepared.days[0].recording
    windows = recording.steps // prepared.effort.window_steps
    last_hours = max(reading.heard_hours for reading in readings) + _AFTER_HOURS - prepared.first_hours
    end = min(max(math.ceil(last_hours / window_hours), 1), windows)
    end_bin = math.ceil(end * window_hours / BIN_HOURS)
    days = [day.sensors for day in prepared.days]
    added = added_by_length(days, candidates, lengths, recording.steps // BIN_STEPS, end_bin)
    for reading in readings:
        first_hours = min(hours for hours in (*reading.alarms, reading.heard_hours) if hours is not None)
        since = first_hours - (_BEFORE_HOURS if reading.alarms else _AFTER_HOURS) - prepared.first_hours
        told_apart = range(int(np.clip(since // window_hours, 0, end - 1)), end)
        reached, levels = _levels(added, reading.place * windows, told_apart, len(lengths))
        middle_hours = prepared.first_hours + (np.arange(told_apart.start - 1, end) + 0.5) * window_hours
        levels *= np.float32(prepared.unit)
        yield _fit(prepared, reading, candidates, reached, levels, middle_hours.astype(np.float32), whole)


def _levels(
    added: sparse.csc_matrix, first_column: int, told_apart: range, lengths: int
) -> tuple[np.ndarray, np.ndarray]:
    """The candidates that reach a sensor, and windows × those × lengths: what it reads. The first window stands for
    the highest of all before those that are `told_apart`."""
    bounds = added.indptr[first_column : first_column + told_apart.stop + 1]
    rows, counts = added.indices[bounds[0] : bounds[-1]], np.diff(bounds)
    is_reached = np.bincount(rows // lengths, minlength=added.shape[0] // lengths) > 0
    reached = np.flatnonzero(is_reached)
    first = min(int(np.argmax(counts > 0)), told_apart.start) - 1
    values = np.zeros((told_apart.stop - first, len(reached) * lengths), np.float32)
    place = ((is_reached.cumsum() - 1)[:, None] * lengths + np.arange(lengths)).ravel()
    values[np.repeat(np.arange(len(counts)) - first, counts), place[rows]] = added.data[bounds[0] : bounds[-1]]
    summed = values.reshape(-1, lengths) @ np.tri(lengths, dtype=np.float32).T
    summed = summed.reshape(len(values), len(reached), lengths)
    earlier = told_apart.start - first
    summed[earlier - 1] = summed[:earlier].max(axis=0)
    return reached, summed[earlier - 1 :]


def _fit(
    prepared: Prepared,
    reading: SensorReading,
    candidates: Candidates,
    reached: np.ndarray,
    levels: np.ndarray,
    middle_hours: np.ndarray,
    whole: bool,
) -> SensorFit:
    """`levels` are from `_levels`, and `middle_hours` those of its windows."""
    start_hours = (prepared.first_hours + candidates.start * BIN_HOURS).astype(np.float32)
    upstream, error = prepared.upstream(reading.place)[candidates.node], timing_error(prepared)
    terms = reading.alarms, reading.p, reading.false_per_hour, reading.heard_hours, error
    # Outside the windows, the front of a usual injection stands for all.
    front_hours = prepared.travel_hours(reading.place, candidates)[-1]
    later_hours = np.where(start_hours + front_hours > middle_hours[-1], front_hours, np.inf)
    far = likelihood.sensor_chance(*terms, start_hours, later_hours, upstream)
    # Reached candidates × windows, and one more for water that none of them sees.
    travel_hours = np.maximum(_arrival_hours(levels[:, :, -1], middle_hours) - start_hours[reached], 0)
    travel_hours[0] = np.minimum(travel_hours[0], front_hours[reached])
    travel_hours = np.column_stack((travel_hours.T, later_hours[reached]))
    by_window = likelihood.sensor_chance(*terms, start_hours[reached, None], travel_hours, upstream[reached, None])
    weakest = likelihood.weakest_seen(levels)
    first = likelihood.first_seen(weakest) + (np.arange(len(reached)) * travel_hours.shape[1])[:, None, None]
    later, later_far = _later_chance(reading, weakest, middle_hours, start_hours[reached], error)

    def taken(chance: np.ndarray, factor: np.ndarray | float) -> np.ndarray:
        return likelihood.blurred(chance.astype(np.float32).ravel().take(first) * factor)

    total = taken(by_window.total, later)
    unexplained = taken(by_window.unexplained, later_far) if whole else total
    false = taken(by_window.false, later_far) if reading.alarms else np.zeros(1, np.float32)
    peak = None
    if reading.size and reading.alarms and reading.alarms[0] is not None:
        peak = np.zeros((len(upstream), levels.shape[2]), np.float32)
        peak[reached] = levels[np.abs(middle_hours - reading.alarms[0] - 0.5) <= 1].max(axis=0, initial=0)
    far = Chance(*(part * np.float32(later_far) for part in far))
    return SensorFit(reached, Chance(total, unexplained, false), far, peak)


def _arrival_hours(levels: np.ndarray, middle_hours: np.ndarray) -> np.ndarray:
    """Windows × candidates: when in each window a front would have come, by how much of its rise the window has."""
    padded = np.pad(levels, ((1, 1), (0, 0)), mode="edge")
    rise, own = padded[2:] - padded[:-2], levels - padded[:-2]
    share = np.where(rise > 0, np.clip(own / np.maximum(rise, np.float32(1e-30)), 0, 1), 0.5)
    share[[0, -1]] = 0.5
    return middle_hours[:, None] + (0.5 - share) * (middle_hours[1] - middle_hours[0])


def _later_chance(
    reading: SensorReading, weakest: np.ndarray, middle_hours: np.ndarray, start_hours: np.ndarray, error: TimingError
) -> tuple[np.ndarray | float, float]:
    """The factor for what the alarm did after it began, and that factor where no water arrives."""
    if reading.end_hours is None or not reading.alarms:
        return 1.0, 1.0
    if math.isinf(reading.end_hours):
        lately = weakest[np.abs(middle_hours - reading.heard_hours + 0.75) <= 1].min(axis=0, initial=len(STRENGTHS))
        seen = lately[:, :, None] <= np.arange(len(STRENGTHS))
        return np.where(seen, np.float32(1), np.float32(likelihood.UNNOTICED_END)), likelihood.UNNOTICED_END
    scale = error.hours + error.share * np.maximum((reading.alarms[0] or reading.end_hours) - start_hours, 0)
    edge_hours = (middle_hours[1:] + middle_hours[:-1]) / 2
    return likelihood.end_chance(weakest, edge_hours, reading.end_hours, scale), likelihood.END_MISMATCH
