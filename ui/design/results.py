"""What the Design tab shows of a run: headline, scores beside another's, bound, benefit curve and trade-offs."""

from __future__ import annotations

import math
from typing import NamedTuple

from qgis.gui import QgsCollapsibleGroupBoxBasic
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QComboBox, QGridLayout, QLabel, QWidget

from ...core.placement.assumptions import harm_words
from ...core.placement.scoring.problem import Problem
from ...core.report.words import headline, quantity, score_rows
from ...core.runtime.text import tr
from ...sensor_placement_plugin.runs import Run
from ..common.plots import BLUE, ORANGE, Plot, PlotSeries
from ..common.widgets import Text, column, holder, quiet, row, shrinkable


class _Row(NamedTuple):
    name: str  # of the score
    label: str
    decimals: int | None = None
    step: int = -1  # of the placement: all its sensors, or none


def _rows() -> dict[str, _Row]:
    """The four scores come first."""
    rows = [
        _Row("detection", tr("Detection"), 4),
        _Row("identification", tr("Identification"), 4),
        _Row("time_score", tr("Time"), 4),
        _Row("impact_score", tr("Impact"), 4),
        _Row("objective", tr("Total"), 4),
        _Row("worst_objective", tr("Total, worst cases"), 4),
        _Row("mean_hours", tr("Hours to an alarm")),
        _Row("detected_hours", tr("if detected")),
        _Row("mean_impact", ""),
        _Row("detected_impact", tr("if detected")),
    ]
    return {**{one.name: one for one in rows}, "impact_without": _Row("mean_impact", tr("without sensors"), step=0)}


def _scores() -> list[_Row]:
    return list(_rows().values())[:4]


class DesignResults(QWidget):
    """`top`, with the headline, is a widget of its own, which the tab puts above the rest."""

    trade_off_picked = pyqtSignal(object)  # the sensor ids

    def __init__(self) -> None:
        super().__init__()
        self._run: Run | None = None
        grid = QGridLayout()
        grid.setVerticalSpacing(2)
        self._labels: dict[str, QLabel] = {}
        self.cells: dict[str, list[QLabel]] = {}
        for line, (name, one) in enumerate(_rows().items()):
            widgets = [QLabel(one.label), QLabel(), QLabel()]
            widgets[0].setIndent(12 * name.startswith(("detected_", "impact_without")))
            self.cells[name], self._labels[name] = widgets[1:], widgets[0]
            for place, widget in enumerate(widgets):
                widget.setStyleSheet(
                    ("font-weight: bold;" if name == "objective" else "") + (f"color: {ORANGE}" if place == 2 else "")
                )
                grid.addWidget(
                    widget, line, place, Qt.AlignmentFlag.AlignRight if place else Qt.AlignmentFlag.AlignLeft
                )
        grid.setColumnStretch(0, 1)
        grid.setHorizontalSpacing(12)
        self.headline, self.check, self.bound, self.warnings = Text(bold=True), Text(), Text(), Text()
        self.top = holder(column(self.headline, self.check))
        self.curve, self.front = Plot(), Plot()
        self.front.setCursor(Qt.CursorShape.PointingHandCursor)
        self.axes = [shrinkable(QComboBox(), [one.label for one in _scores()]) for _ in "yx"]
        self.curve.setToolTip(tr("The total score of the first sensor, the first two, and so on."))
        self.front.setToolTip(tr("No point is beaten on every score by another. The orange one is on the map."))
        for box, tip in zip(self.axes, (tr("The score that goes up the plot."), tr("The score that goes across."))):
            box.setToolTip(tip)
        self.trade_offs = holder(
            column(
                Text(tr("Trade-offs: click one to map it"), bold=True),
                row(self.axes[0], tr("against"), self.axes[1]),
                self.front,
            )
        )
        self._notes = QgsCollapsibleGroupBoxBasic()
        self._notes.setLayout(column(self.warnings))
        self.setLayout(
            column(
                grid,
                self.bound,
                Text(tr("Total score by number of sensors"), bold=True),
                self.curve,
                self.trade_offs,
                self._notes,
            )
        )
        for box in self.axes:
            box.currentIndexChanged.connect(self._plot_front)
        self.front.picked.connect(self._picked)

    def present(self, run: Run, compared: Run | None, problem: Problem) -> None:
        """Shows a run, which solved this problem, and perhaps a second beside it."""
        before, self._run = self._run, run
        lead, *rest = headline(run.placement, problem, run.check)
        self.headline.say(lead)
        self.check.say(*rest)
        harm, unit = harm_words(problem)
        self._labels["mean_impact"].setText(harm if unit in harm.lower().split() or not unit else f"{harm}, {unit}")
        meanings = {name: meaning for name, _, meaning in score_rows(run.placement.scores, problem)}
        meanings[_rows()["worst_objective"].label] = meanings.get(tr("Worst cases"), "")
        for label in self._labels.values():
            label.setToolTip(meanings.get(label.text(), ""))
        weighted = any(shown.settings["weights"][1] for shown in (run, compared) if shown)
        for widget in (self._labels["identification"], *self.cells["identification"]):
            widget.setVisible(weighted)
        for place, shown in enumerate((run, compared)):
            for name, (score, _, decimals, step) in _rows().items():
                value = getattr(shown.placement.steps[step], score) if shown else math.nan
                if shown and score.endswith("_impact") and shown.recipe.scenarios.harm != run.recipe.scenarios.harm:
                    value = math.nan  # it is in another unit
                self.cells[name][place].setText(quantity(value, digits=decimals) if shown else "")
        placement = run.placement
        unknown = math.isnan(placement.upper_bound)
        unlike = compared is not None and not run.is_comparable_to(compared)
        self.bound.say(
            "" if unknown else placement.bound_in_words,
            tr("The two designs have different settings or networks, so their scores do not measure the same thing.")
            if unlike
            else "",
        )
        curves = [
            PlotSeries(
                [(count, step.objective) for count, step in enumerate(shown.placement.steps)], colour, True, radius
            )
            for shown, colour, radius in ((compared, ORANGE, 4.5), (run, BLUE, 2.5))
            if shown
        ]
        self.curve.plot(curves, tr("Sensors"), whole_x=True)
        self.warnings.say("\n\n".join(placement.warnings))
        self._notes.setTitle(tr("Warnings ({count})", count=len(placement.warnings)))
        self._notes.setVisible(bool(placement.warnings))
        self.trade_offs.setVisible(bool(placement.front))
        if placement.front and (before is None or before.placement.front is not placement.front):
            self._choose_axes(run)
        self._plot_front()

    def _choose_axes(self, run: Run) -> None:
        """The two weighted scores that vary most."""
        columns = [[getattr(scores, one.name) for _, scores in run.placement.front] for one in _scores()]
        spread = [max(values) - min(values) + (weight > 0) for values, weight in zip(columns, run.settings["weights"])]
        with quiet(*self.axes):
            for box, score in zip(
                self.axes, sorted(range(4), key=lambda n: math.inf if math.isnan(spread[n]) else -spread[n])
            ):
                box.setCurrentIndex(score)

    def _plot_front(self) -> None:
        if not self._run or not self._run.placement.front:
            return
        placement, (y, x) = self._run.placement, (_scores()[box.currentIndex()].name for box in self.axes)
        everything = [*(scores for _, scores in placement.front), placement.scores]
        points = [
            tuple(0.0 if math.isnan(v := getattr(scores, name)) else v for name in (x, y)) for scores in everything
        ]
        series = [PlotSeries(points[:-1], BLUE, False, 3), PlotSeries(points[-1:], ORANGE, False, 5)]  # type: ignore[arg-type]
        self.front.plot(series, self.axes[1].currentText())

    def _picked(self, index: int) -> None:
        if self._run:
            self.trade_off_picked.emit(self._run.placement.front[index].sensor_ids)
