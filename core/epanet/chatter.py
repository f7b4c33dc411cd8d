"""Controls that chatter: they switch a link every few seconds, and each switch is a hydraulic state to be solved."""

from __future__ import annotations

import ctypes
from collections.abc import Sequence

import numpy as np

from ..runtime.text import some, tr
from .codes import Count, LinkValue, Time
from .project import Project

# A model chatters if so many states in a row last less than this on average. The public models stay above 290 s.
_STATES, _MEAN_S = 500, 60
_SAMPLED_STATES = 24  # in which the links are watched, to find the one that switches


class ChatterWatch:
    """Follows a run state by state. `link` is the engine's id of the link that chatters, once that is known."""

    def __init__(self, project: Project) -> None:
        self._project = project
        self._mean_s = min(_MEAN_S, project.seconds(Time.HYDRAULIC_STEP) / 2)  # short steps of its own are no chatter
        self._positions: list[np.ndarray] = []
        self.link = ""

    def look(self, starts_s: Sequence[int]) -> None:
        """`starts_s` are those of the states so far, the last of which the engine has just solved."""
        if self.link or len(starts_s) <= _STATES or starts_s[-1] - starts_s[-1 - _STATES] >= _STATES * self._mean_s:
            return
        project, links = self._project, self._project.count(Count.LINKS)
        codes = LinkValue.STATUS, LinkValue.SETTING
        self._positions.append(np.array([project.column("getlinkvalue", ctypes.c_double, links, c) for c in codes]))
        if len(self._positions) == _SAMPLED_STATES:
            switches = (np.diff(self._positions, axis=0) != 0).sum(axis=(0, 1))
            self.link = project.id_of("getlinkid", int(switches.argmax()) + 1)


def cause(link_id: str, controls: Sequence[str]) -> str:
    """A sentence on the link that chatters, with the `controls` and rules that act on it, and the remedy."""
    if not controls:
        return tr(
            "Link {id} opens and closes every minute or sooner. Check the size and the levels of the tanks near it.",
            id=link_id,
        )
    return tr(
        "Link {id} is switched every minute or sooner by {controls}. Set the points at which it goes on and off "
        "further apart.",
        id=link_id,
        controls=some([f"'{control}'" for control in controls], 4),
    )
