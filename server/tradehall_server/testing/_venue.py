"""`start_venue`, and the venue that it gives."""

import asyncio
import contextlib
import os
import shutil
import socket
import tempfile
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Self

from tradehall_client import BlockingClient, connect, connect_blocking
from tradehall_client.toolkit import Connecting
from tradehall_server.operator.client import Operator
from tradehall_server.operator.command import Command, R
from tradehall_server.operator.records import Account
from tradehall_server.operator.transport import Json, OperatorError, Transport
from tradehall_server.testing._host import Host, HostError
from tradehall_server.venue.config.tokens import new_token

_LOOPBACK = "127.0.0.1"
_MEMORY_FOLDER = "/dev/shm"
_LEAST_FREE_BYTES = 2**30


def start_venue(*flags: str | int | os.PathLike[str], sandbox: bool = False) -> "RunningVenue":
    """Run `tradehall serve` with these flags on a free loopback port, for a `with` block.

    `sandbox` gives what the fixture `tradehall_venue` does: `--sandbox`, a manual clock, and every
    port whose extra is installed. `async with` works too. Raises RuntimeError, with the server's
    message, if it cannot start.
    """
    given = [str(flag) for flag in flags]
    return RunningVenue([*_sandbox_flags(given), *given] if sandbox else given)


def _sandbox_flags(given: list[str]) -> list[str]:
    flags = ["--sandbox", "--feed-port=0", f"--operator-token={new_token()}"]
    if not any(flag.startswith("--clock-speed") for flag in given):
        flags.append("--clock=manual")
    if find_spec("aiohttp") and find_spec("prometheus_client"):
        flags.append("--http-port=0")
    if "--risk-only" not in given:
        flags.append("--fix-port=0")
        if find_spec("wsproto"):
            flags.append("--binance-port=0")
    return flags


class RunningVenue(Operator):
    """The venue has a process of its own, so blocking clients and any event loop can use it."""

    address: str  # of the trading port, as HOST:PORT
    ports: dict[str, int]  # "trading", and whichever of "feed", "http", "fix" and "binance" are on

    def __init__(self, flags: list[str]) -> None:
        self.api = self._control = _Control()
        self._flags = ["--port", "0", *flags]
        self._is_sandbox = "--sandbox" in flags
        self._tokens: dict[str, str] = {}
        self._reserved_ports = contextlib.ExitStack()
        self._folder: tempfile.TemporaryDirectory[str] | None = None
        self._file_flags: list[str] = []

    def __enter__(self) -> Self:
        if not hasattr(os, "pread"):
            raise RuntimeError("the venue did not start: a server needs Linux or macOS")
        self._working_folder = str(Path.cwd())
        if self._is_sandbox:
            self._make_files()
        try:
            self._start([])
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        host, self._control.host = self._control.host, None
        with self._reserved_ports, self._folder or contextlib.nullcontext():
            if host:
                host.stop_venue(keep_process=self._is_sandbox)

    async def __aenter__(self) -> Self:
        return await asyncio.to_thread(self.__enter__)

    async def __aexit__(self, *_: object) -> None:
        await asyncio.to_thread(self.__exit__)

    @property
    def url(self) -> str:
        """Of the HTTP port."""
        if "http" not in self.ports:
            raise RuntimeError("there is no HTTP port: it needs --http-port and the 'web' extra")
        scheme = "https" if self._value_of("--tls-cert") else "http"
        return f"{scheme}://{_LOOPBACK}:{self.ports['http']}"

    @property
    def binance_url(self) -> str:
        """Of the Binance-compatible port."""
        if "binance" not in self.ports:
            raise RuntimeError(
                "there is no such port: it needs --binance-port and the 'binance' extra"
            )
        scheme = "https" if self._value_of("--tls-cert") else "http"
        return f"{scheme}://{_LOOPBACK}:{self.ports['binance']}"

    @property
    def operator_token(self) -> str | None:
        """For the HTTP port. None if only the venue file knows it."""
        return self._value_of("--operator-token")

    def connect(self, account: Account | str | None = None, **options: Any) -> Connecting:
        """`tradehall_client.connect` to this venue. An account is made if it is new."""
        return connect(self.address, **self._logon(account, options))

    def connect_blocking(
        self, account: Account | str | None = None, **options: Any
    ) -> BlockingClient:
        """`tradehall_client.connect_blocking` to this venue. An account is made if it is new."""
        return connect_blocking(self.address, **self._logon(account, options))

    def kill(self) -> None:
        """End the server with SIGKILL. Its ports refuse connections until `restart`."""
        host, self._control.host = self._control.host, None
        if host is None:
            return
        host.kill()
        # So that no other test's venue is given these ports meanwhile.
        for port in self.ports.values():
            reservation = self._reserved_ports.enter_context(socket.socket())
            reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            with contextlib.suppress(OSError):
                reservation.bind((_LOOPBACK, port))

    def restart(self) -> None:
        """Start again on the same ports, from the journal. A running server is killed first."""
        self.kill()
        flags = {name: "--port" if name == "trading" else f"--{name}-port" for name in self.ports}
        self._start([f"{flags[name]}={port}" for name, port in self.ports.items()])

    def reset_sandbox(self) -> None:
        super().reset_sandbox()
        self._tokens.clear()

    def transcript(self) -> str:
        """Every message so far, decoded, with the rules that fired."""
        path = self._value_of("--transcript")
        if path is None:
            raise RuntimeError("only a venue with --sandbox or --transcript keeps a transcript")
        return Path(self._working_folder, path).read_text("utf-8", "replace")

    def _make_files(self) -> None:
        """A sandbox has a transcript and a journal, even if its flags name none."""
        self._folder = tempfile.TemporaryDirectory(prefix="tradehall-", dir=_fastest_folder())
        self._file_flags = [f"--transcript={self._folder.name}/transcript"]
        if not (self._value_of("--journal") or self._value_of("--data-dir")):
            self._file_flags += [f"--data-dir={self._folder.name}/journal", "--scratch-journal"]

    def _start(self, last_flags: list[str]) -> None:
        host = Host.idle_or_new() if self._is_sandbox else Host()
        flags = [*self._file_flags, *self._flags, *last_flags]
        try:
            host.wait_until_ready()
            self._reserved_ports.close()
            self.ports = host.ask([self._working_folder, flags])
        except HostError as error:
            raise RuntimeError(f"the venue did not start: {error}") from None
        self._control.host = host
        self.address = f"{_LOOPBACK}:{self.ports['trading']}"

    def _value_of(self, flag: str) -> str | None:
        """The last that is given, as for `serve` itself."""
        words = [*self._file_flags, *self._flags]
        for word, following in reversed(list(zip(words, [*words[1:], ""], strict=True))):
            name, equals, value = word.partition("=")
            if name == flag:
                return value if equals else following
        return None

    def _logon(self, account: Account | str | None, options: dict[str, Any]) -> dict[str, Any]:
        if account is None:
            return options
        name = str(account)
        known = account.token if isinstance(account, Account) else self._tokens.get(name)
        token = options.get("token") or known or self.add_account(name).token
        return options | {"account": name, "token": token}

    def _perform(self, command: Command[..., R], /, **arguments: object) -> R:
        result = super()._perform(command, **arguments)
        if isinstance(result, Account):
            self._tokens[result.name] = result.token
        return result


class _Control(Transport):
    """Reaches the operator's routes by the host's own socket, so it needs no HTTP port or token."""

    def __init__(self) -> None:
        self.host: Host | None = None

    def exchange(
        self, method: str, path: list[str], query: dict[str, str], body: str
    ) -> tuple[int, Json]:
        if self.host is None:
            raise OperatorError("the venue is not running: it is killed, or outside its with block")
        try:
            status, answer = self.host.ask([method, path, query, body])
        except HostError as error:
            raise OperatorError(f"the venue has stopped: {error}") from None
        return status, answer


def _fastest_folder() -> str | None:
    """A journal waits for its disk at every order, so memory is used where there is plenty."""
    is_there = os.access(_MEMORY_FOLDER, os.W_OK)
    is_roomy = is_there and shutil.disk_usage(_MEMORY_FOLDER).free > _LEAST_FREE_BYTES
    return _MEMORY_FOLDER if is_roomy else None
