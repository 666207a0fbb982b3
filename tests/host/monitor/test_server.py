import json
import socket
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

from fetalbelt.errors import InputError
from fetalbelt.recording import read_recording

JSON = {"Content-Type": "application/json"}


def ask(monitor, path, headers=None, body=None):
    """Whatever the headers say, the request goes to the monitor's own loopback port."""
    connection = HTTPConnection("127.0.0.1", urlsplit(monitor.url).port, timeout=30)
    try:
        connection.request("GET" if body is None else "POST", path, body, headers or {})
        response = connection.getresponse()
        return response.status, response.read()
    finally:
        connection.close()


def test_foreign_hosts_and_origins_are_refused_on_every_route(monitor):
    port = urlsplit(monitor.url).port
    assert monitor._page._socket.getsockname()[0] == "127.0.0.1"
    foreign = [
        *({"Host": host} for host in (f"foreign.test:{port}", f"localhost.test:{port}", "")),
        *({"Origin": origin} for origin in ("http://foreign.test", "null", "http://127.0.0.1:1")),
    ]
    for headers in foreign:
        for path in ("/", "/main.js", "/live", "/history?first=0&count=1", "/signals"):
            assert ask(monitor, path, headers)[0] == 403, (path, headers)
        assert ask(monitor, "/mark", headers | JSON, '{"text": "foreign"}')[0] == 403
    for host in (f"127.0.0.1:{port}", f"localhost:{port}"):
        own = {"Host": host, "Origin": f"http://{host}"}
        assert ask(monitor, "/mark", own | JSON, '{"text": "own"}')[0] == 204
    assert [event.text for event in read_recording(monitor.folder).events] == ["own", "own"]


def test_bad_requests_are_refused_and_store_nothing(monitor):
    for body in (
        "",
        "[]",
        "{",
        '{"text": 1}',
        json.dumps({"text": "x" * 121}),
        "[" * 4000,
        '{"text": "\\ud83d"}',
        b"\xff",
    ):
        assert ask(monitor, "/mark", JSON, body)[0] == 400, body
    assert ask(monitor, "/mark", {"Content-Type": "text/plain"}, '{"text": ""}')[0] == 400
    assert ask(monitor, "/mark", JSON, "x" * 5000)[0] == 413
    for query in ("", "first=-1&count=1", "first=0&count=99999999", f"first={10**30}&count=1"):
        assert ask(monitor, f"/history?{query}")[0] == 400
        assert ask(monitor, f"/signals?{query}")[0] == 400
    for body in ("{}", '{"time_s": 1, "text": null}', '{"time_s": NaN, "text": "a"}'):
        assert ask(monitor, "/event", JSON, body)[0] == 400, body
    assert ask(monitor, "/../server.py")[0] == 404
    assert read_recording(monitor.folder).events == []


def test_history_has_each_rate_in_its_place_and_nothing_beyond(monitor):
    rate = monitor.until("rate", lambda rate: rate["heart"] == "fetus1")
    history = json.loads(ask(monitor, f"/history?first={round(4 * rate['time_s'])}&count=9000")[1])
    assert [history[heart][0] for heart in ("mother", "fetus1", "fetus2")] == [78, 138, 0]
    assert (len(history["fetus1"]), history["fetus1"][-1]) == (9000, 0)


def test_a_taken_port_is_named(board, watch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        monitor = watch(port=board.port, http_port=taken.getsockname()[1])
        with pytest.raises(InputError, match="--http-port"), monitor:
            pass
