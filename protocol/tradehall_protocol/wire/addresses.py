"""Addresses as people write them."""

DEFAULT_PORT = 7001


def parse_address(text: str) -> tuple[str, int]:
    """``"host:7001"`` or ``"[::1]:7001"`` as a host and a port. No host means loopback."""
    host, colon, port = text.strip().rpartition(":")
    if not (colon and port.isascii() and port.isdigit() and 0 < int(port) < 65536):
        raise ValueError(f"{text!r} is not HOST:PORT, such as 127.0.0.1:{DEFAULT_PORT}")
    return host.strip("[]") or "127.0.0.1", int(port)


def format_address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
