"""What the tabs have in common."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any, Callable

from qgis.core import QgsProcessingUtils
from qgis.PyQt.QtCore import QPoint, QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QLayout, QWidget

from ...core.runtime.errors import InputError
from ...core.runtime.progress import Progress
from ...core.runtime.text import tr
from ...sensor_placement_plugin.writing.targets import Target
from ...sensor_placement_plugin.writing.writer import reload_layers, write
from .map_tool import ClickTool
from .map_view import MapView
from .saving import Results, Saving, ask_where
from .session import Session
from .widgets import Saved, Status, Text, button, column
from .worker import Worker


class Panel(QWidget):
    """A tab of the dock. It lays itself out once, and then follows the session through `restore` and `draw`."""

    def __init__(self, session: Session, view: MapView, click_label: str = "") -> None:
        super().__init__()
        self.session, self.view = session, view
        self.active = False  # whether it is in sight, and so may draw on the map
        # What follows a change has a worker of its own, so that it never holds up a run or a save.
        self.worker, self.follower = Worker(self), Worker(self)
        self.status, self.following = Status(self.worker), Status(self.follower)
        self.empty, self.saved = Text(), Saved()
        self.click_button = button(click_label, "")
        self.tool = ClickTool(view.canvas, self.click_button)
        self.tool.clicked.connect(self.map_clicked)
        self.tool.undo_wanted.connect(session.history.undo)
        self.tool.redo_wanted.connect(session.history.redo)

    def lay_out(self, *items: QWidget | QLayout) -> None:
        """Stacks the tab's parts from the top."""
        layout = column(*items)
        layout.setContentsMargins(6, 6, 6, 6)
        layout.addStretch()
        self.setLayout(layout)

    def map_clicked(self, pixel: QPoint) -> None:
        """A click on the map while `click_button` is down."""

    def restore(self) -> None:
        """Fills the widgets from the session, at the start and for each project."""
        raise NotImplementedError

    def draw(self) -> None:
        """Brings the results and the map up to date. It is called whenever the tab comes into sight."""
        raise NotImplementedError

    def example_replaces(self) -> str:
        """The name of the user's own input that `load_example` would put aside, if there is one."""
        return ""

    def load_example(self) -> None:
        """Takes its part of the example."""

    def caption(self) -> tuple[str, str]:
        """The title of a print of the map, and a line beneath it; either may be empty."""
        return "", ""

    def inputs_edited(self) -> None:
        """The model or a layer that a result came from has changed."""
        self.draw()

    def receive(self, handed: Any) -> None:
        """Takes what another tab passed to `Session.go_to`, just before this one comes into sight."""

    def set_active(self, active: bool) -> None:
        """The tab has come into sight, or gone out of it."""
        before, self.active = self.active, active
        if active and not before:
            self.draw()
        elif not active:
            self.tool.release()

    def clear_messages(self) -> None:
        """Removes the errors and the note of what was saved."""
        for text in (self.status.error, self.following.error, self.saved):
            text.say()

    def stop(self) -> None:
        """Ends all work, before the project or the plugin goes."""
        self.tool.release()
        self.worker.shut_down()
        self.follower.shut_down()
        self.clear_messages()

    def results_work(self) -> Callable[[Progress], Results] | None:
        """Work for the background that gives the layers and the report of what is in sight, if anything is."""
        return None

    def save_results(self, name: str) -> None:
        """Asks where to save the results, suggesting `name`."""
        if (work := self._fresh_work()) and (path := ask_where(self, self.session.project, name)):
            self.worker.start(work, partial(self.write_results, path))

    def open_report(self) -> None:
        """Shows the report of the results in the user's browser."""
        if work := self._fresh_work():
            self.worker.start(work, lambda results: self.show_page(results.report))

    def _fresh_work(self) -> Callable[[Progress], Results] | None:
        if self.session.is_up_to_date():
            return self.results_work()
        self.status.error.say(tr("The inputs have just changed. Try again once the results have caught up."))
        return None

    def show_page(self, html: str) -> None:
        """Opens it in the user's browser, from a temporary file."""
        path = Path(QgsProcessingUtils.generateTempFilename("report.html"))
        self.worker.start(
            partial(write, [], {path: partial(Path.write_text, data=html, encoding="utf-8")}),
            lambda _: QDesktopServices.openUrl(QUrl.fromLocalFile(str(path))),
        )

    def write_results(self, package: Path, results: Results) -> None:
        """Writes them to this GeoPackage and beside it, once the user has agreed to what that replaces."""
        saving = Saving(package, results)

        def done(_: None) -> None:
            reload_layers(self.session.project, [Target(package)])
            self.saved.tell(saving.in_words(), saving.report)

        try:
            if saving.is_agreed(self, self.session.input_targets()):
                self.worker.start(saving.write, done)
        except InputError as error:
            self.status.error.say(str(error))
