"""The harm that concentrations do, step by step, for a block of scenarios at once.

Each function gives steps × columns: the harm that is added in each step. Where only "above a limit" matters, a cell's
columns are the bits of one integer, so that the work is by cell and not by value.

People fall ill as in the Battle of the Water Sensor Networks (Ostfeld et al. 2008): they drink in step with their
junction's demand, and the share that falls ill is Φ(slope · log10(dose per kg / median dose)). The sigmoid
response and the count of people above a dose are those of EPA's Water Security Toolkit, on the same doses.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from ..day.flows import STEP_HOURS
from ..network.network import Network
from ..runtime.text import tr
from .recording import Block, Recording

VOLUME, MASS_DRAWN, ILL, LENGTH, DOSED = ALL_HARMS = ("volume", "mass", "ill", "length", "dosed")
HARMS = ALL_HARMS[:4]  # those that make sense with the constants as they are, so without asking for a dose
OF_PEOPLE = ILL, DOSED
_BITS = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1, bitorder="little").astype(float)
_NO_DOSE_MG_L = 1e-9
_LARGEST = 1e15


class DoseResponse(NamedTuple):
    """Who drinks how much, and what that does to them. The defaults are the BWSN's."""

    median_dose_mg_kg: float = 41.0  # which makes half of the people ill
    slope: float = 0.34
    body_kg: float = 70.0
    drunk_l_day: float = 2.0
    used_l_day: float = 300.0  # by one person, which turns demand into people

    def share_ill(self, dose_mg_kg: np.ndarray) -> np.ndarray:
        """Of those who have drunk so much."""
        return ndtr(self.slope * np.log10(dose_mg_kg / self.median_dose_mg_kg))


class SigmoidResponse(NamedTuple):
    """The share that falls ill is a (1 + m e) / (1 + n e), with e = exp(-dose / τ). The rest is as `DoseResponse`."""

    a: float
    m: float
    n: float
    tau_mg_kg: float
    body_kg: float
    drunk_l_day: float
    used_l_day: float

    def share_ill(self, dose_mg_kg: np.ndarray) -> np.ndarray:
        """Of those who have drunk so much."""
        fall = np.expm1(-dose_mg_kg / self.tau_mg_kg)  # e - 1, which keeps its digits for a small dose
        return self.a * (1 + self.m + self.m * fall) / (1 + self.n + self.n * fall)


def response_of(numbers: Sequence[float]) -> DoseResponse | SigmoidResponse | None:
    """Five numbers are a probit and seven a sigmoid. None unless they give a share that rises with the dose."""
    if len(numbers) == len(DoseResponse._fields) and all(0 < value < _LARGEST for value in numbers):
        return DoseResponse(*numbers)
    if len(numbers) == len(SigmoidResponse._fields):
        a, m, n, *rest = numbers
        if 0 < a <= 1 and -1 <= m < n < _LARGEST and all(0 < value < _LARGEST for value in rest):
            return SigmoidResponse(*numbers)
    return None


def harm_label(harm: str) -> tuple[str, str]:
    """What one of `ALL_HARMS` is called, and its unit."""
    return {
        VOLUME: (tr("Volume drawn"), "m³"),
        MASS_DRAWN: (tr("Mass drawn"), "mg"),
        ILL: (tr("People made ill"), tr("people")),
        LENGTH: (tr("Pipe contaminated"), "m"),
        DOSED: (tr("People above a dose"), tr("people")),
    }[harm]


class Above:
    """Where a block's values exceed a limit. `bits` is by cell; `table` is steps × `nodes`, the nodes of the block."""

    def __init__(self, block: Block, limit: float, steps: int, nodes: int) -> None:
        self.width = block.values.shape[1]
        self.bits = np.packbits((block.values > limit).reshape(-1), bitorder="little").view(f"<u{self.width // 8}")
        present = np.zeros(nodes + 1, dtype=bool)  # the last place takes the cells that are no node
        present[block.node] = present[-1] = True
        self.nodes, self.place = np.flatnonzero(present[:-1]), np.cumsum(present) - 1
        table = np.zeros((steps, len(self.nodes) + 1), self.bits.dtype)
        table.reshape(-1)[block.step * table.shape[1] + self.place.take(block.node)] = self.bits
        self.table = table[:, :-1]


def first_set(table: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From steps × places of bits: each bit, step and place at which it is first set, in that order of sorting."""
    ever = np.bitwise_or.accumulate(table, axis=0)
    ever[1:] ^= ever[:-1].copy()
    step, place = np.divmod(np.flatnonzero(ever != 0), max(table.shape[1], 1))
    bits = np.unpackbits(ever[step, place].view(np.uint8), bitorder="little").reshape(-1, 8 * table.itemsize)
    bit, event = np.nonzero(bits.T.view(bool))
    return bit, step[event], place[event]


def drawn_m3(recording: Recording, block: Block) -> np.ndarray:
    """What customers draw in each cell of the block."""
    demand = recording.demand_m3
    drawn = demand.reshape(-1).take(block.step * demand.shape[1] + block.node)
    return np.maximum(drawn, 0, out=drawn) * (block.node >= 0)


def volume_m3(block: Block, above: Above, drawn: np.ndarray) -> np.ndarray:
    """The volume drawn above the limit: for each byte of the bits, the sum by step and by the byte's value."""
    steps, slot, drawn = len(above.table), block.step.astype(np.intp) * 256, drawn.astype(float)
    octets = above.bits.view(np.uint8).reshape(-1, above.width // 8)
    sums = [np.bincount(slot + octet, drawn, steps * 256).reshape(steps, 256) for octet in octets.T]
    return np.hstack([by_octet @ _BITS for by_octet in sums])


def mass_mg(block: Block, drawn: np.ndarray, steps: int) -> np.ndarray:
    """The mass drawn, at whatever concentration."""
    by_step = np.searchsorted(block.step, np.arange(steps + 1))
    return sparse.csr_matrix((1000 * drawn, np.arange(len(drawn)), by_step), (steps, len(drawn))) @ block.values


def length_m(recording: Recording, network: Network, above: Above) -> np.ndarray:
    """A pipe counts in full from the first step in which water above the limit enters it."""
    entered = np.zeros(len(above.place), dtype=bool)
    entered[above.nodes] = True
    pipes = np.flatnonzero((entered[network.link_start] | entered[network.link_end]) & (network.volume_m3 > 0))
    table, moved = np.pad(above.table, ((0, 0), (0, 1))), recording.moved_m3[:, pipes]
    ends = network.link_start[pipes], network.link_end[pipes]
    at_start, at_end = (table[:, np.where(entered[end], above.place[end], -1)] for end in ends)
    column, step, pipe = first_set(at_start * (moved > 0) + at_end * (moved < 0))
    added = np.bincount(step * above.width + column, network.length_m[pipes[pipe]], len(table) * above.width)
    return added.reshape(-1, above.width)


class Drinkers(NamedTuple):
    """By node: the people, and the mean demand in one step. With a `limit_mg_kg`, all above it count, ill or not."""

    people: np.ndarray
    mean_m3: np.ndarray
    response: DoseResponse | SigmoidResponse
    limit_mg_kg: float | None = None

    def harmed(self, block: Block, drawn: np.ndarray, steps: int) -> np.ndarray:
        """Each dose adds up over time, so the values that count are taken column by column, and node by node."""
        mean, terms = self.mean_m3[block.node], self.response
        pace = np.divide(drawn, mean, out=np.ones(len(drawn)), where=mean > 0)
        cells = np.flatnonzero((block.node >= 0) & (self.people[block.node] > 0) & (pace > 0))
        cells = cells[np.argsort(block.node[cells], kind="stable")]
        node, step = block.node[cells], block.step[cells]
        pace = pace[cells] * (terms.drunk_l_day * STEP_HOURS / 24 / terms.body_kg)
        ill = np.zeros((steps, block.values.shape[1]))
        for column, values in enumerate(np.ascontiguousarray(block.values[cells, : len(block.columns)].T)):
            drunk = np.flatnonzero(values > _NO_DOSE_MG_L)
            sip, first = values[drunk] * pace[drunk], np.flatnonzero(np.diff(node[drunk], prepend=-1))
            dose = np.cumsum(sip)
            dose -= np.repeat((dose - sip)[first], np.diff(first, append=len(sip)))
            dose = np.maximum(dose, sip)  # a small dose may drown in the running sum
            share = terms.share_ill(dose) if self.limit_mg_kg is None else (dose > self.limit_mg_kg).astype(float)
            added = np.diff(share, prepend=0)
            added[first] = share[first]
            ill[:, column] = np.bincount(step[drunk], np.maximum(added, 0) * self.people[node[drunk]], steps)
        return ill
