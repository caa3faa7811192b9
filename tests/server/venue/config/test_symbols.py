import pytest

from tradehall_server.venue.config.file import parse_venue


@pytest.mark.parametrize(
    "symbols",
    [
        {"BTC/USDT": "1", "BTC/USD": "BTCUSD", "BTC/USDC": "3", "ESH4": "ESH4"},
        {"BTC/USD": "1", "BTCUSD": "BTCUSD", "BTCUSDT": "3"},
        {"BRK.B": "BRKB", "BRK-B": "2", "Café": "3", "Silver Mini": "4"},
        {"Platinum": "PLATIN", "Silverware": "2", "Silver": "SILVER"},
        {"Crude Oil": "CRUDEO"},
    ],
)
def test_a_default_symbol_cannot_be_taken_for_another_name(symbols):
    tables = (f'[[instruments]]\nlisting_id={i}\nname="{n}"' for i, n in enumerate(symbols, 1))
    instruments = parse_venue("\n".join(tables), "venue.toml").rules.instruments
    assert {each.name: each.symbol for each in instruments} == symbols
