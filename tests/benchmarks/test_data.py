import csv
import gzip
import hashlib
import json
import lzma
import os
import subprocess
import sys
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest

from benchmarks import data
from tests.support.docs import ROOT

TEXT = b"2 1\n1 2 5\n"


@contextmanager
def serving(files):
    site = SimpleNamespace(files=files, requests=[], missing_bytes=0)

    class Files(BaseHTTPRequestHandler):
        def do_GET(self):
            site.requests.append(self.path)
            if self.path not in files:
                self.send_error(404)
                return
            self.send_response(200)
            self.send_header("Content-Length", str(len(files[self.path]) + site.missing_bytes))
            self.end_headers()
            self.wfile.write(files[self.path])

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Files) as server:
        site.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield site
        finally:
            server.shutdown()


@pytest.fixture
def site(tmp_path, monkeypatch):
    """A server that stands for every source: the table lists only what `publish` adds."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(data, "FOLDER", tmp_path / "cache")
    monkeypatch.setattr(data, "TABLES", tmp_path)
    (tmp_path / "sources.csv").write_text(",".join(data.Source._fields) + "\n")
    with serving({}) as site:
        yield site


def publish(site, name, remote, served=TEXT, content=TEXT, conversion=""):
    site.files[remote] = served
    with (data.TABLES / "sources.csv").open("a") as table:
        print(name, site.url + remote, hashlib.sha256(content).hexdigest(), conversion, "", sep=",", file=table)


def stored():
    return sorted(file.relative_to(data.FOLDER).as_posix() for file in data.FOLDER.rglob("*") if file.is_file())


@pytest.mark.parametrize(
    ("name", "opened"), [("a/g.txt", bytes), ("a/g.xz", lzma.decompress), ("a/g.gz", gzip.decompress)]
)
@pytest.mark.parametrize(
    ("remote", "served"),
    [("/g", TEXT), ("/g", b"2 1\r\n1 2 5\r\n"), ("/g.xz", lzma.compress(TEXT)), ("/g.gz", gzip.compress(TEXT))],
    ids=["plain", "crlf", "xz", "gz"],
)
def test_a_file_is_fetched_once_and_compressed_as_its_name_says(site, name, opened, remote, served):
    publish(site, name, remote, served)
    assert data.main([]) == data.main([]) == 0
    assert opened(data.path(name).read_bytes()) == TEXT
    assert (site.requests, stored()) == ([remote], [name])


def test_names_choose_files_and_whole_folders(site, capsys):
    for name in ("a/1", "a/2", "ab/1", "b/1", "b/2"):
        publish(site, name, f"/{name}")
    with pytest.raises(SystemExit):
        data.main(["a", "c"])
    assert "no file or folder is called c; the folders are a, ab, b" in capsys.readouterr().err
    assert data.main(["a/", "a/1", "b/2"]) == 0
    assert stored() == ["a/1", "a/2", "b/2"]
    assert "3 of 3 files" in capsys.readouterr().out


def test_failures_are_named_leave_nothing_and_stop_no_other_file(site, capsys):
    publish(site, "changed", "/changed", b"other")
    publish(site, "cut", "/cut.xz", lzma.compress(TEXT)[:-9])
    publish(site, "gone", "/gone")
    publish(site, "good", "/good")
    del site.files["/gone"]
    assert data.main([]) == 1
    changed, cut, gone = capsys.readouterr().err.splitlines()
    assert changed.startswith(f"failed: changed from {site.url}/changed: its SHA-256 is ")
    assert cut.startswith("failed: cut ")
    assert gone.startswith("failed: gone ") and "404" in gone
    assert stored() == ["good"]


def test_a_damaged_file_is_replaced_only_by_a_whole_download(site):
    publish(site, "g.xz", "/g")
    data.FOLDER.mkdir()
    (data.FOLDER / "g.xz").write_bytes(b"damaged")
    site.missing_bytes = 5
    assert data.main([]) == 1
    assert data.path("g.xz").read_bytes() == b"damaged"
    site.missing_bytes = 0
    assert data.main([]) == 0
    assert lzma.decompress(data.path("g.xz").read_bytes()) == TEXT


def test_a_mirror_replaces_the_host(site, capsys):
    publish(site, "g", "/owner/g")
    with pytest.raises(SystemExit):
        data.main(["--from", "folder"])
    assert "starts with http://" in capsys.readouterr().err
    with serving({"/copies/owner/g": TEXT}) as mirror:
        assert data.main(["--from", f"{mirror.url}/copies/"]) == 0
    assert (site.requests, stored()) == ([], ["g"])


def test_a_last_line_end_is_added_where_the_table_says(site):
    publish(site, "g", "/g", b"2 1\r\n1 2 5", conversion="last line end")
    assert data.main([]) == 0
    assert data.path("g").read_bytes() == TEXT


@pytest.mark.parametrize("conversion", ["dimod bits", "dimod spins"])
def test_a_dimod_model_is_written_from_the_first_problem_of_its_source(site, conversion):
    dimod = pytest.importorskip("dimod")
    model = dimod.BQM({0: -3, 1: -4}, {(0, 1): -10}, -0.0, "BINARY")
    if conversion == "dimod spins":
        model = dimod.BQM({("x", 0): -4, ("x", 1): -4.5}, {(("x", 0), ("x", 1)): -2.5}, -6, "SPIN")
    written = json.dumps(model.to_serializable()).encode()
    publish(site, "model.json", "/bqp", b"2\n2 3\n1 1 3\n1 2 5\n2 2 4\n1 1\n1 1 9\n", written, conversion)
    assert data.main([]) == 0
    assert data.path("model.json").read_bytes() == written


@pytest.mark.parametrize(("setting", "folder"), [("BITPEAK_BENCHMARK_DATA", ""), ("XDG_CACHE_HOME", "bitpeak-data")])
def test_a_missing_file_names_the_folder_and_the_command(tmp_path, setting, folder):
    command = [sys.executable, "-c", "from benchmarks import data; data.path('data/gset')"]
    environment = os.environ | {"BITPEAK_BENCHMARK_DATA": ""} | {setting: str(tmp_path)}
    error = subprocess.run(command, env=environment, cwd=ROOT, capture_output=True, text=True).stderr
    assert f"is not in {tmp_path / folder}; fetch it with `python -m benchmarks.data data/gset`" in error


def test_every_instance_with_a_known_value_has_a_source():
    with (data.TABLES / "optima.csv").open() as table:
        assert {f"data/{row['file']}" for row in csv.DictReader(table)} <= {source.name for source in data.sources()}


def test_the_fetched_files_have_the_listed_checksums():
    present = [source for source in data.sources() if (data.FOLDER / source.name).exists()]
    if not present:
        pytest.skip(
            f"no public instance is in {data.FOLDER}: run `python -m benchmarks.data`, or set BITPEAK_BENCHMARK_DATA"
        )
    assert [source.name for source in present if not data.is_intact(source)] == []
