"""Accepts the page's connections, and keeps them too few to use up the monitor's open files."""

import asyncio
import contextlib
import socket
import ssl
from collections.abc import Callable, Iterator

MOST_CONNECTIONS = 128
HANDSHAKE_S = 10.0
RETRY_S = 0.5


class Doorman:
    """The oldest idle one makes way, so that no flood can lock a browser out."""

    def __init__(self) -> None:
        self._links: list[socket.socket] = []
        self._working: set[int] = set()  # Descriptors.
        self._greetings: set[asyncio.Task[None]] = set()

    @contextlib.contextmanager
    def keeping(self, transport: asyncio.BaseTransport | None) -> Iterator[None]:
        link = transport and transport.get_extra_info("socket")
        self._working.add(descriptor := link.fileno() if link else -1)
        try:
            yield
        finally:
            self._working.discard(descriptor)

    async def serve(
        self,
        listener: socket.socket,
        protocol: Callable[[], asyncio.BaseProtocol],
        tls: ssl.SSLContext | None,
    ) -> None:
        listener.setblocking(False)
        while True:
            try:
                link = (await asyncio.get_running_loop().sock_accept(listener))[0]
            except OSError:
                await asyncio.sleep(RETRY_S)
                continue
            self._links = [each for each in (*self._links, link) if each.fileno() >= 0]
            if len(self._links) > MOST_CONNECTIONS:
                idle = next(each for each in self._links if each.fileno() not in self._working)
                self._links.remove(idle)
                with contextlib.suppress(OSError):
                    idle.shutdown(socket.SHUT_RDWR)
            self._greetings.add(task := asyncio.create_task(_greet(link, protocol, tls)))
            task.add_done_callback(self._greetings.discard)
            await asyncio.sleep(0)  # Or a flood would be accepted faster than it is closed.


async def _greet(
    link: socket.socket, protocol: Callable[[], asyncio.BaseProtocol], tls: ssl.SSLContext | None
) -> None:
    try:
        await asyncio.get_running_loop().connect_accepted_socket(
            protocol, link, ssl=tls, ssl_handshake_timeout=HANDSHAKE_S if tls else None
        )
    except OSError:
        link.close()
