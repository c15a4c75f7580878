"""Serves one page, on a thread of its own, and keeps it up to date over a WebSocket.

A browser asks for each frame after it has taken the last. So nothing queues up for a slow one: it
gets fewer frames, and each is current. The monitor never calls into this thread.
"""

import asyncio
import contextlib
import logging
import os
import socket
import ssl
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from aiohttp import WSCloseCode, WSMsgType, web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler
from pydantic_core import to_json

from device.address import Address
from device.sink import Worker
from device.web.access import Access
from device.web.doorman import Doorman
from device.web.settings import WebSettings
from dsp.errors import InputError

log = logging.getLogger(__name__)

Frames = Callable[[], Iterator[dict[str, Any]]]  # Makes one viewer's endless series of updates.

FRAME_S = 0.1  # Adds at most this to an alarm's way to the screen.
VIEWER_PATIENCE_S = 15.0  # A browser that is silent for longer is dropped; it reconnects.
MOST_VIEWERS = 32
LARGEST_REQUEST_BYTES = 2048
CLOSE_WAIT_S = 0.5
LASTING_PATHS = ("/api/live", "/api/download/")  # Each limits its own number.

STATIC = Path(__file__).parent / "static"
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_VISITORS_ERRORS = (
    web.HTTPException,
    web.RequestPayloadError,
    HttpProcessingError,
    ConnectionError,
    TimeoutError,
)


class CannotListenError(InputError):
    """The address is taken, or is not this machine's just now."""


class PageServer:
    def __init__(
        self,
        settings: WebSettings,
        page: str,
        frames: Frames | None,
        routes: Iterable[web.RouteDef] = (),
        is_private: bool = False,
        largest_request_bytes: int = LARGEST_REQUEST_BYTES,
    ) -> None:
        """Listen, or raise InputError. `page` names a file in static/."""
        self.viewers = 0
        self.parting_code = WSCloseCode.GOING_AWAY
        self._access = Access(settings, is_private)
        self._doorman = Doorman()
        self._frames = frames
        self._failure: Exception | None = None
        self._files = {path.name: path for path in STATIC.iterdir() if path.suffix in _TYPES}
        self._page = page
        tls = _tls_context(settings)
        listener = _listen(settings.address)
        self.address = Address(settings.address.host, listener.getsockname()[1])
        is_everywhere = self.address.host in ("0.0.0.0", "::")
        shown = self.address._replace(host=socket.gethostname()) if is_everywhere else self.address
        self.url = f"{'https' if tls else 'http'}://{shown}/"

        app = web.Application(middlewares=[self._guard], client_max_size=largest_request_bytes)
        app.on_response_prepare.append(_add_headers)
        app.add_routes(
            [
                web.get("/", self._serve_page),
                web.get("/static/{name}", self._serve_file),
                web.post("/api/sign-in", self._access.sign_in),
                web.post("/api/sign-out", self._access.sign_out),
                web.get("/api/live", self._stream),
                *routes,
            ]
        )
        self._loop = asyncio.new_event_loop()
        self._closing = asyncio.Event()
        self._thread = Worker("page", lambda: self._run(app, listener, tls))

    @property
    def is_running(self) -> bool:
        return self._thread.is_alive()

    def check_running(self) -> None:
        """Raise what has ended the server, or once what has failed in a request."""
        self._thread.check_running()
        failure, self._failure = self._failure, None
        if failure:
            raise failure

    def close(self) -> None:
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._closing.set)
            self._thread.join(4 * CLOSE_WAIT_S)

    def _run(
        self, app: web.Application, listener: socket.socket, tls: ssl.SSLContext | None
    ) -> None:
        async def serve() -> None:
            runner = web.AppRunner(
                app, access_log=None, logger=_quiet_log(), shutdown_timeout=CLOSE_WAIT_S
            )
            await runner.setup()
            assert runner.server
            async with asyncio.TaskGroup() as tasks:
                accepting = tasks.create_task(self._doorman.serve(listener, runner.server, tls))
                await self._closing.wait()
                await self._let_viewers_go()
                accepting.cancel()
            listener.close()
            await runner.cleanup()

        with listener, asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(serve())

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        self._access.check_site(request)
        if handler != self._serve_file and not self._access.admits(request):
            challenge = {"WWW-Authenticate": "Bearer"}
            if request.path == "/":
                return self._file("sign-in.html", status=401, headers=challenge)
            raise web.HTTPUnauthorized(text="This page needs its token.", headers=challenge)
        is_lasting = request.path.startswith(LASTING_PATHS)
        try:
            with self._doorman.keeping(request.transport if is_lasting else None):
                return await handler(request)
        except Exception as error:
            if not isinstance(error, _VISITORS_ERRORS):
                self._failure = error
            raise

    async def _serve_page(self, _request: web.Request) -> web.Response:
        return self._file(self._page)

    async def _serve_file(self, request: web.Request) -> web.Response:
        return self._file(request.match_info["name"])

    def _file(self, name: str, **options: Any) -> web.Response:
        if (path := self._files.get(name)) is None:
            raise web.HTTPNotFound()
        return web.Response(
            body=path.read_bytes(), content_type=_TYPES[path.suffix], charset="utf-8", **options
        )

    async def _stream(self, request: web.Request) -> web.StreamResponse:
        if self._frames is None:
            raise web.HTTPNotFound()
        if self.viewers >= MOST_VIEWERS:
            raise web.HTTPServiceUnavailable(text=f"{MOST_VIEWERS} browsers have this page open.")
        link = web.WebSocketResponse(
            timeout=CLOSE_WAIT_S, compress=False, max_msg_size=LARGEST_REQUEST_BYTES
        )
        self.viewers += 1
        try:
            await link.prepare(request)
            with contextlib.suppress(TimeoutError, ConnectionError):
                await self._send_frames(link, self._frames)
        finally:
            self.viewers -= 1
        if not link.closed and request.transport:
            request.transport.abort()  # A polite close would wait for what it does not read.
        return link

    async def _let_viewers_go(self) -> None:
        """A runner that is closing reads no more, so one whose answer is due would not hear why."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(CLOSE_WAIT_S):
                while self.viewers:
                    await asyncio.sleep(FRAME_S / 4)

    async def _send_frames(self, link: web.WebSocketResponse, frames: Frames) -> None:
        for frame in frames():
            async with asyncio.timeout(VIEWER_PATIENCE_S):
                await link.send_str(_as_json(frame | {"has_token": self._access.has_token}))
                if (await link.receive()).type is not WSMsgType.TEXT:
                    return
                await asyncio.sleep(FRAME_S)
                if self._closing.is_set():
                    await link.close(code=self.parting_code)
                    return


def json_response(content: Any, status: int = 200) -> web.Response:
    return web.json_response(text=_as_json(content), status=status)


def _as_json(content: Any) -> str:
    return to_json(content, inf_nan_mode="null").decode()


async def _add_headers(_request: web.Request, response: web.StreamResponse) -> None:
    for name, value in _HEADERS.items():
        response.headers.setdefault(name, value)


def _quiet_log() -> logging.Logger:
    """aiohttp logs a traceback, with the bytes received, for each malformed request."""
    quiet = log.getChild("requests")
    quiet.addFilter(_is_our_fault)
    return quiet


def _is_our_fault(record: logging.LogRecord) -> bool:
    error = record.exc_info[1] if record.exc_info else None
    # aiohttp raises the last if a request ends just as the shutdown stops waiting for it.
    return not isinstance(error, HttpProcessingError | ConnectionError | asyncio.InvalidStateError)


def _listen(address: Address) -> socket.socket:
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    try:
        return socket.create_server(address, family=family)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such host"
        raise CannotListenError(
            f"cannot serve the page on {address}: {cause}; choose another with --http or web.http"
        ) from error


def _tls_context(settings: WebSettings) -> ssl.SSLContext | None:
    if settings.cert_file is None:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(settings.cert_file, settings.key_file, password="")
    except OSError as error:
        raise InputError(
            "web.cert_file and web.key_file are not a readable PEM certificate "
            f"and its unencrypted key: {error.strerror}"
        ) from error
    return context
