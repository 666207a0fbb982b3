"""`data fetch`, against a loopback server that is laid out like PhysioNet."""

import hashlib
import json
import re
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import edfio
import numpy as np
import pytest
from click.testing import CliRunner

from fetalbelt.cli.app import cli
from fetalbelt.datasets import catalogue, download, fetch
from fetalbelt.datasets._usual import USUAL_RECORDS, link_usual_records
from fetalbelt.errors import FetalbeltError, InputError
from fetalbelt.loading import read_record

PROJECT = "/adfecgdb/1.0.0/"
RECORD = PROJECT + "r01.edf"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        start = int(self.headers.get("Range", "bytes=0-")[6:-1])
        server.asked.append((self.path, start))
        fault = server.faults.pop(0) if server.faults and self.path == RECORD else None
        if self.path not in server.files or fault == "busy":
            self.send_error(503 if fault else 404)
            return
        start = 0 if fault == "no ranges" else start
        body = server.files[self.path][start:]
        self.send_response(206 if start else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write({"cut": body[: len(body) // 2], "wrong": body[::-1]}.get(fault, body))

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setattr(download, "_RETRY_WAITS_S", (0, 0))
    monkeypatch.setattr(catalogue.platformdirs, "user_cache_path", lambda _: tmp_path / "cache")
    monkeypatch.delenv("FETALBELT_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    signals = [
        edfio.EdfSignal(np.sin(np.arange(30_000)), 1000, label=name, physical_dimension="uV")
        for name in ("Abdomen_1", "Abdomen_2")
    ]
    files = {"r01.edf": edfio.Edf(signals).to_bytes(), "r01.edf.qrs": b"\0\0", "../r02.edf": b"x"}
    sums = "".join(f"{hashlib.sha256(data).hexdigest()} {name}\n" for name, data in files.items())
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files = {PROJECT + name: data for name, data in files.items()}
        server.files[PROJECT + "SHA256SUMS.txt"] = sums.encode()
        server.asked, server.faults = [], []
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def test_a_fetched_record_is_found_by_its_name(server, tmp_path):
    with pytest.raises(InputError, match="data fetch adfecgdb"):
        read_record("adfecgdb/r01")
    arguments = ["data", "fetch", "adfecgdb", "--base-url", server.url, "--json"]
    assert json.loads(CliRunner().invoke(cli, arguments).stdout)["verified"]
    assert read_record("adfecgdb/r01").duration_s == 30
    stored = sorted(path.name for path in tmp_path.rglob("*") if path.is_file())
    assert stored == ["r01.edf", "r01.edf.qrs"]


@pytest.mark.parametrize("faults", [["busy", "busy"], ["wrong"], ["cut", "no ranges"]])
def test_passing_faults_are_retried(server, faults):
    server.faults = list(faults)
    folder = fetch("adfecgdb", base_url=server.url).folder
    assert (folder / "r01.edf").read_bytes() == server.files[RECORD]
    assert not server.faults


def test_a_later_run_resumes_where_one_gave_up(server, tmp_path):
    server.faults = ["cut", "busy", "busy"]
    with pytest.raises(FetalbeltError, match=r"503.*resume"):
        fetch("adfecgdb", tmp_path, base_url=server.url)
    assert not (tmp_path / "adfecgdb/r01.edf").exists()
    server.asked.clear()
    fetch("adfecgdb", tmp_path, base_url=server.url)
    assert dict(server.asked)[RECORD] > 0
    assert (tmp_path / "adfecgdb/r01.edf").read_bytes() == server.files[RECORD]


def test_a_wrong_checksum_leaves_no_file(server, tmp_path):
    server.faults = ["wrong"] * 3
    with pytest.raises(FetalbeltError, match="checksum"):
        fetch("adfecgdb", tmp_path, base_url=server.url)
    assert not any((tmp_path / "adfecgdb").iterdir())


def test_only_damaged_files_are_fetched_again(server):
    (fetch("adfecgdb", base_url=server.url).folder / "r01.edf.qrs").write_bytes(b"damaged")
    progress = []
    again = fetch("adfecgdb", base_url=server.url, on_progress=lambda *now: progress.append(now))
    assert (again.file_count, again.downloaded_count) == (2, 1)
    assert progress[-1] == (2, 2, "r01.edf.qrs")


def test_set_a_is_taken_from_its_projects_list_or_else_unverified(server):
    project, names = "/challenge-2013/1.0.0/", catalogue.DATA_SETS["set-a"].known_files
    server.files = {f"{project}set-a/{name}": b"" for name in names}
    assert fetch("set-a", base_url=server.url)[2:] == (225, 225, False)
    empty = hashlib.sha256().hexdigest()
    server.files[project + "SHA256SUMS.txt"] = f"{empty} set-a.tar.gz\n".encode()
    assert fetch("set-a", base_url=server.url)[2:] == (225, 0, False)
    server.files[project + "SHA256SUMS.txt"] = (
        f"{empty} set-a/a01.dat\n{empty} set-b/a02.dat".encode()
    )
    assert fetch("set-a", base_url=server.url)[2:] == (1, 0, True)


@pytest.mark.parametrize(
    ("name", "wanted", "other"),
    [
        ("set-b", "set-b/b00.dat", "set-a/a01.dat"),
        ("nifeadb", "ARR_07.hea", "RECORDS"),
        ("ninfea", "wfdb_format_ecg_and_respiration/9.dat", "bin_format_ecg_and_respiration/9.bin"),
        ("adult", "patient001/s0010_re.xyz", "patient001/s0014lre.xyz"),
        ("mitdb", "200.atr", "x_mitdb/x_200.atr"),
        ("noise", "em.dat", "118e06.dat"),
        ("uterus", "tpehgt_p006.dat", "tpehgt_p006.jpg"),
        ("ehgdb", "ice001_l_1of1.dat", "ice002_p_1of3.dat"),
    ],
)
def test_a_set_takes_its_own_files_of_a_project(server, tmp_path, name, wanted, other):
    project = f"/{catalogue.DATA_SETS[name].project}"
    sums = "".join(f"{hashlib.sha256(b'x').hexdigest()} {file}\n" for file in (wanted, other))
    server.files |= {project + wanted: b"x", project + "SHA256SUMS.txt": sums.encode()}
    folder = fetch(name, tmp_path, base_url=server.url).folder
    assert [path.name for path in folder.iterdir()] == [wanted.rpartition("/")[2]]


def test_the_usual_records_are_fetched_or_picked_out_of_whole_sets(server, tmp_path):
    server.files = {}
    for name, records in USUAL_RECORDS.items():
        project, folder, pattern, *_ = catalogue.DATA_SETS[name]
        others = [re.sub(r"\d+$", "999", records[0])]
        files = [f"{record}.{end}" for record in (*records, *others) for end in ("hea", "edf")]
        for file in (folder + file for file in files if re.fullmatch(pattern, file)):
            server.files[f"/{project}{file}"] = b""
            listing = f"/{project}SHA256SUMS.txt"
            line = f"{hashlib.sha256().hexdigest()} {file}\n".encode()
            server.files[listing] = server.files.get(listing, b"") + line
    arguments = ["data", "fetch", "usual", "--base-url", server.url, "--data", tmp_path / "data"]
    assert CliRunner().invoke(cli, map(str, arguments)).exit_code == 0

    def held(folder):
        return {path.relative_to(folder).with_suffix("").as_posix() for path in folder.glob("*/*")}

    usual = {f"{name}/{record}" for name, records in USUAL_RECORDS.items() for record in records}
    assert held(tmp_path / "data") == usual
    fetch("set-a", tmp_path / "data", base_url=server.url)
    assert held(tmp_path / "data") == usual | {"set-a/a999"}
    assert held(link_usual_records(tmp_path / "data", tmp_path / "view")) == usual
    with pytest.raises(InputError, match="no record a06"):
        fetch("set-a", tmp_path, records=["a06"], base_url=server.url)
