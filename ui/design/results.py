"""What the Design tab shows of a run: the headline and the benefit, and below them scores, bound and trade-offs."""

from __future__ import annotations

import math
from typing import NamedTuple

from qgis.gui import QgsCollapsibleGroupBoxBasic
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QComboBox, QGridLayout, QLabel, QWidget

from ...core.placement.assumptions import harm_words
from ...core.placement.scoring.problem import Problem
from ...core.report.words import (
    headline,
    knee_words,
    own_figures,
    quantity,
    score_rows,
    site_warnings,
    terms_words,
    whole_percent,
)
from ...core.runtime.text import percent, tr
from ...sensor_placement_plugin.runs import Run
from ..common.plots import BLUE, GREEN, ORANGE, Plot, PlotSeries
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
    size_picked = pyqtSignal(object)  # likewise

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
        self.caution, self.beside, self.rival, self.knee = Text(), Text(), Text(), Text()
        self.caution.setStyleSheet("border-left: 3px solid #f3b52b; padding: 4px; background: rgba(243, 181, 43, 45)")
        self.rival.setStyleSheet(f"color: {ORANGE}")
        self.top = holder(column(self.caution, self.headline, self.rival, self.beside))
        self.benefit = Plot()
        self.benefit.setCursor(Qt.CursorShape.PointingHandCursor)
        self.benefit.setToolTip(tr("The best sites found for each size. Green is the knee. Click a point to map it."))
        self._sizes = holder(column(Text(tr("Incidents detected (%)"), bold=True), self.benefit, self.knee))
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
                self._sizes,
                Text(tr("Scores"), bold=True),
                self.check,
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
        self.benefit.picked.connect(self._size_picked)

    def present(self, run: Run, compared: Run | None, problem: Problem) -> None:
        """Shows a run, which solved this problem, and perhaps a second beside it."""
        before, self._run = self._run, run
        self._present_plan(run, compared, problem)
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

    def _present_plan(self, run: Run, compared: Run | None, problem: Problem) -> None:
        """The run's own figure is never the headline, unless the check has failed."""
        placement, plan = run.placement, run.plan
        own = own_figures(placement, problem, run.check)
        if plan:
            lead, *rest = headline(placement, problem, plan)
        elif run.appraised:
            lead, rest = own.pop(0), []
        else:
            lead, rest = tr("These sensors are not yet checked on incidents of any kind."), []
        self.caution.say(*site_warnings(placement, problem, run.budget))
        self.headline.say(lead)
        self.beside.say(" ".join(terms_words(placement, problem)), *rest)
        self.check.say(*own)
        other = compared.plan.overall if compared and compared.plan else None
        words = tr("The compared design detects {share}, and avoids {harm} of the harm.")
        self.rival.say(
            words.format(share=percent(other.detection), harm=whole_percent(other.harm_avoided)) if other else ""
        )
        self._sizes.setVisible(bool(plan and len(plan.curve) > 1))
        if plan and len(plan.curve) > 1:
            by_cost = run.budget is not None and all(point.cost is not None for point in plan.curve)
            points = [((one.cost or 0) if by_cost else one.new, 100 * one.benefit.detection) for one in plan.curve]
            chosen = [xy for xy, one in zip(points, plan.curve) if set(one.sensor_ids) == set(placement.sensor_ids)]
            knee = [] if plan.knee is None else [points[plan.knee]]
            series = [PlotSeries(points, BLUE), PlotSeries(chosen, BLUE, False, 6), PlotSeries(knee, GREEN, False, 4)]
            self.benefit.plot(series, tr("Cost") if by_cost else tr("New sensors"), whole_x=True)
            self.knee.say(knee_words(plan))

    def _size_picked(self, index: int) -> None:
        if self._run and self._run.plan:
            self.size_picked.emit(self._run.plan.curve[index].sensor_ids)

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
