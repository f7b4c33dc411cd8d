"""Customers and sites that lie along the pipes, and not on the nodes."""

import numpy as np
import pytest
from helpers import FORK, NET3, make_layer, table
from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransformContext, QgsGeometry, QgsPointXY

from sensor_placement.core import read_network
from sensor_placement.core.network.customers import is_critical
from sensor_placement.core.network.nearest import NearestLink
from sensor_placement.core.runtime.errors import InputError
from sensor_placement.core.runtime.progress import SILENT
from sensor_placement.sensor_placement_plugin.read.customers import read_customers
from sensor_placement.sensor_placement_plugin.read.node_finder import NodeFinder
from sensor_placement.sensor_placement_plugin.read.sheets import Features


def finder_of(path, crs=""):
    warnings = []
    ground = read_network(path), QgsCoordinateReferenceSystem(crs), QgsCoordinateTransformContext()
    return NodeFinder(*ground, warn=warnings.append), warnings


def point(x, y, **values):
    return {"wkt": f"POINT({x} {y})", **values}


def box(west, south, east, north, **values):
    return {"wkt": f"POLYGON(({west} {south},{east} {south},{east} {north},{west} {north},{west} {south}))", **values}


def test_the_nearest_link_is_the_one_that_geos_finds():
    network, random = read_network(NET3), np.random.default_rng(0)
    points = random.uniform(network.xy.min(axis=0) - 5, network.xy.max(axis=0) + 5, (300, 2))
    lines = [QgsGeometry.fromPolylineXY([QgsPointXY(*xy) for xy in shape]) for shape in network.shapes()]
    found = NearestLink(network, np.ones(len(lines), bool)).query(points, 6.0)
    assert 50 < (found.link >= 0).sum() < 300
    for xy, link, along, distance, _ in zip(points, *found):
        here = QgsGeometry.fromPointXY(QgsPointXY(*xy))
        least = min(line.distance(here) for line in lines)
        assert (link >= 0) == (least <= 6)
        if link >= 0:
            assert distance == pytest.approx(least) == lines[link].distance(here)
            assert along * lines[link].length() == pytest.approx(lines[link].lineLocatePoint(here), abs=1e-9)


def test_a_house_belongs_to_its_pipe_and_not_to_the_nearest_node(write):
    finder, warnings = finder_of(write(FORK + "[VERTICES]\n2 1000 -50\n2 1500 -50\n"))
    houses = [
        point(100, 18, Name="By the works", Residents=2),  # the nearer end is a reservoir
        point(1300, -70, Name="St Mary's Hospital", Residents=300),
        point(980, 390, Name="School Lane Garage", Residents=None),
        point(9000, 9000, Name="Hill Farm", Residents=4),
    ]
    customers = read_customers(Features(make_layer("Point", houses)), finder, SILENT)
    assert [finder.network.link_ids[link] for link in customers.pipes[:3]] == ["1", "2", "3"]
    assert customers.people_by_node() == {"A": 2, "B": 300, "C": 4}
    assert customers.critical.tolist() == [False, True, False, False]
    assert customers.placed.tolist() == [True, True, True, False] and customers.nodes_of(3) == []
    assert "count as 4 people" in warnings[0] and "left out: Hill Farm" in warnings[1]


def test_a_district_is_shared_and_a_building_goes_to_its_pipe(write):
    finder, _ = finder_of(write(FORK.replace("C 0 1", "C 0 0")))
    areas = [box(-10, -10, 1600, 500, pop=100), box(1010, 380, 1030, 390, pop=3)]
    customers = read_customers(Features(make_layer("Polygon", areas)), finder, SILENT)
    assert customers.people_by_node() == {"A": 53, "B": 50}  # the model draws nothing at C
    assert customers.nodes_of(0) == ["A", "B"]


def test_customers_in_another_system_meet_a_network_in_degrees(write):
    model = FORK.split("[COORDINATES]")[0] + "[COORDINATES]\nR 0 0\nA 0.009 0\nB 0.0135 0\nC 0.009 0.0036\n"
    finder, warnings = finder_of(write(model), "EPSG:4326")
    layer = make_layer("Point", [point(1400, 100), point(1400, -900, street="High St", house_no=7)], "EPSG:3857")
    customers = read_customers(Features(layer), finder, SILENT)
    assert customers.people_by_node() == {"B": 1} and not customers.counts_people
    assert "within 500 m" in warnings[0] and "7 High St" in warnings[0]


def test_a_table_names_its_nodes_and_bad_layers_are_refused(write):
    finder, _ = finder_of(write(FORK))
    customers = read_customers(Features(table(node=["B", "B"], people=["1,200.5", "3"])), finder, SILENT)
    assert customers.people_by_node() == {"B": 1203.5}
    for layer, cause in (
        (table(node=["Z"]), "row 1"),
        (table(name=["x"]), "no field 'node_id'"),
        (table(node=["A"], people=[-1]), "less than none"),
        (make_layer("Point", [point(1e6, 1e6)]), "coordinate systems"),
        (make_layer("Point", []), "selection"),
    ):
        with pytest.raises(InputError, match=cause):
            read_customers(Features(layer), finder, SILENT)


def test_what_is_critical():
    assert all(is_critical("", name) for name in ("École Pasteur", "Grundschule Nord", "nursing_home", "SCHOOL"))
    assert not any(is_critical("", name) for name in ("Hospitality Ltd", "Schooling", "4 Hospital Road", ""))
    assert is_critical("dialysis") and is_critical(True) and not is_critical("no", "Old School")
    assert not is_critical("Non-critical")


def test_a_hundred_thousand_customers_are_placed():
    finder, warnings = finder_of(NET3)
    network, random = finder.network, np.random.default_rng(0)
    links = random.choice(np.flatnonzero(network.length_m > 100), 100_000)
    start, end = network.xy[network.link_start[links]], network.xy[network.link_end[links]]
    houses = [point(*xy) for xy in (start + random.random((len(links), 1)) * (end - start)).tolist()]
    customers = read_customers(Features(make_layer("Point", houses)), finder, SILENT)
    assert sum(customers.people_by_node().values()) == 100_000 and not warnings
    assert (customers.pipes == links).mean() > 0.99  # the rest lie where pipes overlap


def test_a_site_need_not_lie_on_a_node(write):
    finder, _ = finder_of(write(FORK))
    sites = Features(make_layer("Point", [point(400, 30), point(1, 1), point(1030, 260)]))
    assert finder.find(sites, SILENT, on_pipes=True).nodes == [["A"], ["R"], ["C"]]
    with pytest.raises(InputError, match="from the nearest node"):
        finder.find(sites, SILENT)
    with pytest.raises(InputError, match="from the nearest node"):
        finder.find(Features(make_layer("Point", [point(400, 3000)])), SILENT, on_pipes=True)
