"""What each scenario earns from the first sensor that alarms: the one sum behind detection, time and impact.

A row is a scenario. Its entries are the sites that the water reaches, in order of arrival, and each has a value: what
an alarm there is worth, such as the harm that it prevents. Values are 0 or more and never rise along a row. Sensors
miss independently, so a row earns, over the sensors in it,

    Σ  value · p · Π (1 − p of each sensor before it).

Sensors are few and entries are millions, so each row is cut at its sensors into *pieces*. All that depends on the
placement is the same throughout a piece, and is worked out by piece. Only the last step, `add_up`, visits the
entries.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple, Optional

import numpy as np
from scipy import sparse

Terms = list[tuple[Optional[np.ndarray], np.ndarray]]
_FEW_ENTRIES = 20_000  # below this, setting up a sparse product takes longer than adding up the entries directly


class RowPieces(NamedTuple):
    """The rows cut at some sites. A row's first piece, which may be empty, lies before the first of them; each further
    piece begins with the entry of one."""

    start: np.ndarray  # by piece, and one more: its first entry
    row: np.ndarray  # by piece
    first: np.ndarray  # by row, and one more: its first piece
    led: np.ndarray  # the pieces that begin with one of the sites
    leader: np.ndarray  # for each of those, that entry


class Coverage:
    """A table's entries at some of its nodes, the sites. `chosen` is always an array of the sites with a sensor."""

    def __init__(self, rows: int, entry_row: np.ndarray, entry_site: np.ndarray, probabilities: np.ndarray) -> None:
        """`entry_row` ascends. `probabilities` is values of p × sites; results are the mean over the values of p."""
        self.rows, self.sites, self.probabilities = rows, probabilities.shape[1], probabilities
        self.site = entry_site.astype(np.int32, copy=False)  # by entry
        self.start = np.searchsorted(entry_row, np.arange(rows + 1)).astype(np.int32)  # by row: its first entry

    @cached_property
    def row(self) -> np.ndarray:
        """By entry."""
        return self.along(np.arange(self.rows, dtype=np.int32))

    def along(self, by_row: np.ndarray) -> np.ndarray:
        """By entry: its row's number in `by_row`."""
        return np.repeat(by_row, np.diff(self.start))

    @cached_property
    def _by_site(self) -> tuple[np.ndarray, np.ndarray]:
        """All entries in the order of their sites, and where each site's begin in that order."""
        numbers = np.arange(len(self.site), dtype=np.int32)
        columns = sparse.csr_matrix((numbers, self.site, self.start), (self.rows, self.sites)).tocsc()
        return columns.data, columns.indptr

    def entries_of(self, sites: np.ndarray) -> np.ndarray:
        """The entries of these sites, site by site, and each site's by row."""
        entries, start = self._by_site
        return np.concatenate([entries[:0], *(entries[start[site] : start[site + 1]] for site in sites.tolist())])

    def sizes(self) -> np.ndarray:
        """By site: how many entries it has."""
        return np.diff(self._by_site[1])

    def pieces(self, sites: np.ndarray) -> RowPieces:
        """The rows cut at these sites."""
        leader = np.sort(self.entries_of(sites))
        first = np.searchsorted(leader, self.start) + np.arange(self.rows + 1)
        row = np.repeat(np.arange(self.rows), np.diff(first))
        is_led = np.ones(len(row) + 1, dtype=bool)
        is_led[first] = False
        led = np.flatnonzero(is_led)
        start = np.empty(len(is_led), dtype=np.int32)
        start[first], start[led] = self.start, leader
        return RowPieces(start, row, first, led, leader)

    @cached_property
    def _ones(self) -> np.ndarray:
        return np.ones(len(self.site))

    def add_up(self, start: np.ndarray, terms: Terms, part: np.ndarray | None = None, parts: int = 1) -> np.ndarray:
        """Parts × sites: sums over the entries, which come in runs, such as pieces or rows, that begin at `start`.

        Each of the `terms` is a number by entry (None for 1) times a number by run. `part` is by run.
        """
        if len(self.site) < _FEW_ENTRIES:
            lengths = np.diff(start)
            amount = sum(np.repeat(by_run, lengths) * (1 if value is None else value) for value, by_run in terms)
            cell = self.site if part is None else np.repeat(part * self.sites, lengths) + self.site
            return np.bincount(cell, amount, parts * self.sites).reshape(parts, self.sites).astype(float, copy=False)
        total = np.zeros((parts, self.sites))
        for value, by_run in terms:
            # The entries, as they lie, are a sparse matrix of sites × runs: nothing is copied.
            shape = self.sites, len(by_run)
            entries = sparse.csc_matrix((self._ones if value is None else value, self.site, start), shape)
            if part is None or parts == 1:
                total[0] += entries @ by_run
            else:
                used = np.flatnonzero(by_run)
                total += (
                    entries @ sparse.csc_matrix((by_run[used], (used, part[used])), (len(by_run), parts))
                ).T.toarray()
        return total

    def earned(self, values: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """Scores × rows: what each row earns, for `values` of scores × entries."""
        pieces = self.pieces(chosen)
        alarm = sum(alarm for _, _, alarm in self._chances(pieces)) / len(self.probabilities)
        row = pieces.row[pieces.led]
        return np.array([np.bincount(row, alarm * value[pieces.leader], self.rows) for value in values], dtype=float)

    def extend(self, values: np.ndarray, chosen: np.ndarray, row_weight: np.ndarray | None = None) -> np.ndarray:
        """Scores × sites: what all rows earn together with one more sensor, for each site that has none.

        When it alarms it earns its own value if all before it missed, and takes away what later ones earned.
        """
        pieces, total = self.pieces(chosen), np.zeros((len(values), self.sites))
        weight = 1.0 if row_weight is None else row_weight[pieces.row]
        for p, missed, alarm in self._chances(pieces):
            for score, value in enumerate(values):
                later = weight * _later(pieces, alarm * value[pieces.leader])
                gain = self.add_up(pieces.start, [(value, weight * missed), (None, -later)])[0]
                total[score] += later[pieces.first[:-1]].sum() + p * gain
        return total / len(self.probabilities)

    def entry_gains(self, value: np.ndarray, chosen: np.ndarray, entries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each of these entries: its row, and what one more sensor at its site adds to that row."""
        pieces, gain = self.pieces(chosen), np.zeros(len(entries))
        piece, site, own = np.searchsorted(pieces.start, entries, "right") - 1, self.site[entries], value[entries]
        for p, missed, alarm in self._chances(pieces):
            gain += p[site] * (missed[piece] * own - _later(pieces, alarm * value[pieces.leader])[piece])
        return pieces.row[piece], gain / len(self.probabilities)

    def _chances(self, pieces: RowPieces) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For each value of p: p by site; by piece, the chance that the row's sensors so far all miss, its leader
        included; and by leader, the chance that it is the first to alarm."""
        for p in self.probabilities:
            own = p[self.site[pieces.leader]]
            missed = np.ones(len(pieces.row))
            missed[pieces.led] = 1 - own
            for piece in _by_depth(pieces):
                missed[piece] *= missed[piece - 1]
            yield p, missed, missed[pieces.led - 1] * own


def _later(pieces: RowPieces, earned: np.ndarray) -> np.ndarray:
    """By piece: what the leaders after it in its row earn. `earned` is by leader."""
    later = np.zeros(len(pieces.row))
    later[pieces.led - 1] = earned
    for piece in reversed(_by_depth(pieces)):
        later[piece - 1] += later[piece]
    return later


def _by_depth(pieces: RowPieces) -> list[np.ndarray]:
    """The pieces that are led by the first sensor of their row, those led by the second, and so on."""
    depths, piece, end = [], pieces.first[:-1] + 1, pieces.first[1:]
    while (inside := piece < end).any():
        depths.append(piece[inside])
        piece, end = depths[-1] + 1, end[inside]
    return depths
