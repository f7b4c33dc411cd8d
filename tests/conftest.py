from importlib import import_module

import pytest
from qgis.core import QgsProject

import sensor_placement
from sensor_placement.core.epanet import library
from sensor_placement.core.placement import overall
from sensor_placement.core.placement.scenarios import threat


@pytest.fixture(scope="session", autouse=True)
def plugin(qgis_processing):
    loaded = sensor_placement.classFactory(None)
    loaded.initProcessing()
    yield loaded
    loaded.unload()


@pytest.fixture(autouse=True)
def project():
    yield QgsProject.instance()
    QgsProject.instance().clear()


@pytest.fixture(autouse=True)
def few_incidents(request, monkeypatch):
    """Every placement gets the overall check. It has its full size only where its figures are what is tested."""
    if not request.node.get_closest_marker("full_check"):
        monkeypatch.setattr(threat, "_TOWN_DAYS", 2)
        monkeypatch.setattr(overall, "_TOWN_INCIDENTS", 360)
        monkeypatch.setattr(import_module("sensor_placement.core.placement.design"), "_ANY_MOST", 360)


@pytest.fixture
def write(tmp_path):
    def write(content, name="model.inp"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return str(path)

    return write


@pytest.fixture
def epanet_22(monkeypatch):
    """Makes the fallback the engine."""
    from helpers import EPANET_22  # which needs QGIS to have started

    monkeypatch.setenv(library.PATH_VARIABLE, EPANET_22)
    assert library.version() == 20200


@pytest.fixture(params=["2.3", "2.2"])
def either_engine(request):
    if request.param == "2.2":
        request.getfixturevalue("epanet_22")
    assert library.is_23() == (request.param == "2.3")


@pytest.fixture
def package_index(monkeypatch):
    """The engine download is served from this machine."""
    from servers import serving_wheels

    with serving_wheels(monkeypatch) as server:
        yield server
