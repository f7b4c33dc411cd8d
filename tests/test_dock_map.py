"""The dock's layers, editing on the map, undo, and the tools above the tabs."""
# ruff: noqa: F811

import pytest
from helpers import EXAMPLE, FORK, legend, make_layer, opened, run
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsExpressionContext,
    QgsExpressionContextUtils,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsRectangle,
)
from qgis.PyQt.QtCore import QSize, Qt, QUrl
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QAbstractButton, QAbstractSpinBox, QComboBox, QDockWidget, QLineEdit, QWidget
from test_dock import desk  # noqa: F401

from sensor_placement.sensor_placement_plugin.layers import styles
from sensor_placement.ui.design.form import RECOMMENDED

RD = QgsCoordinateReferenceSystem("EPSG:28992")


def symbol(desk):
    return desk.dock.view.layers()["sensors"].renderer().rootRule().children()[0].symbol()


@pytest.mark.parametrize("name", ["town.qgz", "town.qgs"])
def test_the_layers_are_real_and_open_without_the_plugin(desk, project, tmp_path, name):
    desk.design.form.open_file(EXAMPLE)
    desk.design.form.crs.setCrs(RD)
    desk.pick(desk.design.form.method)
    desk.click(desk.design.form.run)
    sensors = desk.drawn("sensors")
    desk.save_project(tmp_path / name)
    desk.click(desk.design.form.run)
    desk.save_project(tmp_path / name)
    attached = [one for one in project.attachedFiles() if one.endswith(".gpkg")]
    assert project.crs() == RD and len(attached) == len(project.mapLayers())
    desk.unload()
    assert list(legend(project.mapLayersByName("Sensors")[0])) == sensors
    project.clear()
    assert project.read(str(tmp_path / name))
    assert {(one.providerType(), one.crs().authid()) for one in project.mapLayers().values()} == {("ogr", "EPSG:28992")}
    assert list(legend(project.mapLayersByName("Sensors")[0])) == sensors
    before = set(project.mapLayers())
    desk.load()
    assert set(project.mapLayers()) == before and desk.drawn("sensors") == sensors


def test_a_network_without_a_system_is_drawn_in_the_projects(desk, project):
    desk.place(EXAMPLE, 2)
    layers = desk.dock.view.layers().values()
    assert project.crs().isValid() and all(layer.crs() == project.crs() for layer in layers)
    project.setCrs(RD)
    assert all(layer.crs() == RD for layer in layers)
    project.setCrs(QgsCoordinateReferenceSystem("EPSG:4326"))
    assert not any(layer.crs().isValid() for layer in layers)


def test_a_saved_result_without_a_system_is_not_moved_on_the_users_map(desk, project, tmp_path):
    project.addMapLayer(make_layer("Point", [], RD.authid()))
    project.setCrs(RD)
    layer = opened(run("greedy", INP=EXAMPLE, OUTPUT=tmp_path / "a.gpkg")["OUTPUT"])
    assert QgsCoordinateTransform(layer.crs(), RD, project).isValid()
    assert not project.addMapLayer(layer).crs().isValid()


def test_the_users_styling_outlasts_results_tabs_and_reopening(desk, project, tmp_path):
    desk.place(EXAMPLE, 2)
    symbol(desk).setColor(QColor("#123456"))
    desk.place(EXAMPLE, 3)
    assert symbol(desk).color().name() == "#123456" and len(desk.drawn("sensors")) == 3
    desk.open_tab("alarm")
    desk.save_project(tmp_path / "town.qgz")
    project.read(str(tmp_path / "town.qgz"))
    desk.settle()
    assert desk.alarm.active and "sensors" not in desk.dock.view.layers()
    desk.open_tab("design")
    assert symbol(desk).color().name() == "#123456"
    project.removeMapLayer(desk.dock.view.layers()["sensors"])
    desk.place(EXAMPLE, 2)
    assert symbol(desk).color().name() != "#123456"


def test_a_sensor_is_dragged_and_that_is_undone_and_redone(desk):
    desk.place(EXAMPLE, 3)
    before, total, header = desk.sensors, desk.total, desk.dock.header
    desk.click(desk.design.click_button)
    desk.drag(before[1], "J40")
    moved = before[0], "J40", before[2]
    assert desk.sensors == moved
    moved_total = desk.total
    desk.drag("J40", before[0])
    desk.drag("J40", "J10")
    assert header.undo.toolTip() == "Undo: Move a sensor"
    for action, ids in ((header.undo, moved), (header.undo, before), (header.redo, moved), (header.undo, before)):
        desk.press(action)
        assert desk.sensors == ids == tuple(desk.drawn("sensors"))
    assert desk.total == total and len(desk.session.runs) == 1
    assert moved_total == f"{run('evaluate', INP=EXAMPLE, SENSOR_IDS=moved)['OBJECTIVE']:.4f}"


def test_a_deleted_design_comes_back(desk):
    desk.place(EXAMPLE, 2)
    sensors = desk.drawn("sensors")
    desk.click(desk.design.delete)
    assert not desk.session.runs and "sensors" not in desk.dock.view.layers()
    desk.press(desk.dock.header.undo)
    assert desk.drawn("sensors") == sensors


def test_two_designs_are_on_the_map_at_once(desk):
    desk.place(EXAMPLE, 2)
    first = desk.drawn("sensors")
    desk.place(EXAMPLE, 4, sources=2)
    desk.pick(desk.design.compared, 2)
    assert desk.drawn("compared") == first and len(desk.drawn("sensors")) == 4
    assert {"Never detected", "90 to 99 %"} <= set(legend(desk.dock.view.layers()["covered"], "link_id").values())


@pytest.mark.parametrize(("own", "shown_in"), [("", ""), ("EPSG:28992", "EPSG:28992"), ("EPSG:28992", "EPSG:4326")])
def test_many_sources_show_only_from_close_by(own, shown_in, project):
    grid = [{"detection": 0.0, "wkt": f"Point ({1e5 + 50 * (n % 60)} {4e5 + 50 * (n // 60)})"} for n in range(3600)]
    layer = make_layer("Point", grid, own)
    layer.setCrs(QgsCoordinateReferenceSystem(own))
    styles.sources(layer, len(grid))

    def is_drawn(width):
        settings = QgsMapSettings()
        settings.setLayers([layer])
        settings.setDestinationCrs(QgsCoordinateReferenceSystem(shown_in))
        settings.setOutputSize(QSize(80, 80))
        settings.setExtent(settings.layerToMapCoordinates(layer, QgsRectangle(1e5, 4e5, 1e5 + width, 4e5 + width)))
        context = QgsExpressionContext()
        context.appendScope(QgsExpressionContextUtils.mapSettingsScope(settings))
        settings.setExpressionContext(context)
        job = QgsMapRendererSequentialJob(settings)
        job.start()
        job.waitForFinished()
        return any(job.renderedImage().pixelColor(x, 40).green() < 200 for x in range(80))

    assert is_drawn(400) and not is_drawn(3000)


def test_the_dock_opens_tall_beside_other_panels(desk):
    desk.dock.hide()
    for _ in range(2):
        other = QDockWidget(desk)
        other.setWidget(QWidget())
        other.widget().setMinimumHeight(300)
        desk.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, other)
    desk.settle()
    desk.toolbar.actions()[0].trigger()
    desk.settle()
    assert desk.dock.isUserVisible() and desk.dock.height() >= 560


def test_every_control_has_a_tooltip(desk):
    desk.place(EXAMPLE, 2)

    def has_tip(widget):
        return widget is not desk.dock and (widget.toolTip() or has_tip(widget.parentWidget()))

    controls = [
        control
        for panel in (desk.dock.header, *desk.dock.panels.values())
        for control in panel.findChildren((QAbstractButton, QAbstractSpinBox, QComboBox, QLineEdit))
        if not control.objectName().startswith(("qt_", "collapseButton"))
        and "Corner" not in control.metaObject().className()
    ]
    assert len(controls) > 30
    assert [
        (type(one).__name__, type(one.parent()).__name__, one.objectName()) for one in controls if not has_tip(one)
    ] == []


def test_help_opens_at_the_tabs_page_and_follows_links(desk):
    for name in reversed(desk.dock.panels):
        desk.open_tab(name)
        desk.press(desk.dock.header.help)
        assert desk.dock.help.isVisible() and len(desk.dock.help.pages.toPlainText()) > 1000
    desk.dock.help.pages.anchorClicked.emit(QUrl("inputs.md"))
    assert desk.dock.help.pages.source().fileName() == "inputs.md" and "##" not in desk.dock.help.pages.toPlainText()


def test_the_report_opens(desk, monkeypatch):
    desk.place(EXAMPLE, 2)
    assert desk.design.results.headline.text() in desk.report_from(desk.design, monkeypatch)


def test_a_dead_end_is_neither_watched_nor_a_blind_spot(desk, monkeypatch):
    desk.place(EXAMPLE, 5, method=RECOMMENDED, threat=0)
    network, layers = desk.session.workspace(desk.session.current.recipe).network, desk.dock.view.layers()
    nodes, pipes = legend(layers["sources"]), legend(layers["covered"], "link_id")
    idle = {name for name, label in nodes.items() if label == "Its water reaches no node"}
    ends = zip(network.link_ids, *map(network.nodes.names, (network.link_start, network.link_end)))
    to_dead_ends = {link for link, *both in ends if set(both) & idle - set(desk.sensors)}
    assert {link for link, label in pipes.items() if label.startswith("Dead end")} == to_dead_ends != set()
    blind = desk.report_from(desk.design, monkeypatch).partition("Blind spots")[2].partition("<h2>")[0]
    listed = {name for name in nodes if f"<td>{name}</td>" in blind}
    assert listed == {name for name, label in nodes.items() if label == "Never detected"} != set()
    assert f"no other node: {len(idle)} of the sources" in blind


def test_the_toolbox_has_three_groups():
    algorithms = QgsApplication.processingRegistry().providerById("sensorplacement").algorithms()
    groups = sorted({(one.group(), one.groupId()) for one in algorithms})
    assert [name for name, _ in groups] == ["1 Start here", "2 Methods", "3 Import and export"]


def test_a_print_layout_has_title_legend_and_scale(desk, project, write):
    desk.place(write(FORK, "[% 1+1 %].inp"), 1)
    for _ in range(2):
        desk.press(desk.dock.header.layout_action)
    layout, _ = project.layoutManager().printLayouts()
    assert "1+1" in layout.itemById("title").currentText()
    assert layout.itemById("subtitle").text() == desk.design.results.headline.text()
    assert layout.itemById("legend").linkedMap() is layout.itemById("scale").linkedMap() is layout.itemById("map")
    assert layout.itemById("map").extent().contains(desk.dock.view.layers()["pipes"].extent())
