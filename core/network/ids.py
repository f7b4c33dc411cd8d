"""Node ids as people and spreadsheets write them."""

from __future__ import annotations

import re
from collections import defaultdict
from functools import cached_property

from ..runtime.errors import InputError
from ..runtime.text import some, tr
from ..tables.cells import loose_key, text
from .network import NodeIndex

_QUOTED_OR_WORD = re.compile(r'"((?:[^"]|"")+)"(?![^ \t\r\n,;])|([^ \t\r\n]+)')


class IdMatcher:
    """Finds the node that a cell means, although a spreadsheet has made 20.0 of 20, or 7 of 007."""

    def __init__(self, nodes: NodeIndex) -> None:
        self._nodes = nodes

    @cached_property
    def _loose(self) -> dict[object, list[str]]:
        loose = defaultdict(list)
        for name in self._nodes.ids:
            loose[loose_key(name)].append(name)
        return loose

    def candidates(self, value: object) -> list[str]:
        """The ids that the cell may mean."""
        if isinstance(value, str) and (
            exact := [name for name in (value, text(value)) if name in self._nodes.position]
        ):
            return exact[:1]
        return self._loose.get(loose_key(text(value)), [])

    def match(self, value: object) -> str:
        """The one id that the cell means. Refuses none, and several."""
        found = self.candidates(value)
        if len(found) > 1:
            raise InputError(
                tr(
                    "'{value}' may be node {ids}. Store the ids as text, exactly as in the model.",
                    value=text(value),
                    ids=some(found),
                )
            )
        return found[0] if found else self._nodes.names(self._nodes.find([text(value)]))[0]

    def split(self, written: str) -> list[str]:
        """Ids separated by spaces, commas or semicolons; one that holds a space stands in double quotes."""
        parts: list[str] = []
        for quoted, word in _QUOTED_OR_WORD.findall(written):
            whole = quoted.replace('""', '"') or word.rstrip(",;")
            parts += [whole] if quoted or whole in self._nodes.position else re.split("[,;]", word)
        return list(dict.fromkeys(self.match(part) for part in parts if part))
