"""The colours that layers, reports and the dock share. They stay apart for the common kinds of colour blindness."""

from __future__ import annotations

from typing import NamedTuple

from ..runtime.text import tr

NEW, KEPT, REMOVED = "#0b62a4", "#303b44", "#9aa5ad"
PIPE, DANGER, SAMPLE, ROUTE = "#9db2c2", "#d7191c", "#7b3294", "#e66101"
PASSED = "#8c6d46"  # by contaminated water
SUSPECT, SEARCH_AREA, UNWATCHED = "#1b7f4b", "#d3eedc", "#d98a8a"


class Band(NamedTuple):
    """Values above `low`, up to and including `high`."""

    low: float
    high: float
    colour: str
    label: str


def detection_bands() -> list[Band]:
    """The chance that a source is detected."""
    return [
        Band(0.99, 2, "#1b7f6b", tr("Over 99 % detected")),
        Band(0.9, 0.99, "#74c4a8", tr("90 to 99 %")),
        Band(0.5, 0.9, "#f3d55b", tr("50 to 90 %")),
        Band(1e-9, 0.5, "#f08c3a", tr("50 % or less")),
    ]


def hour_bands(horizon_hours: float) -> list[Band]:
    """The hours until the first alarm."""
    edges = [float(f"{horizon_hours * share:.2g}") for share in (1 / 48, 1 / 12, 1 / 4, 1 / 2)]
    labels = [tr("Alarm within {hours:g} h", hours=edges[0])]
    labels += [tr("{low:g} to {high:g} h", low=low, high=high) for low, high in zip(edges, edges[1:])]
    labels += [tr("After more than {hours:g} h", hours=edges[-1])]
    colours = "#2c7bb6", "#79b8d9", "#f3d55b", "#f08c3a", "#a6431c"
    return list(map(Band, [-1, *edges], [*edges, 1e9], colours, labels))


def probability_bands() -> list[Band]:
    """The chance of being the source, in greens, since reds stand for contamination."""
    return [
        Band(0.5, 2, "#00441b", tr("Over 50 %")),
        Band(0.1, 0.5, "#1b7f4b", tr("10 to 50 %")),
        Band(0.01, 0.1, "#5ab880", tr("1 to 10 %")),
        Band(0, 0.01, "#b5e0c3", tr("1 % or less")),
    ]


def contamination_bands() -> list[Band]:
    """The chance of being contaminated, for nodes and pipes, on the map and in the report."""
    return [
        Band(0.9, 2, "#99000d", tr("Contaminated (over 90 %)")),
        Band(0.5, 0.9, "#e3352b", tr("Probably (50 to 90 %)")),
        Band(0.1, 0.5, "#fc9a5b", tr("Possibly (10 to 50 %)")),
        Band(0.01, 0.1, "#fdd9a0", tr("Unlikely (1 to 10 %)")),
    ]
