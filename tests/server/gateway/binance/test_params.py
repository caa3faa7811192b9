"""Numbers at the edges of the quick way to read them."""

import pytest

from tradehall_server.gateway.binance import errors
from tradehall_server.gateway.binance.errors import ApiError
from tradehall_server.gateway.binance.params import Params


@pytest.mark.parametrize(
    ("text", "decimals", "units"),
    [
        ("7", 0, 7),
        ("7.0", 0, 7),
        ("007.5", 4, 75_000),
        ("0.0001", 4, 1),
        ("0.00010000", 4, 1),
        ("1e-4", 4, 1),
        ("0.00000000000000000001", 20, 1),
        ("9" * 18, 0, 10**18 - 1),
        ("9" * 18, 4, 2**63 - 1),
        ("9" * 20, 0, 2**63 - 1),
    ],
)
def test_a_decimal_becomes_units(text, decimals, units):
    assert Params({"price": text}).units("price", decimals) == units


@pytest.mark.parametrize(
    "text",
    ["1.", ".5", "1.2.3", "+1", " 1", "1_0", "1/", "1:", "\u0663", "9" * 21, "0." + "1" * 21],
)
def test_what_is_no_plain_number_has_illegal_characters(text):
    params = Params({"price": text})
    for read in (lambda: params.units("price", 36), lambda: params.whole("price")):
        with pytest.raises(ApiError) as raised:
            read()
        assert raised.value.body["code"] == errors.BAD_CHARACTERS


def test_a_whole_number_has_eighteen_digits_at_most():
    assert Params({"orderId": "9" * 18}).whole("orderId") == 10**18 - 1
    with pytest.raises(ApiError) as raised:
        Params({"orderId": "9" * 19}).whole("orderId")
    assert raised.value.body["msg"].endswith("legal range is '^[0-9]{1,18}$'.")
