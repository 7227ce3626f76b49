"""Downloads, from a server on loopback that stands in for every publisher."""

import dataclasses
import io
import tarfile
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

from edge_har.datasets import archives, fetch_dataset, load_dataset, registry
from edge_har.errors import EdgeHarError
from tests.datasets.layouts import WISDM, write

RAW = "WISDM_ar_v1.1/WISDM_ar_v1.1_raw.txt"


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def tarred(files):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content.encode()))
    return buffer.getvalue()


@pytest.fixture
def site(tmp_path, monkeypatch):
    state = SimpleNamespace(body=tarred({RAW: WISDM}), status=200, missing=0, requests=0, cache=tmp_path / "cache")

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.requests += 1
            if state.status is None:
                return  # hang up without an answer
            self.send_response(state.status)
            if state.missing is not None:
                self.send_header("Content-Length", str(len(state.body) + state.missing))
            self.end_headers()
            self.wfile.write(state.body)

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        state.url = f"http://127.0.0.1:{server.server_port}/set"
        local = tuple(dataclasses.replace(source, url=source.url and state.url) for source in registry.SOURCES)
        monkeypatch.setattr(registry, "SOURCES", local)
        monkeypatch.setenv("EDGE_HAR_CACHE", str(state.cache))
        monkeypatch.setenv("EDGE_HAR_DATA", str(tmp_path / "data"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("EDGE_HAR_OFFLINE", raising=False)
        assert registry.source_named("wisdm").url == state.url
        yield state
        server.shutdown()


@pytest.mark.parametrize("sized", [True, False])
def test_a_set_is_downloaded_once_with_progress(site, sized):
    site.missing = 0 if sized else None
    steps = []
    assert load_dataset("wisdm", progress=lambda *step: steps.append(step)).subjects == ("1", "2")
    assert steps[0][0].startswith("Downloading wisdm")
    assert steps[0][2] == (len(site.body) if sized else 0)
    assert load_dataset("wisdm", rate_hz=10).streams[0].rate_hz == 10
    assert site.requests == 1
    assert [path.name for path in (site.cache / "datasets/wisdm").iterdir()] == ["WISDM_ar_v1.1"]


def test_the_users_own_copy_comes_before_the_cache(site, tmp_path):
    fetch_dataset("wisdm")
    write(tmp_path / "data/wisdm" / RAW, WISDM.replace("2,Walking", "9,Walking"))
    assert load_dataset("wisdm").subjects == ("1", "9")


def test_an_archive_inside_the_archive(site, cli):
    site.body = zipped({"top/data/inner.zip": zipped({RAW: WISDM, f"__MACOSX/{RAW}": "junk"}), "top/LICENSE": "text"})
    result = cli("data", "fetch", "wisdm", "--json").json
    assert (result["fetched"], result["subjects"], result["labels"]) == (True, 2, ["walking"])
    kept = sorted(path.name for path in (site.cache / "datasets").rglob("*") if path.is_file())
    assert kept == ["LICENSE", "WISDM_ar_v1.1_raw.txt"]
    assert cli("data", "fetch", "wisdm", "--json").json["fetched"] is False


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"status": 404}, "answered 404"),
        ({"status": None}, "Are you offline"),
        ({"missing": 100}, "connection failed"),
        ({"body": b"<html>Please sign in</html>"}, "Please sign in"),
        ({"body": tarred({RAW: WISDM})[:-200]}, "cut short|not a whole"),
        ({"body": zipped({RAW: WISDM}).replace(b"9.8,0.5", b"9.9,0.5", 1)}, "damaged"),
        ({"body": zipped({"other.txt": ""})}, "has no WISDM_ar_v1.1_raw.txt"),
        ({"body": zipped({RAW: "not records"})}, "no usable recording"),
        ({"body": tarred({RAW: WISDM, "../stray.txt": "x"})}, "outside its own folder"),
    ],
)
def test_a_bad_download_is_explained_and_leaves_the_earlier_copy(site, change, message):
    folder = fetch_dataset("wisdm")
    vars(site).update(change)
    with pytest.raises(EdgeHarError, match=message) as refusal:
        fetch_dataset("wisdm", force=True)
    assert "--from FILE" in str(refusal.value)
    assert (folder / "WISDM_ar_v1.1_raw.txt").read_text() == WISDM
    assert [path.name for path in (site.cache / "datasets").iterdir()] == ["wisdm"]


def test_the_unpacked_size_is_limited(site, monkeypatch):
    monkeypatch.setattr(archives, "MAX_BYTES", 1000)
    with pytest.raises(EdgeHarError, match="unpacks to more than"):
        fetch_dataset("wisdm")


def test_offline_an_archive_on_disk_does(site, cli, tmp_path, monkeypatch):
    monkeypatch.setenv("EDGE_HAR_OFFLINE", "1")
    refused = cli("data", "fetch", "wisdm")
    assert refused.code == 2 and site.url in refused.err
    archive = tmp_path / "wisdm.tar.gz"
    archive.write_bytes(site.body)
    assert "2 subjects" in cli("data", "fetch", "wisdm", "--from", archive).out
    assert archive.exists() and site.requests == 0


def test_a_set_without_an_address_gets_instructions(site, cli):
    refused = cli("data", "fetch", "newbee")
    assert refused.code == 2 and "$EDGE_HAR_DATA/newbee" in refused.err and "doi.org" in refused.err


def test_the_list_shows_what_is_here(site, cli):
    fetch_dataset("wisdm")
    sets = {row["name"]: row for row in cli("data", "list", "--json").json}
    assert [sets[name]["status"] for name in ("wisdm", "pamap2", "e4")] == ["here", "download", "manual"]
    assert "Kwapisz" in sets["wisdm"]["citation"]
    assert "commercial" in cli("data", "list").out
