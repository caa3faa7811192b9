"""What an instrument's integers mean, and its numbers as people write them. Nothing is rounded."""

from dataclasses import dataclass, field
from decimal import Decimal

from tradehall_protocol.wire.prices import PRICE_DECIMALS, Number, to_text, to_units


@dataclass(frozen=True, slots=True)
class Scale:
    """The implied decimals of an instrument's prices, quantities and amounts of money.

    An integer is a count of the smallest unit: with 5 `quantity_decimals`, 150 is 0.0015.
    """

    price_decimals: int = PRICE_DECIMALS
    quantity_decimals: int = 0
    amount_decimals: int = PRICE_DECIMALS  # enough for any price times quantity and multiplier
    shown_decimals: int = 2  # the fewest that a price is written with
    multiplier: Decimal = Decimal(1)
    # The amount that one unit of quantity is worth at one unit of price.
    unit_value: int = field(init=False, repr=False, compare=False)
    # Whether a client that knows nothing of scales reads its integers correctly.
    is_plain: bool = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        spare = self.amount_decimals - self.price_decimals - self.quantity_decimals
        object.__setattr__(
            self, "unit_value", to_units(self.multiplier, spare, "multiplier", 2**127)
        )
        object.__setattr__(self, "is_plain", self.amount_decimals == PRICE_DECIMALS)

    def to_price(self, price: Number, name: str = "price") -> int:
        """Raises ValueError with the rule that it breaks, or for a float, TypeError."""
        return to_units(price, self.price_decimals, name)

    def to_quantity(self, quantity: Number, name: str = "quantity") -> int:
        return to_units(quantity, self.quantity_decimals, name)

    def to_amount(self, amount: Number, name: str = "amount") -> int:
        return to_units(amount, self.amount_decimals, name, 2**127 - 1)

    def format_price(self, price: int) -> str:
        return to_text(price, self.price_decimals, self.shown_decimals)

    def format_quantity(self, quantity: int) -> str:
        return to_text(quantity, self.quantity_decimals, self.quantity_decimals)

    def format_amount(self, amount: int) -> str:
        return to_text(amount, self.amount_decimals, 2)

    def price(self, price: int) -> Decimal:
        return Decimal(self.format_price(price))

    def quantity(self, quantity: int) -> int | Decimal:
        """An int where lots are whole."""
        return Decimal(self.format_quantity(quantity)) if self.quantity_decimals else quantity

    def amount(self, amount: int) -> Decimal:
        return Decimal(self.format_amount(amount))

    def json_quantity(self, quantity: int) -> int | str:
        """A number where lots are whole, and otherwise text, which no reader rounds."""
        return self.format_quantity(quantity) if self.quantity_decimals else quantity

    def value(self, quantity: int, price: int) -> int:
        """The amount that a quantity is worth at a price, with the multiplier."""
        return quantity * price * self.unit_value


PLAIN = Scale()
