"""The report on a placement."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ..network.network import Network
from ..placement.assumptions import harm_words, setting_rows
from ..placement.check import Check
from ..placement.place import Placement
from ..placement.plan import CapitalPlan
from ..placement.scenarios.settings import ANY
from ..placement.scoring.assessment import SourceScores
from ..placement.scoring.problem import Problem
from ..placement.sites import NamedSite
from ..placement.studies import Alternative
from ..runtime.text import percent, tr
from . import palette
from . import plan as board
from .figures import Curve, Lines, Markers, curve_figure, map_figure
from .page import bullets, page, paragraph, part_title, section, table
from .words import headline, own_figures, quantity, score_rows, site_warnings, terms_words

_WEAK = 0.9  # a source detected less often is listed among the blind spots
_MOST_DOTS = 200


class DesignFacts(NamedTuple):
    """All that the report tells of."""

    name: str  # of the network
    method: str
    network: Network
    problem: Problem
    placement: Placement
    sources: SourceScores
    check: Check | None = None
    plan: CapitalPlan | None = None
    sites: Sequence[NamedSite] = ()
    budget: float | None = None


def design_report(design: DesignFacts, sections: Sequence[str] = ()) -> str:
    """`sections` are further parts of the page, such as `alternatives` gives."""
    placement, scores, problem = design.placement, design.placement.scores, design.problem
    lead, *caveats = own_figures(placement, problem, design.check)
    terms = [*terms_words(placement, problem), *site_warnings(placement, problem, design.budget)]
    own = [paragraph(f"{lead} {placement.bound_in_words}", "" if design.plan else "lead"), *map(paragraph, caveats)]
    if design.plan:
        first = [*_for_the_board(design, design.plan, terms), part_title(tr("Scores and settings")), *own]
    else:
        first = [*own, *map(paragraph, terms), _map(design)]
    counts = range(len(placement.steps))
    curves = [
        Curve(tr("Worst cases"), palette.ROUTE, counts, [step.worst_objective for step in placement.steps]),
        Curve(tr("Detection"), palette.PIPE, counts, [step.detection for step in placement.steps]),
        Curve(tr("Total"), palette.NEW, counts, [step.objective for step in placement.steps]),
    ]
    bound = tr("The upper bound on the score is {bound:.5f}.", bound=placement.upper_bound)
    settings = [(tr("Network"), design.name), (tr("Method"), design.method), *setting_rows(problem)]
    if problem.worst_case:
        settings.append((tr("Designed for"), tr("The worst cases")))
    return page(
        tr("Water-quality sensors for {network}", network=design.name),
        [
            *first,
            section(
                tr("How well they do"), table(("", tr("Score"), ""), score_rows(scores, problem)), paragraph(bound)
            ),
            section(tr("The sensors"), _sensors(placement, *harm_words(problem))),
            section(
                tr("What each further sensor adds"),
                curve_figure(curves, tr("Number of sensors"), tr("Score"), whole_x=True),
            ),
            *sections,
            section(tr("Blind spots"), _blind_spots(design)),
            section(tr("Warnings"), bullets(placement.warnings)),
            section(tr("Settings"), table((), settings)),
        ],
    )


def _for_the_board(design: DesignFacts, plan: CapitalPlan, terms: Sequence[str]) -> list[str]:
    placement, problem = design.placement, design.problem
    lead, *rest = headline(placement, problem, plan)
    return [
        paragraph(" ".join([lead, *terms]), "lead"),
        *map(paragraph, rest),
        _map(design),
        board.purchases(plan, problem, design.sites, placement.removed_ids),
        board.how_many(plan, problem),
        board.fall_backs(plan, problem, design.sites),
        board.forewarnings(plan),
        board.assumptions(plan, problem),
    ]


def alternatives(heading: str, explanation: str, rows: Sequence[Alternative], figure: str = "") -> str:
    """A section that sets other designs side by side."""
    header = "", tr("Sensors"), tr("Total"), tr("Worst cases"), tr("Time to alarm"), tr("Volume")
    cells = [
        (
            label,
            ", ".join(ids),
            f"{s.objective:.5f}",
            f"{s.worst_objective:.5f}",
            quantity(s.mean_hours, "h"),
            quantity(s.mean_volume_m3, "m³"),
        )
        for label, ids, s in rows
    ]
    return section(heading, paragraph(explanation), table(header, cells), figure)


def link_detection(network: Network, problem: Problem, sources: SourceScores, sensor_ids: Sequence[str]) -> np.ndarray:
    """For each link, the detection of its weaker end, which as a rule lies downstream.

    It is NaN if neither end is a source, or if one has no sensor and is a source without incidents, as a dead end is.
    Where a sample leaves most sources out, each of those takes the figure of the nearest that is in it.
    """
    nodes, by_node = network.nodes.position, np.full(len(network.node_ids), np.inf)
    for name, chance in zip(problem.table.source_ids, sources.detection):
        if name in nodes and not (np.isnan(chance) and name in sensor_ids):
            by_node[nodes[name]] = chance
    if problem.table.is_sparse and np.isfinite(by_node).any():
        pipes = sparse.csr_matrix(
            (np.nan_to_num(network.length_m) + 1, (network.link_start, network.link_end)), (len(by_node),) * 2
        )
        known = np.flatnonzero(np.isfinite(by_node))
        nearest = dijkstra(pipes, False, known, return_predecessors=True, min_only=True)[2]
        by_node = np.where(np.isnan(by_node) & (nearest >= 0), by_node[nearest.clip(0)], by_node)
    detection = np.minimum(by_node[network.link_start], by_node[network.link_end])
    return np.where(np.isinf(detection), np.nan, detection)


def why_left_out(problem: Problem) -> str:
    """What to say of a source that has no incident in the table; nothing if that is just a dead end."""
    if problem.table.is_sparse:
        return tr("The sample leaves them out")
    if problem.table.scenarios and problem.table.scenarios.threat == ANY:
        return tr("Nobody draws their water")
    return ""


def _map(design: DesignFacts) -> str:
    """A few sources are dots. Many would run together, so their pipes are coloured instead."""
    placement, ids = design.placement, design.problem.table.source_ids
    by_link = link_detection(design.network, design.problem, design.sources, placement.sensor_ids)
    never = palette.Band(-1, 1e-9, palette.DANGER, tr("Never detected"))
    layers, lines = [], []
    for band in (never, *palette.detection_bands()[::-1]):
        if len(ids) <= _MOST_DOTS:
            within = (design.sources.detection > band.low) & (design.sources.detection <= band.high)
            legend = tr("Source: {band}", band=band.label.lower())
            layers.append(Markers(legend, band.colour, [ids[i] for i in np.flatnonzero(within)], 5))
        else:
            links = np.flatnonzero((by_link > band.low) & (by_link <= band.high)).tolist()
            colour, width = (palette.UNWATCHED, 1.0) if band is never else (band.colour, 2.0)
            lines.append(Lines(band.label, colour, links, width))
    rank = {name: str(number) for number, name in enumerate(placement.sensor_ids, 1)}
    new = [name for name in reversed(rank) if name not in placement.kept_ids]
    layers += [
        Markers(tr("Removed sensor"), palette.REMOVED, placement.removed_ids, 7),
        Markers(
            tr("Existing sensor"), palette.KEPT, placement.kept_ids, 9, [rank[name] for name in placement.kept_ids]
        ),
        Markers(tr("Sensor, by rank"), palette.NEW, new, 9, [rank[name] for name in new]),
    ]
    return map_figure(design.network, layers, lines)


def _sensors(placement: Placement, harm: str, unit: str) -> str:
    steps = placement.steps
    rows: list[Sequence[object]] = [
        (
            rank,
            name,
            tr("kept") if name in placement.kept_ids else tr("new"),
            f"{after.objective - before.objective:+.4f}",
            f"{after.objective:.4f}",
            percent(after.detection),
            quantity(after.mean_hours, "h"),
            quantity(after.mean_impact, unit),
        )
        for rank, (name, before, after) in enumerate(zip(placement.sensor_ids, steps, steps[1:]), 1)
    ]
    rows += [("", name, tr("removed"), *[""] * 5) for name in placement.removed_ids]
    header = (
        tr("Rank"),
        tr("Node"),
        "",
        tr("Gain"),
        tr("Total so far"),
        tr("Detected"),
        tr("Time to alarm"),
        harm,
    )
    return table(header, rows)


def _weak_sources(problem: Problem, sources: SourceScores, sensor_ids: Sequence[str]) -> np.ndarray:
    """The sources that are often missed, the worst first. A sensor's own site is not one of them."""
    guarded = np.isin(problem.table.source_nodes, problem.table.nodes.find(sensor_ids))
    weak = np.flatnonzero((sources.detection < _WEAK - 1e-9) & ~guarded)
    return weak[np.lexsort((-np.nan_to_num(sources.mean_volume_m3[weak]), sources.detection[weak].round(9)))]


def _blind_spots(design: DesignFacts) -> str:
    sources, ids = design.sources, design.problem.table.source_ids
    weak = _weak_sources(design.problem, sources, design.placement.sensor_ids)
    idle = np.count_nonzero(np.isnan(sources.detection))
    why = why_left_out(design.problem).lower() or tr("their water reaches no other node")
    left_out = tr("Not counted, as {why}: {count:,} of the sources.", why=why, count=idle)
    note = paragraph(left_out, "note") if idle else ""
    if not len(weak):
        none = tr("None: every source is detected at least {share:g} % of the time.", share=100 * _WEAK)
        return paragraph(none) + note
    summary = tr(
        "Of {all:,} active sources, {weak:,} are detected less than {share:g} % of the time, and {never:,} never.",
        all=np.count_nonzero(sources.prior),
        weak=len(weak),
        share=100 * _WEAK,
        never=(sources.detection[weak] <= 1e-9).sum(),
    )
    rows = [(ids[i], percent(sources.detection[i]), quantity(sources.mean_volume_m3[i], "m³")) for i in weak]
    return (
        paragraph(summary) + table((tr("Source"), tr("Detected"), tr("Volume drawn before an alarm")), rows, 20) + note
    )
