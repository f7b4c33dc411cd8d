"""Which field of the nodes the links' from and to fields refer to, judged by where the lines end."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from ...runtime.text import tr
from ...tables import cells
from ..nearest import Nearest
from .columns import Columns
from .elements import Element

_SAMPLE = 5000


def find_id_fields(nodes: Sequence[Element], links: Sequence[Element]) -> None:
    """Makes the id field of each layer of nodes the one that most lines name at their ends, unless the user chose."""
    named = [link for link in links if link.shape and len(link.shape[0]) > 1 and link.text("from") and link.text("to")]
    if not named:
        return
    tips = np.array([link.shape[end][end] for link in named for end in (0, -1)])
    closest = Nearest(np.array([node.point or (np.nan, np.nan) for node in nodes])).query(tips)[0].tolist()
    asked: dict[Columns, list[tuple[Element, Element]]] = defaultdict(list)
    for tip, node in enumerate(closest):
        asked[nodes[node].columns].append((nodes[node], named[tip // 2]))
    for columns, pairs in asked.items():
        sample, votes = pairs[:: 1 + len(pairs) // _SAMPLE], Counter[int]()
        for node, link in sample:
            names = {cells.loose_key(link.text(side)) for side in ("from", "to")}
            row = node.sheet.rows[node.row]
            votes.update(place for place, cell in enumerate(row) if cells.loose_key(cells.text(cell)) in names)
        present = columns.place("node_id")
        for place, count in votes.most_common():
            if "node_id" in columns.chosen or count <= max(len(sample) / 2, 0 if present is None else votes[present]):
                break
            ids = [name for row in columns.sheet.rows if (name := cells.text(row[place]))]
            if len(ids) == len({*ids}):
                columns.places["node_id"] = place
                message = tr("the ids were taken from '{field}', which is what the links' ends name.")
                columns.note(message.format(field=columns.heading("node_id")))
                break
