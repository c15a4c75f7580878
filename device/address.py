"""Network addresses as people write them."""

import ipaddress
import socket
from typing import NamedTuple
from urllib.parse import urlsplit


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"


def parse_address(text: str, default_port: int | None = None) -> Address:
    """Read HOST:PORT. The ValueError never repeats the text, which may hold a password."""
    try:
        parts = urlsplit(f"//{text}")
        host, port = parts.hostname, default_port if parts.port is None else parts.port
        (host or "").encode("idna")
    except ValueError:
        raise ValueError("expected HOST:PORT, with a port from 0 to 65535") from None
    if not host or " " in host or port is None or parts.path.strip("/") or "@" in text:
        raise ValueError("expected HOST:PORT")
    return Address(host, port)


def free_address(wished_port: int) -> Address:
    """The wished port on loopback, or any other if that is taken."""
    try:
        if wished_port:
            _claim(wished_port)
        listener = socket.create_server(("127.0.0.1", wished_port))
    except OSError:
        listener = socket.create_server(("127.0.0.1", 0))
    with listener:
        return Address(*listener.getsockname())


def _claim(port: int) -> None:
    """Its server listens only seconds later. Until the exit, its UDP twin tells others so."""
    with socket.socket(type=socket.SOCK_DGRAM) as twin:
        twin.bind(("127.0.0.1", port))
        twin.detach()
