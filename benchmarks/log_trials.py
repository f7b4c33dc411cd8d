"""The public logs with their labelled and synthetic events, and a detector's score on them by `log_referee`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from . import log_referee as referee
from .common import SHARED, Figure

_GECCO = {
    "Cl": ("chlorine", 2), "pH": ("ph", 2), "Redox": ("orp", 0), "Leit": ("conductivity", 0),
    "Trueb": ("turbidity", 3), "Cl_2": ("chlorine", 3),
}  # fmt: skip
_STATION_B = {
    "B_CL2_VAL": ("chlorine", 2), "B_TURB_VAL": ("turbidity", 3), "B_PH_VAL": ("ph", 2), "B_TOC_VAL": ("toc", 2),
    "B_COND_VAL": ("conductivity", 1),
}  # fmt: skip
_LOGAN = {"cond": ("conductivity", 1), "ph": ("ph", 2), "do": ("oxygen", 2), "turb": ("turbidity", 2)}
# For each log: its group, the kind and the decimals of each signal that an event may move, and its number of seeds.
LOGS = {
    "gecco-2017.csv.gz": ("GECCO 2017", _GECCO, 3),
    "gecco-2018.csv.gz": ("GECCO 2018", _GECCO, 3),
    "canary-station-b.csv": ("Station B", _STATION_B, 6),
    **{f"logan-{name}-2019.csv.gz": ("Logan", _LOGAN, 2) for name in ("waterlab", "mainstreet", "mendon")},
}
KINDS = "labelled", "synthetic", "any direction"
# Of labelled events, the best share of a plain robust baseline; of synthetic ones, that of version 2.0.
TARGETS = {
    ("GECCO 2017", "labelled"): 0.8, ("GECCO 2018", "labelled"): 0.86,
    ("GECCO 2018", "synthetic"): 0.62, ("Station B", "synthetic"): 0.7, ("Logan", "synthetic"): 0.76,
}  # fmt: skip


class Trial(NamedTuple):
    """One log with its events: as it is if their `kind` is "labelled", and else altered."""

    name: str
    kind: str
    table: pd.DataFrame
    stamps: np.ndarray
    seconds: np.ndarray  # rising also through GECCO's repeated hour
    events: referee.Spans
    weeks: float  # that are scored

    def within(self, periods: Iterable[tuple[object, object]]) -> np.ndarray:
        """Whether each row lies in one of these, which are pairs of times."""
        inside = np.zeros(len(self.stamps), dtype=bool)
        for start, end in periods:
            inside |= (self.stamps >= np.datetime64(str(start))) & (self.stamps <= np.datetime64(str(end)))
        return inside


def trials(name: str, first_seed: int = 0) -> Iterator[Trial]:
    """The log with its labelled events, and then with each seed's synthetic ones of both kinds."""
    _, signals, seeds = LOGS[name]
    table = pd.read_csv(SHARED / "logs" / name).round({heading: places for heading, (_, places) in signals.items()})
    stamps = pd.to_datetime(table[next(h for h in table if "time" in h.lower())]).to_numpy().astype("datetime64[s]")
    steps = np.diff(stamps).astype(float)
    seconds = stamps[0].astype(float) + np.append(0, np.cumsum(np.where(steps > 0, steps, steps + 3600)))
    labelled = referee.labelled(table.pop("EVENT").to_numpy()) if "EVENT" in table else []
    values = table[list(signals)].replace(-9999, np.nan).to_numpy(float)
    plain = Trial(name, KINDS[0], table, stamps, seconds, labelled, referee.scored_weeks(seconds, values))
    yield plain
    kinds, decimals = map(list, zip(*signals.values()))
    for kind in KINDS[1:]:
        for seed in range(first_seed, first_seed + seeds):
            altered, events = referee.with_events(seconds, values, kinds, decimals, labelled, seed, kind == KINDS[2])
            yield plain._replace(kind=kind, table=table.assign(**dict(zip(signals, altered.T))), events=events)


class Tally:
    """The events that a detector found, and its false alarms."""

    def __init__(self) -> None:
        self._hits: dict[tuple[str, str], list[bool]] = defaultdict(list)
        self._false: dict[str, tuple[int, float]] = {}

    def add(self, trial: Trial, alarm: np.ndarray) -> None:
        """`alarm` says for each row whether it is on."""
        self._hits[LOGS[trial.name][0], trial.kind] += referee.detected(alarm, trial.events)
        if trial.kind == "labelled":
            self._false[trial.name] = len(referee.false_alarms(trial.seconds, alarm, trial.events)), trial.weeks

    def rate(self, names: Collection[str]) -> float:
        """False alarms a week, on these logs together."""
        return sum(self._false[name][0] for name in names) / sum(self._false[name][1] for name in names)

    def figures(self) -> Iterator[Figure]:
        """Beside their targets."""
        for name in LOGS:
            yield Figure(f"{name}, false alarms a week", f"{self.rate([name]):.2f}")
        yield Figure("All logs, false alarms a week", f"{self.rate(LOGS):.2f}", "at most 1", self.rate(LOGS) <= 1)
        for key, hits in self._hits.items():
            if hits:
                share, target = round(float(np.mean(hits)), 2), TARGETS.get(key, 0)
                wanted = f"at least {target:.0%}" if target else ""
                yield Figure(f"{', '.join(key)}: detected", f"{share:.0%} of {len(hits)}", wanted, share >= target)
