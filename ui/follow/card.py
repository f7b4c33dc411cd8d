"""The card in a corner of the map that says where a node's water comes from and where it goes."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape

from qgis.PyQt.QtCore import Qt, QTime
from qgis.PyQt.QtWidgets import QFrame, QLayout, QTimeEdit, QWidget

from ...core.network.network import Network
from ...core.report import journey as words
from ...core.runtime.text import tr
from ...core.transport.journey import Journey
from ..common.widgets import Status, Text, column, holder, row, tool_button
from ..common.worker import Worker

_WIDTH_PX, _MARGIN_PX = 290, 6


class JourneyCard(QFrame):
    """It lies over the map, so that it takes no room from the tabs."""

    def __init__(self, canvas: QWidget, worker: Worker) -> None:
        super().__init__(canvas)
        self.setFrameShape(QFrame.Shape.StyledPanel)
        self.setAutoFillBackground(True)
        self.setCursor(Qt.CursorShape.ArrowCursor)
        self.title, self.origins, self.destinations, self.caution = Text(bold=True), Text(), Text(), Text()
        self.time, self.status = QTimeEdit(QTime(8, 0)), Status(worker)
        self.time.setDisplayFormat("HH:mm")
        self.time.setWrapping(True)
        self.time.setKeyboardTracking(False)
        self.time.setToolTip(tr("The time of day, by the model's clock, at which the water passes the node"))
        self.close_button = tool_button("mIconClose.svg", tr("Stop following the water"))
        came, goes = Text(tr("Comes from"), bold=True), Text(tr("Goes to"), bold=True)
        self._answer = holder(column(came, self.origins, goes, self.destinations, self.caution))
        self._answer.layout().setSpacing(2)
        top = row(self.title, self.time, self.close_button)
        top.setStretch(0, 1)
        body = holder(column(top, self.status, self._answer))
        body.setFixedWidth(_WIDTH_PX)
        layout = column(body)
        layout.setContentsMargins(*[_MARGIN_PX] * 4)
        layout.setSizeConstraint(QLayout.SizeConstraint.SetFixedSize)
        self.setLayout(layout)
        self.move(_MARGIN_PX, _MARGIN_PX)
        self.hide()

    @property
    def time_of_day_hours(self) -> float:
        """The chosen time."""
        return self.time.time().hour() + self.time.time().minute() / 60

    def wait(self, title: str) -> None:
        """Shows no answer."""
        self.title.say(title)
        self.status.error.say()
        self._answer.hide()

    def tell(self, network: Network, journey: Journey, warnings: Sequence[str]) -> None:
        """Shows this one. Warnings are long, so they go into a tooltip."""
        self.title.say(words.title(network, journey))
        self.origins.say(*words.coming_from(network, journey))
        self.destinations.say(*words.going_to(network, journey))
        self.caution.say(tr("⚠ Point here for warnings about these flows.") if warnings else "")
        self.caution.setToolTip("".join(f"<p>{escape(warning)}</p>" for warning in warnings))
        self._answer.show()
