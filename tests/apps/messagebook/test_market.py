"""The books, against a slow model that does rest each order before it matches."""

from hypothesis import given, settings
from hypothesis import strategies as st

from tradehall_apps.messagebook.builtin import samples
from tradehall_apps.messagebook.message import Fault


class Model:
    def __init__(self):
        self.orders = {}  # id: [side, quantity, price], in order of arrival

    def queue(self, side):
        sign = 1 if side == "S" else -1
        own = [(key, order) for key, order in self.orders.items() if order[0] == side]
        return sorted(own, key=lambda pair: sign * pair[1][2])

    def line(self):
        text = ""
        for side in "SB":
            orders = [order for _, order in self.queue(side)]
            best = [str(quantity) for _, quantity, price in orders if price == orders[0][2]]
            text += f"[{orders[0][2]},{side},{','.join(best)}]" if orders else "[NAN]"
        return text

    def apply(self, action, key, *terms):
        known = self.orders.get(key)
        same_side = known and known[0] == terms[0]
        if not {"A": not known, "M": same_side, "X": known == list(terms)}[action]:
            return ["", "", ""]
        if action == "X" or (action == "M" and known[2] != terms[2]):
            del self.orders[key]
        if action != "X":
            self.orders[key] = list(terms)
        before, profit = self.line(), self.match()
        return [before, self.line(), str(profit)]

    def match(self):
        profit = 0
        while (buys := self.queue("B")) and (sells := self.queue("S")):
            buy, sell = buys[0][1], sells[0][1]
            if buy[2] < sell[2]:
                break
            quantity = min(buy[1], sell[1])
            profit += quantity * (buy[2] - sell[2])
            buy[1] -= quantity
            sell[1] -= quantity
            self.orders = {key: order for key, order in self.orders.items() if order[1]}
        return profit


@settings(max_examples=60)
@given(st.randoms(use_true_random=True))
def test_the_books_are_the_models(run_book, random):
    fields = ("AAMMX", range(12), "BS", range(1, 4), range(1, 5))
    messages = [[random.choice(values) for values in fields] for _ in range(150)]
    books = run_book(",".join(map(str, message)) for message in messages)
    model = Model()
    assert [row[2:5] for row in books.log] == [model.apply(*message) for message in messages]
    assert books.inventory == [
        f"{name} {rank} {key} {quantity} {price}"
        for name in ("Sell", "Buy")
        for rank, (key, (_, quantity, price)) in enumerate(model.queue(name[0]), 1)
    ]


def test_the_greatest_values_give_an_exact_profit(run_book):
    books = run_book([f"A,{2**64 - 1},B,{10**9},{10**18}", f"A,0,S,{10**9 - 1},1"])
    assert books.totals.profit == (10**9 - 1) * (10**18 - 1)
    assert books.inventory == [f"Buy 1 {2**64 - 1} 1 {10**18}"]


def test_the_samples_do_what_they_say(run_book):
    books = {name: run_book(sample.path.read_bytes()) for name, sample in samples().items()}
    assert list(books) == ["quiet", "trades", "sweep", "modify", "faults", "session"]
    assert all(row[2] == row[3] != "" for row in books["quiet"].log)
    assert books["trades"].totals.profit == 12 * 3 + 18 * 2 + 4 * 5
    assert books["sweep"].order_book[-2:] == ["[78,S,9][75,B,4]", "[65,S,9][NAN]"]
    assert books["modify"].order_book[3] == "[NAN][300,B,15,20,30]"
    assert books["modify"].order_book[6] == "[NAN][300,B,5,30,15]"
    assert set(books["faults"].totals.faults) == set(Fault)
    assert books["session"].totals.faults == {Fault.DELETE_MISMATCH: 1}
