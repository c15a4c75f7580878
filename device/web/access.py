"""Who may see a page and act on it."""

import hmac
import ipaddress
import os
import socket
import sys
from pathlib import Path

from aiohttp import web

from device.address import parse_address
from device.web.settings import TOKEN_VARIABLE, WebSettings
from dsp.errors import InputError

SHORTEST_TOKEN = 16  # Characters. Guesses are not throttled, so the length is the defence.
LONGEST_TOKEN = 512
COOKIE_LIFE_S = 400 * 86_400  # The most that browsers allow; a kiosk has no keyboard.
_MAKE_ONE = "`openssl rand -hex 16` makes one"


class Access:
    def __init__(self, settings: WebSettings, is_private: bool = False) -> None:
        """With no token, a page that `is_private` is for this account and root alone."""
        address, self._is_private = settings.address, is_private
        self._token = _read_token(settings)
        self._names = {"localhost", *(name.lower() for name in settings.allowed_hosts)}
        if self._token is None and (settings.allowed_hosts or not address.is_loopback):
            cause = "web.allowed_hosts" if address.is_loopback else f"serving on {address}"
            raise InputError(
                f"{cause} opens the page to other machines, so it needs a token: "
                f"set web.token_file or {TOKEN_VARIABLE} ({_MAKE_ONE})"
            )
        if not address.is_loopback:
            own = socket.gethostname().lower()
            self._names |= {address.host, own, f"{own}.local"}

    def check_site(self, request: web.Request) -> None:
        """Refuse what another site makes a browser send."""
        if not self._is_own_host(request.host):
            raise web.HTTPForbidden(
                text="This page is not served under that name. Use its IP address, "
                "or add the name to web.allowed_hosts."
            )
        origin = request.headers.get("Origin")
        is_foreign = origin is not None and origin.partition("://")[2] != request.host
        is_link = request.method == "GET" and request.path == "/"
        site = request.headers.get("Sec-Fetch-Site", "none")
        if is_foreign or (site not in ("same-origin", "none") and not is_link):
            raise web.HTTPForbidden(text="Requests from other sites are refused.")
        # No form can send this type, and no foreign script may without asking first.
        if request.method == "POST" and request.content_type != "application/json":
            raise web.HTTPUnsupportedMediaType(text="Send application/json.")

    def admits(self, request: web.Request) -> bool:
        if self._token is None:
            if self._is_private and not _is_own_account(request):
                raise web.HTTPForbidden(
                    text="Another account runs this monitor. To share its page, give it a token: "
                    f"web.token_file or {TOKEN_VARIABLE}."
                )
            return True
        name, value = self._cookie()
        bearer = request.headers.get("Authorization", "").removeprefix("Bearer ")
        return _same(bearer, self._token) or _same(request.cookies.get(name, ""), value)

    async def sign_in(self, request: web.Request) -> web.Response:
        """Trade the token for a cookie, which a browser also sends when it opens a WebSocket."""
        if not self.admits(request):
            raise web.HTTPUnauthorized(text="That is not the token.")
        response = web.Response(status=204)
        response.set_cookie(
            *self._cookie(),
            max_age=COOKIE_LIFE_S,
            httponly=True,
            samesite="Lax",
            secure=request.secure,
        )
        return response

    async def sign_out(self, _request: web.Request) -> web.Response:
        response = web.Response(status=204)
        response.del_cookie(self._cookie()[0])
        return response

    @property
    def has_token(self) -> bool:
        return self._token is not None

    def _cookie(self) -> tuple[str, str]:
        """Cookies ignore ports, so pages with different tokens on one host use different names."""
        key = (self._token or "").encode()
        name, value = (hmac.new(key, use, "sha256").hexdigest() for use in (b"name", b"value"))
        return f"cardiopi-{name[:8]}", value

    def _is_own_host(self, header: str) -> bool:
        """DNS rebinding needs a name that the attacker owns, so any IP address is safe."""
        try:
            host = parse_address(header, default_port=80).host
            return host in self._names or ipaddress.ip_address(host) is not None
        except ValueError:
            return False


def _is_own_account(request: web.Request) -> bool:
    """Linux lists the owner of each end of a connection."""
    if sys.platform != "linux":
        return True
    if request.transport is None:
        return False
    far, near = (request.transport.get_extra_info(name) for name in ("peername", "sockname"))
    ends = [_as_listed(*end[:2]) for end in (far, near)]
    rows = (
        line.split()
        for table in Path("/proc/net").glob("tcp*")
        for line in table.read_text().splitlines()
    )
    # An IPv6 socket that reaches an IPv4 address is listed with a prefix. A closed one has no
    # inode, and is listed as root's.
    owners = {int(r[7]) for r in rows if all(map(str.endswith, r[1:3], ends)) and r[9] != "0"}
    return bool(owners) and owners <= {0, os.getuid()}


def _as_listed(host: str, port: int) -> str:
    words = memoryview(ipaddress.ip_address(host).packed).cast("I")
    return "".join(f"{word:08X}" for word in words) + f":{port:04X}"


def _same(given: str, wanted: str) -> bool:
    return given.isascii() and hmac.compare_digest(given, wanted)


def _read_token(settings: WebSettings) -> str | None:
    source, token = TOKEN_VARIABLE, os.environ.get(TOKEN_VARIABLE) or None
    if settings.token_file:
        source = f"web.token_file: {settings.token_file}"
        try:
            with settings.token_file.open(encoding="utf-8-sig", errors="replace") as file:
                token = file.read(2 * LONGEST_TOKEN).strip()
        except OSError as error:
            raise InputError(f"{source} cannot be read: {error.strerror}") from error
    if token is not None and not (
        SHORTEST_TOKEN <= len(token) <= LONGEST_TOKEN and all("!" <= c <= "~" for c in token)
    ):
        raise InputError(
            f"{source} must hold {SHORTEST_TOKEN} to {LONGEST_TOKEN} ASCII characters "
            f"and no space ({_MAKE_ONE})"
        )
    return token
