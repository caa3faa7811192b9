"""Everything that can change a venue's state. `batches` encodes these for the journal.

They are stored, so a command's fields and effect never change. Add a new command instead.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from tradehall_server.core.rules import Group, Instrument, Limits, Rules

PlainOrigin = tuple[int, str, str, str]  # the fields of an `Origin`


@dataclass(slots=True)
class Requests:
    trader_id: int
    little: bool
    version: int
    # Whether the responses belong in the account's stream, as those of a binary logon do.
    in_session: bool
    frames: bytes
    hides_scaled: bool = field(default=False, kw_only=True)  # see `Listings`


@dataclass(slots=True)
class PortRequests(Requests):
    """Of a port with a protocol of its own. See `engine.origins` for the ids' form."""

    port: int
    client_ids: bytes


@dataclass(frozen=True, slots=True)
class Start:
    """A server starts to trade, by these rules. Every earlier connection has ended."""

    rules: Rules


@dataclass(frozen=True, slots=True)
class Join:
    """An anonymous trader arrives."""

    is_remembered: bool = False


@dataclass(frozen=True, slots=True)
class Disconnect:
    trader_id: int


@dataclass(frozen=True, slots=True)
class BeginSession:
    trader_id: int
    session_id: int


@dataclass(frozen=True, slots=True)
class SetHalted:
    listing_id: int
    halted: bool


@dataclass(frozen=True, slots=True)
class SetBlocked:
    trader_id: int
    blocked: bool


@dataclass(frozen=True, slots=True)
class SetLimits:
    trader_id: int
    changes: dict[str, Any]


@dataclass(frozen=True, slots=True)
class Bust:
    trade_id: int


@dataclass(frozen=True, slots=True)
class Transfer:
    """A deposit, or if the amount is negative, a withdrawal."""

    trader_id: int
    amount: int


@dataclass(frozen=True, slots=True)
class TransferAsset:
    """As Transfer. The amount has 18 implied decimals."""

    trader_id: int
    asset: str
    amount: int


@dataclass(frozen=True, slots=True)
class ResetTrader:
    """See `core.admin.funds.reset`."""

    trader_id: int


@dataclass(frozen=True, slots=True)
class Note:
    """A front end's own durable state, such as a FIX sequence number. None deletes the key."""

    key: str
    value: bytes | None


@dataclass(frozen=True, slots=True)
class Tick:
    """Time has passed, or there is a backlog. See `core.admin.phases.tick`."""

    steps: int


@dataclass(frozen=True, slots=True)
class FinishJobs:
    """Take every step that is left on the busy books. See `core.matching.jobs`."""


@dataclass(frozen=True, slots=True)
class SetPhase:
    listing_ids: Sequence[int]
    phase: int


@dataclass(frozen=True, slots=True)
class SetVenuePhase:
    phase: int
    but_for: Sequence[int] = ()  # listing ids


@dataclass(frozen=True, slots=True)
class SetClock:
    """Whether the times from here on are real, or else the next server must go on from them."""

    is_real: bool


@dataclass(frozen=True, slots=True)
class Rewound:
    """The journal was cut off here. The next server goes on from this time, and with this book."""


@dataclass(frozen=True, slots=True)
class LoadFile:
    """The venue file has been read, at a start or while running. See `core.admin.directory`."""

    rules: Rules
    token_hashes: dict[str, str]
    has_file: bool  # or else these are the rules of the default venue


@dataclass(frozen=True, slots=True)
class AddAccount:
    name: str
    limits: Limits
    token_hash: str


@dataclass(frozen=True, slots=True)
class RemoveAccount:
    name: str


@dataclass(frozen=True, slots=True)
class SetToken:
    name: str
    token_hash: str


@dataclass(frozen=True, slots=True)
class SetInstrument:
    instrument: Instrument


@dataclass(frozen=True, slots=True)
class AddAsset:
    asset: str
    decimals: int


@dataclass(frozen=True, slots=True)
class SetGroup:
    name: str
    group: Group | None  # None removes it


@dataclass(frozen=True, slots=True)
class SetGroupBlocked:
    name: str
    blocked: bool


@dataclass(frozen=True, slots=True)
class SetCloseOnly:
    owner: int | str  # a trader's id, or a group's name
    close_only: bool


@dataclass(frozen=True, slots=True)
class Delist:
    listing_id: int


@dataclass(frozen=True, slots=True)
class Refuse:
    """A sandbox or a port refuses a request, whatever its merits."""

    trader_id: int
    in_session: bool  # as in Requests
    frame: str  # big-endian, in hex
    reason: int
    origin: PlainOrigin = (0, "", "", "")


@dataclass(frozen=True, slots=True)
class EnterAgainstHouse:
    """A new order, with which a sandbox's house trades. See `core.simulation.house.HouseTerms`."""

    trader_id: int
    in_session: bool
    frame: str
    house_id: int
    quantity: int
    price: int
    origin: PlainOrigin = (0, "", "", "")


@dataclass(frozen=True, slots=True)
class FillOrder:
    """A sandbox's house trades with a resting order."""

    trader_id: int
    order_id: int
    house_id: int
    quantity: int
    price: int


@dataclass(frozen=True, slots=True)
class CancelOrder:
    """Its owner has not asked for it."""

    trader_id: int
    order_id: int


SandboxCommand = Refuse | EnterAgainstHouse | FillOrder | CancelOrder


@dataclass(frozen=True, slots=True)
class OpenRecording:
    listing_id: int


@dataclass(frozen=True, slots=True)
class PlayRecording:
    """The command's time is that of its last event. See `core.simulation.recorded_events`."""

    events: bytes


DirectoryChange = (
    LoadFile | AddAccount | RemoveAccount | SetToken | SetInstrument | AddAsset | Delist | SetGroup
)

# These leave busy books alone, queue behind their jobs, or finish only those that they touch.
BesideJobs = (
    Requests
    | Join
    | Disconnect
    | BeginSession
    | Note
    | Tick
    | FinishJobs
    | SetPhase
    | SetVenuePhase
    | SetClock
    | Rewound
    | PlayRecording
    | SandboxCommand
)

Command = (
    Requests
    | Start
    | Join
    | Disconnect
    | BeginSession
    | SetHalted
    | SetBlocked
    | SetGroupBlocked
    | SetCloseOnly
    | SetLimits
    | Bust
    | Transfer
    | TransferAsset
    | ResetTrader
    | Note
    | Tick
    | FinishJobs
    | SetPhase
    | SetVenuePhase
    | SetClock
    | Rewound
    | OpenRecording
    | PlayRecording
    | DirectoryChange
    | SandboxCommand
)
