"""Ten times BWSN-2: ten copies side by side, each joined to the next by a thin main."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import mean

from ..core.epanet.inp_file import parse
from .common import Figure, network
from .once import once

COPIES, MOST = 10, 12
TURNS = 8  # a large run's time varies by a tenth, and the import's ratio is near its limit
# Which words of a line name a node or a link. The other sections are shared by the copies.
_NAMED = {
    "JUNCTIONS": [0], "RESERVOIRS": [0], "TANKS": [0], "PIPES": [0, 1, 2], "PUMPS": [0, 1, 2], "VALVES": [0, 1, 2],
    "DEMANDS": [0], "EMITTERS": [0], "STATUS": [0], "CONTROLS": [1, 5], "MIXING": [0], "COORDINATES": [0],
    "VERTICES": [0],
}  # fmt: skip


def tiled(path: Path) -> str:
    sections = parse(path.read_text(), path.name).sections
    across = [float(words[1]) for _, words in sections["COORDINATES"]]
    lines = []
    for section, own in sections.items():
        lines.append(f"[{section}]")
        for copy in range(COPIES if section in _NAMED else 1):
            for _, words in own:
                named = [1] if section == "CONTROLS" and words[3].upper() == "AT" else _NAMED.get(section, [])
                words = [f"{word}_{copy}" if place in named else word for place, word in enumerate(words)]
                if section in ("COORDINATES", "VERTICES"):
                    words[1] = str(float(words[1]) + copy * (max(across) - min(across)))
                lines.append(" ".join(words))
    joint = sections["JUNCTIONS"][0][1][0]
    lines += ["[PIPES]", *(f"joint{copy} {joint}_{copy - 1} {joint}_{copy} 5000 4 100" for copy in range(1, COPIES))]
    return "\n".join(lines)


def run() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        large = Path(folder) / "large.inp"
        large.write_text(tiled(network("bwsn2")))
        for algorithm in ("importinp", "greedy"):
            # In turns, and by the mean: a short run finds a quiet moment on the machine more easily than a long one.
            costs = [once(algorithm, 1, INP=path) for path in ([network("bwsn2")] * 4 + [large]) * TURNS]
            one, ten = [cost for turn, cost in enumerate(costs) if turn % 5 < 4], costs[4::5]
            for measure, unit, field in (("time", "s", "seconds"), ("memory added", "MB", "added_megabytes")):
                before, after = (mean(getattr(cost, field) for cost in runs) for runs in (one, ten))
                measured = f"{before:.3g} {unit} → {after:.3g} {unit} = {after / before:.1f} times"
                yield Figure(f"{algorithm}, {measure}", measured, f"at most {MOST} times", after <= MOST * before)
