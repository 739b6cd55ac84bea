"""Who may watch, and who may operate."""

import hmac
import socket
from ipaddress import IPv4Address, IPv6Address, ip_address
from urllib.parse import urlsplit

from aiohttp import web

from daq.rig.schema.web import WebConfig

_PROXY_HEADERS = ("Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Real-IP", "Via")


class Refusal(Exception):
    """A request that is not carried out, with its HTTP status."""

    def __init__(self, status: int, reason: str) -> None:
        super().__init__(reason)
        self.status = status


class Auth:
    """The token travels in a header and never in a cookie, so no other site can make a browser send it."""

    def __init__(self, config: WebConfig, token: str) -> None:
        self._config, self._token = config, token.encode()
        self._given_names = {name.lower() for name in config.hosts}
        machine = socket.gethostname().lower()
        self._exposed = not is_loopback(config.host)
        self._names = self._given_names | ({config.host, machine, f"{machine}.local"} if self._exposed else set())

    def check_site(self, request: web.Request) -> None:
        """Another site's name may resolve to this machine (DNS rebinding), and its scripts may call ours."""
        host = request.headers.get("Host", "")
        name = _name_in(f"//{host}")
        if not (is_loopback(name) or name in self._names or (self._exposed and _address(name))):
            raise Refusal(403, f'this page is not served as "{host:.100}"; add that name to hosts in [web]')
        origin = request.headers.get("Origin")
        ours = (None, f"http://{host}", f"https://{host}")
        if origin not in ours and _name_in(origin or "") not in self._given_names:
            raise Refusal(403, "another site may not use this page")

    def check_token(self, request: web.Request) -> None:
        if self.is_operator(request):
            return
        wrong = "the token is wrong" if "Authorization" in request.headers else ""
        if request.method not in ("GET", "HEAD"):
            raise Refusal(401, wrong or "a change needs the token, as Authorization: Bearer TOKEN")
        if self._config.private or not _is_local(request):
            raise Refusal(401, wrong or "watching from here needs the token, as Authorization: Bearer TOKEN")

    def is_operator(self, request: web.Request) -> bool:
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        return scheme.lower() == "bearer" and hmac.compare_digest(token.strip().encode(errors="replace"), self._token)


def is_loopback(name: str) -> bool:
    address = _address(name)
    return name == "localhost" or bool(address and address.is_loopback)


def _is_local(request: web.Request) -> bool:
    """What a proxy passes on, or another site's page asks for, comes from elsewhere."""
    headers = request.headers
    return (
        is_loopback(request.remote or "")
        and is_loopback(_name_in(f"//{request.host}"))
        and not any(name in headers for name in _PROXY_HEADERS)
        and (headers.get("Sec-Fetch-Site", "none") in ("none", "same-origin"))
    )


def _name_in(url: str) -> str:
    try:
        return "" if "@" in url else urlsplit(url).hostname or ""
    except ValueError:
        return ""


def _address(name: str) -> IPv4Address | IPv6Address | None:
    try:
        address = ip_address(name)
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address
