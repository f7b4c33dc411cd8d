import pytest
from qgis.core import QgsProject

import sensor_placement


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


@pytest.fixture
def write(tmp_path):
    def write(content, name="model.inp"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return str(path)

    return write
