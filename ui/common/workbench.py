"""The networks and scenario tables that the dock has at hand, none of them used after its inputs have changed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Callable, NamedTuple

from qgis.core import QgsProject

from ...core.runtime.errors import InputError
from ...core.runtime.progress import Progress
from ...sensor_placement_plugin import changes
from .worker import Worker

_KEPT = 3  # of each kind


class _Held(NamedTuple):
    key: object
    stamps: Mapping[str, changes.Stamp]  # by reference, from before the inputs were read
    value: Any


class Workbench:
    """Holds a few values that are slow to make, each under a key and with the stamps of what it was made from."""

    def __init__(self, project: QgsProject) -> None:
        self._project = project
        self._held: list[_Held] = []

    def keep(self, key: object, stamps: Mapping[str, changes.Stamp], value: Any) -> None:
        """Holds the value in place of the oldest whose key is of the same type."""
        alike = [held for held in self._held if type(held.key) is type(key) and held.key != key]
        others = [held for held in self._held if type(held.key) is not type(key)]
        self._held = [*others, *alike[1 - _KEPT :], _Held(key, stamps, value)]

    def get(self, key: object) -> Any:
        """The value, or None if there is none or its inputs may have changed."""
        return next((held.value for held in self._held if held.key == key and self._is_fresh(held)), None)

    def drop_stale(self) -> bool:
        """Lets go of all whose inputs may have changed, and says whether there was any."""
        before, self._held = len(self._held), list(filter(self._is_fresh, self._held))
        return len(self._held) < before

    def _is_fresh(self, held: _Held) -> bool:
        return changes.stamps(held.stamps, self._project) == held.stamps

    def fetch(
        self,
        worker: Worker,
        key: object,
        references: Sequence[str],
        prepare: Callable[[], Callable[[Progress], Any]],
        then: Callable[[Any], object],
        afresh: bool = False,
    ) -> None:
        """Calls `then` with the value. If it must be made, `prepare` opens the inputs and gives the work for that."""
        if not afresh and (known := self.get(key)) is not None:
            then(known)
            return
        stamps = changes.stamps(references, self._project)

        def made(value: Any) -> None:
            self.keep(key, stamps, value)
            if changes.stamps(references, self._project) == stamps:
                then(value)
            else:
                self.fetch(worker, key, references, prepare, then)

        try:
            worker.start(prepare(), made)
        except InputError as error:
            worker.fail(str(error))
