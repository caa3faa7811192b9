"""Keeps other sites' pages out, and ours to itself.

A page elsewhere can make a visitor's browser call this server, but the browser then names that
page in Origin. The page can also point its own name at this address (DNS rebinding), but the
browser then sends that name as Host. So Host must be one that is known, and Origin must match it.
"""

import ipaddress
import re
from collections.abc import Collection

from aiohttp import web

_HOST = re.compile(r"(?:\[(?P<ipv6>[^\]]+)\]|(?P<name>[^:]+))(?::[0-9]{1,5})?")
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "Server": "tradehall",
    "X-Content-Type-Options": "nosniff",
}


def check_origin(request: web.Request, allowed_names: Collection[str]) -> None:
    # Only a program, never a browser, leaves Host out.
    host = request.headers.get("Host", "localhost").lower()
    match = _HOST.fullmatch(host)
    name = match["ipv6"] or match["name"] if match else host
    if name not in allowed_names and not _is_address(name):
        raise web.HTTPForbidden(
            text=f"{name[:100]!a} is not a name of this server; `serve --allowed-hosts` adds some"
        )
    # A proxy in front may have taken the TLS off.
    own_origins = [f"https://{host}"] if request.secure else [f"https://{host}", f"http://{host}"]
    origin = request.headers.get("Origin")
    if origin is not None and origin.lower() not in own_origins:
        raise web.HTTPForbidden(text=f"a page of {origin[:100]!a} may not call this server")


async def add_security_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True
