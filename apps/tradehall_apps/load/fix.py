"""A load test's connection to the FIX port, which sends the same flow as FIX 4.4 messages."""

import asyncio
import re
import secrets
import ssl
import time
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal, InvalidOperation

from tradehall_apps.load.cycle import Cycle
from tradehall_apps.load.flow import FlowRow
from tradehall_apps.load.latency import Latencies
from tradehall_apps.load.result import Plan
from tradehall_apps.load.sender import Sender
from tradehall_client import DisconnectedError, LocalError
from tradehall_client.bulk.connection import Target
from tradehall_protocol import Scale, parse_address
from tradehall_protocol.wire.addresses import format_address
from tradehall_protocol.wire.text import printable

_KINDS = {"new": b"D", "ioc": b"D", "cancel": b"F", "replace": b"G"}
_CHECK_SUM = b"\x0110="
_MAX_MESSAGE_BYTES = 2**20
_KIND = re.compile(rb"\x0135=([^\x01]*)")
_TEXT = re.compile(rb"\x0158=([^\x01]*)")
# What only a response has: New, Rejected, or an OrigClOrdID.
_RESPONSE = re.compile(rb"\x01(150=[08]\x01|41=)")
_TERMS = {b"54": "Side", b"38": "OrderQty", b"44": "Price"}
_TERM = re.compile(rb"\x01(54|38|44)=([^\x01]*)")


def sending_time() -> str:
    return time.strftime("%Y%m%d-%H:%M:%S", time.gmtime())


def seal(content: str, version: str = "FIX.4.4") -> bytes:
    """Put BeginString, BodyLength and CheckSum around the other fields."""
    body = content.encode()
    data = b"8=%b\x019=%d\x01%b" % (version.encode(), len(body), body)
    return b"%b10=%03d\x01" % (data, sum(data) % 256)


class FixCycle:
    """A cycle's messages without their headers. A ClOrdID is its request's place in the cycle."""

    def __init__(self, cycle: Cycle) -> None:
        rows, now = cycle.rows, sending_time()
        self.ids = [b"\x0111=load-%d\x01" % place for place in range(len(rows))]
        sides = {row.order_id: 1 if row.side == "B" else 2 for row in rows if row.side}
        # Where each order was last named. A cycle's first rows follow its last.
        named_at = {row.order_id: at for at, row in enumerate(rows) if row.action != "cancel"}
        self.requests: list[tuple[bytes, bytes, int]] = []  # MsgType, body, and the sum of both
        for place, row in enumerate(rows):
            side, original = sides.get(row.order_id, 1), named_at.get(row.order_id, -1)
            head = f"11=load-{place}|55={cycle.listing.listing_id}|54={side}|60={now}|"
            body = (head + _terms(row, original, cycle.listing.scale)).replace("|", "\x01").encode()
            kind = _KINDS[row.action]
            self.requests.append((kind, body, sum(kind + body)))
            if row.action != "cancel":
                named_at[row.order_id] = place


def _terms(row: FlowRow, original: int, scale: Scale) -> str:
    if row.action == "cancel":
        return f"41=load-{original}|"
    limit = f"38={scale.format_quantity(row.quantity)}|40=2|44={scale.format_price(row.price)}|"
    if row.action == "replace":
        return f"41=load-{original}|{limit}"
    return f"{limit}59={3 if row.action == 'ioc' else 1}|"


class FixSender(Sender):
    """A request's response is the first message with its ClOrdID. The scanner only keeps counts."""

    def __init__(
        self,
        target: Target,
        plan: Plan,
        cycle: Cycle,
        start: int,
        latencies: Latencies,
        messages: FixCycle,
    ) -> None:
        super().__init__(target, plan, cycle, start, latencies)
        assert plan.fix is not None
        self._port = plan.fix
        self._plan = plan
        self._messages = messages
        self._comp_id = f"LOAD-{secrets.token_hex(6)}"
        self._number = 1
        self._unread = b""
        self._refusals: Counter[str] = Counter()

    async def open(self, servers: Sequence[str], greets: bool = False) -> None:
        target, (host, port) = self.target, parse_address(servers[0])
        port = port if self._plan.via else self._port.number
        self.address = format_address(host, port)
        tls = ssl.create_default_context() if target.tls is True else target.tls or None
        try:
            async with asyncio.timeout(target.timeout_s):
                loop = asyncio.get_running_loop()
                await loop.create_connection(lambda: self, host, port, ssl=tls)
        except OSError as error:
            cause = str(error) or f"no answer for {target.timeout_s:g} s"
            raise DisconnectedError(f"cannot connect to {self.address}: {cause}") from None
        credentials = f"553={target.account}\x01554={target.token}\x01" if target.account else ""
        self._send_one("A", f"98=0\x01108=0\x01141=Y\x01{credentials}")
        try:
            await self.barrier()  # after any reports that the account had missed
        except DisconnectedError as error:
            hint = f"is that a FIX port whose CompID is {self._port.comp_id}?"
            raise LocalError(f"the FIX logon failed: {error}; {hint}") from None

    async def barrier(self) -> None:
        self._unanswered_questions += 1
        self._send_one("1", "112=barrier\x01")
        await self.until(lambda: self._unanswered_questions <= 0)

    def refusals(self) -> Counter[str]:
        return self._refusals

    def data_received(self, data: bytes) -> None:
        *messages, self._unread = (self._unread + data).split(_CHECK_SUM)
        ids, responses, fills = self._messages.ids, self.scanner.responses, 0
        for message in messages:
            if message.find(b"\x01150=F\x01") >= 0:
                fills += self.sent > 0
            elif (
                responses < self.sent
                and message.find(ids[(self._start + responses) % len(ids)]) >= 0
            ):
                responses += 1
                if message.find(b"\x0158=") >= 0:
                    self._refusals[_text_of(message)] += 1
                elif self._plan.checks and message.find(b"\x01150=0\x01") >= 0:
                    self._check_terms(message, responses)
            else:
                self._receive_other(message, responses)
        self.scanner.responses = responses
        self.scanner.fills += fills
        if len(self._unread) > _MAX_MESSAGE_BYTES:
            self.fail("what it sends is not FIX")
        self.on_replies()
        self._changed.set()

    def _check_terms(self, report: bytes, response: int) -> None:
        requests = self._messages.requests
        sent = _TERM.findall(requests[(self._start + response - 1) % len(requests)][1])
        found = dict(_TERM.findall(report + b"\x01"))
        for tag, value in sent:
            if found.get(tag) != value and not _is_same_number(found.get(tag, b""), value):
                shown = printable(found.get(tag, b"none").decode(errors="replace")[:40])
                self.refute(f"response {response} has {_TERMS[tag]} {shown}, not {value.decode()}")

    def _receive_other(self, message: bytes, responses: int) -> None:
        kind = found[1] if (found := _KIND.search(message)) else b""
        if kind == b"0":
            self._unanswered_questions -= message.endswith(b"\x01112=barrier")
        elif kind == b"5":
            self.fail(f"the server logged out: {_text_of(message)}")
        elif kind in (b"3", b"j"):
            self.fail(f"the server rejected a message: {_text_of(message)}")
        elif self.sent and _RESPONSE.search(message):
            self.refute(f"response {responses + 1} is for another request")

    def _write_requests(self, position: int, count: int) -> None:
        requests, address = self._messages.requests, self._address_fields().encode()
        address_sum, parts = sum(address), list[bytes]()
        for number in range(self._number, self._number + count):
            kind, body, body_sum = requests[position % len(requests)]
            position += 1
            numbered = b"\x0134=%d\x01" % number
            length = len(b"35=D") + len(numbered) + len(address) + len(body)
            opening = b"8=FIX.4.4\x019=%d\x0135=" % length
            total = (sum(opening) + sum(numbered) + address_sum + body_sum) % 256
            parts += opening, kind, numbered, address, body, b"10=%03d\x01" % total
        self._number += count
        self.write(b"".join(parts))

    def _send_one(self, kind: str, body: str) -> None:
        self.write(seal(f"35={kind}\x0134={self._number}\x01{self._address_fields()}{body}"))
        self._number += 1

    def _address_fields(self) -> str:
        return f"49={self._comp_id}\x0152={sending_time()}\x0156={self._port.comp_id}\x01"


def _is_same_number(first: bytes, second: bytes) -> bool:
    try:
        return Decimal(first.decode("latin-1")) == Decimal(second.decode())
    except InvalidOperation:
        return False


def _text_of(message: bytes) -> str:
    found = _TEXT.search(message)
    return printable(found[1].decode(errors="replace")) if found else "no reason given"
