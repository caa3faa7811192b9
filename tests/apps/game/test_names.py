import itertools

import pytest

from tradehall_apps.game.names import account_for, read_name, readings
from tradehall_server.errors import UserError


@pytest.mark.parametrize(
    "other",
    [
        "olivia",
        "OLIVIA",
        "0l1via",
        "Olivia.",
        "OIivia",
        "01ivia",
        "\u041elivi\u0430",
        "\uff2flivia",
        "Oli\u200dvia",
        "Olivia\ufe0f",
    ],
)
def test_a_name_that_passes_for_another_shares_a_reading(other):
    assert readings(read_name(other)) & readings("Olivia")


def test_a_small_l_passes_for_a_capital_i_and_case_counts_in_no_script():
    assert readings("lan") & readings("Ian")
    assert readings("Иван") & readings("ИВАН")


def test_different_people_can_play_together():
    names = [
        *("Ann", "Anna", "Ann B", "Ann 2", "Abbot", "Ghost", "李雷", "李明", "राम", "रमा", "Иван"),
        *("Ella", "Elia", "Lan", "Ian", "Lân", "Alia", "ALLA", "Li Na", "Lina", "ケン", "ゲン"),
    ]
    for one, other in itertools.combinations(map(read_name, names), 2):
        assert not readings(one) & readings(other)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        *((name, "host or a bot") for name in ("Host", "the H0ST", "h.o.s.t", "Bot 7", "bot1")),
        *((name, "host or a bot") for name in ("b\u043ets", "Market Maker", "ADMIN")),
        *((name, "invisible") for name in ("a\u202eb", "a\0", "\u3164", "a\ud800")),
        (" ", "1 to 24"),
        ("x" * 25, "1 to 24"),
        ("!!!", "a letter or a digit"),
    ],
    ids=ascii,
)
def test_a_refused_name_is_told_why(name, cause):
    with pytest.raises(UserError, match=cause):
        read_name(name)


def test_an_account_is_as_near_its_name_as_it_can_be():
    names = ["Ann", "Zoë O'Neil", "李雷", "42", "Ben"]
    accounts = [account_for(name, {"Ben", "Ben-2"}) for name in names]
    assert accounts == ["Ann", "Zoe_O_Neil", "player", "player", "Ben-3"]
