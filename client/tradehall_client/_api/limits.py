"""What the venue says of a trader's limits."""

from dataclasses import dataclass
from decimal import Decimal

from tradehall_protocol.wire.figures import in_words
from tradehall_protocol.wire.limits import Figures, LimitRow, figures_in


@dataclass(frozen=True, slots=True)
class Breach:
    """The limit that refused a request, and the `value` that the request would have led to."""

    limit: str  # its key in the venue file
    owner: str  # an account or a group
    value: int | Decimal
    allowed: int | Decimal
    is_group: bool = False

    def __str__(self) -> str:
        return in_words(self.limit, self.owner, self.is_group, self.value, self.allowed)


@dataclass(frozen=True, slots=True)
class LimitUse:
    """A limit of the trader or of one of its groups, and how much of it is used."""

    limit: str
    owner: str
    used: int | Decimal
    allowed: int | Decimal
    is_group: bool = False
    scope: str = ""  # the listing's name, or the asset, if the limit is counted for each


def to_breach(figures: Figures | None) -> Breach | None:
    if figures is None:
        return None
    return Breach(figures.limit, figures.owner, *figures.numbers(), figures.is_group)


def to_limit_use(row: LimitRow) -> LimitUse:
    figures = figures_in(row)
    assert figures is not None
    return LimitUse(figures.limit, figures.owner, *figures.numbers(), figures.is_group, row.scope)
