"""Serves the page on loopback, and streams events to it."""

import asyncio
import json
import socket
import threading
import time
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, Protocol

from aiohttp import web
from aiohttp.typedefs import Handler

from fetalbelt.errors import InputError
from fetalbelt.monitor._notes import checked_note

Events = list[dict[str, Any]]
_Question = Callable[[Mapping[str, str]], dict[str, Any] | bytes]  # JSON, or a CSV to be saved
_Order = Callable[[dict[str, Any]], None]

_ADDRESS = "127.0.0.1"
_STATIC = Path(__file__).with_name("static")
# By our own table: the system's may call a module text/plain, which a browser refuses to run.
_CONTENT_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_BACKLOG_BATCHES = 2000  # a page that falls further behind is cut off, and joins afresh
_MAX_HISTORY_STEPS = 4 * 3600
_LAST_STEP = 1 << 32
_MAX_REQUEST_BYTES = 4096
_CLOSING_S = 0.5


class _History(Protocol):
    def read(self, first_step: int, count: int) -> dict[str, list[float]]: ...


class PageServer:
    """Takes its port at once, and answers from `start` on, in a thread of its own.

    `questions` answer a GET and `orders` carry out a POST, by their routes. They may be slow, and
    refuse with an InputError.
    """

    def __init__(
        self,
        port: int,
        greeting: Callable[[], Events],
        history: _History,
        mark: Callable[[str], None],
        *,
        questions: Mapping[str, _Question] | None = None,
        orders: Mapping[str, _Order] | None = None,
    ) -> None:
        try:
            self._socket = socket.create_server((_ADDRESS, port))
        except (OSError, OverflowError) as error:
            raise InputError(
                f"The page cannot be served on port {port}: {error}. Choose another --http-port."
            ) from None
        port = self._socket.getsockname()[1]
        self.url = f"http://{_ADDRESS}:{port}/"
        self._hosts = {f"{_ADDRESS}:{port}", f"localhost:{port}"}
        self._greeting, self._history, self._questions = greeting, history, questions or {}
        self._orders: dict[str, _Order] = {
            "/mark": lambda order: mark(checked_note(order.get("text"))),
            **(orders or {}),
        }
        self._pages: set[asyncio.Queue[bytes]] = set()
        self._loop = asyncio.new_event_loop()
        self._closing = asyncio.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._closing.set)
            self._thread.join()
        self._loop.close()
        self._socket.close()

    def publish(self, events: Events) -> None:
        """Send events to every open page. It never waits for one."""
        if events and self._pages and not self._closing.is_set():
            self._loop.call_soon_threadsafe(self._deliver, _encode(events))

    def _deliver(self, data: bytes) -> None:
        for queue in list(self._pages):
            if queue.qsize() < _BACKLOG_BATCHES:
                queue.put_nowait(data)
            else:
                self._pages.remove(queue)
                queue.put_nowait(b"")

    def _run(self) -> None:
        self._loop.run_until_complete(self._serve())

    async def _serve(self) -> None:
        app = web.Application(middlewares=[self._guard], client_max_size=_MAX_REQUEST_BYTES)
        app.on_response_prepare.append(_add_headers)
        app.router.add_get("/live", self._stream, allow_head=False)
        app.router.add_get("/history", self._rates)
        for route, question in self._questions.items():
            app.router.add_get(route, partial(_answer, question))
        for route, order in self._orders.items():
            app.router.add_post(route, partial(_carry_out, order))
        for file in _STATIC.iterdir():
            if file.suffix in _CONTENT_TYPES:
                route = "/" if file.name == "index.html" else f"/{file.name}"
                app.router.add_get(route, _file_handler(file))
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=_CLOSING_S)
        await runner.setup()
        await web.SockSite(runner, self._socket).start()
        await self._closing.wait()
        self._deliver(b"")
        await runner.cleanup()

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """Another site can point its own name at loopback, or make a browser post to it."""
        host = request.headers.get("Host", "").lower()
        if host not in self._hosts:
            raise web.HTTPForbidden(text=f"This monitor answers only as {self.url}")
        if request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            raise web.HTTPForbidden(text="This monitor answers only its own page.")
        try:
            return await handler(request)
        except InputError as error:
            raise web.HTTPBadRequest(text=str(error)) from None
        except OSError as error:
            raise web.HTTPInternalServerError(text=f"{error.strerror}.") from None

    async def _stream(self, request: web.Request) -> web.StreamResponse:
        response = web.StreamResponse(headers={"Content-Type": "text/event-stream"})
        queue: asyncio.Queue[bytes] = asyncio.Queue()
        self._pages.add(queue)
        try:
            await response.prepare(request)
            await response.write(b"retry: 500\n" + _encode(self._greeting()))
            while data := await queue.get():
                await response.write(data)
        except ConnectionError:
            pass  # the page was closed
        finally:
            self._pages.discard(queue)
        return response

    async def _rates(self, request: web.Request) -> web.Response:
        try:
            first, count = int(request.query["first"]), int(request.query["count"])
        except (KeyError, ValueError):
            first = count = -1
        if not (0 <= first < _LAST_STEP and 0 < count <= _MAX_HISTORY_STEPS):
            raise web.HTTPBadRequest(text=f"Give first, and a count of 1 to {_MAX_HISTORY_STEPS}.")
        return web.json_response(self._history.read(first, count))


async def _answer(question: _Question, request: web.Request) -> web.Response:
    answer = await asyncio.to_thread(question, request.query)
    if isinstance(answer, bytes):
        return web.Response(body=answer, content_type="text/csv", charset="utf-8")
    return web.json_response(answer)


async def _carry_out(order: _Order, request: web.Request) -> web.Response:
    try:
        given = await request.json()
    except (ValueError, LookupError, RecursionError):
        given = None
    if request.content_type != "application/json" or not isinstance(given, dict):
        raise web.HTTPBadRequest(text='Send JSON such as {"text": "a note"}.')
    await asyncio.to_thread(order, given)
    return web.Response(status=web.HTTPNoContent.status_code)


def _encode(events: Events) -> bytes:
    batch = {"sent_ms": round(1000 * time.time()), "events": events}
    return f"data: {json.dumps(batch, separators=(',', ':'))}\n\n".encode()


def _file_handler(file: Path) -> Handler:
    body, content_type = file.read_bytes(), _CONTENT_TYPES[file.suffix]

    async def handle(_request: web.Request) -> web.Response:
        return web.Response(body=body, content_type=content_type, charset="utf-8")

    return handle


async def _add_headers(_request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
