"""The engine download, on a thread as the plugin runs it."""

import base64
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
from qgis.core import QgsApplication, QgsSettings
from servers import serving

from sensor_placement.core import CancelledError
from sensor_placement.core.epanet import library
from sensor_placement.sensor_placement_plugin import engine_download
from sensor_placement.sensor_placement_plugin.engine_files import DownloadError


def install(*arguments):
    with ThreadPoolExecutor(1) as thread:
        work = thread.submit(engine_download.install, *arguments)
        while not threading.Event().wait(0.01) and not work.done():
            QgsApplication.processEvents()
        work.result()


@contextmanager
def qgis_proxy(port):
    terms = {"Enabled": True, "Type": "HttpProxy", "Host": "127.0.0.1", "Port": port, "User": "me", "Password": "pw"}
    for name, value in terms.items():
        QgsSettings().setValue(f"proxy/proxy{name}", value)
    try:
        yield
    finally:
        QgsSettings().remove("proxy")


def test_it_goes_through_the_proxy_of_qgis_with_its_password(package_index, tmp_path):
    def relay(request):
        if request.headers["Proxy-Authorization"] != "Basic " + base64.b64encode(b"me:pw").decode():
            return 407, {"Proxy-Authenticate": 'Basic realm="office"'}, b""
        return 200, {}, package_index.pages[request.path.removeprefix(package_index.url)]

    with serving(relay) as proxy, qgis_proxy(proxy.server_port):
        install(tmp_path)
    assert proxy.asked[-1].endswith("/files/epyt-2.3.5.3-py3-none-any.whl") and not package_index.asked
    assert {str(path.relative_to(tmp_path)) for path in tmp_path.rglob("*") if path.is_file()} == {
        *library.SOURCES[0][2].values(), "NOTICE.txt", "LICENSE-epyt.md",
    }  # fmt: skip


def test_a_proxy_that_refuses_is_named(package_index, tmp_path):
    with serving(lambda _: (403, {}, b"")) as proxy, qgis_proxy(proxy.server_port):
        with pytest.raises(DownloadError, match="Options > Network"):
            install(tmp_path)
        assert proxy.asked and not list(tmp_path.iterdir())


def test_an_intel_mac_gets_22(package_index, tmp_path, monkeypatch):
    monkeypatch.setattr(library, "system", lambda: "darwin")
    monkeypatch.setattr(library, "loads", lambda path: path.is_file())
    install(tmp_path)
    assert (tmp_path / "darwin-x64" / "libepanet22.dylib").exists() and "epyt" not in str(package_index.asked)


def test_22_is_fetched_where_23_does_not_load_and_stays_when_23_comes(package_index, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(library, "loads", lambda path: "glnx" not in path.parts)
        install(tmp_path)
    old = (tmp_path / "linux-x64" / "libepanet22.so").stat()
    install(tmp_path)
    monkeypatch.setattr(library, "_folders", [tmp_path])
    assert tmp_path in library.find().parents and library.is_23()
    assert (tmp_path / "linux-x64" / "libepanet22.so").stat().st_ino == old.st_ino


@pytest.mark.parametrize(("spoilt", "cause"), [("/files/", "not the file"), ("/simple/", "does not list epyt")])
def test_another_file_is_refused(spoilt, cause, package_index, tmp_path):
    package_index.pages.update({path: b"Please log in" for path in package_index.pages if path.startswith(spoilt)})
    with pytest.raises(DownloadError, match=cause):
        install(tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_download_that_hangs_can_be_cancelled(package_index, tmp_path):
    released = threading.Event()
    answered, threads = [], set()
    package_index.answer = lambda _: answered.append(released.wait(20)) or (200, {}, b"")
    with pytest.raises(CancelledError):
        install(tmp_path, lambda: threads.add(threading.get_ident()) or bool(package_index.asked))
    assert not answered and not list(tmp_path.iterdir())
    released.set()
    assert len(threads) == 1, "a cancel from another thread than the request's can leave it waiting for ever"
