from types import SimpleNamespace

from tradehall_client._session.polling import MOST_WRITES_SKIPPED, POLL_S, Polling


class Wire:
    """A loop whose every turn takes a tenth of the time allowed for a poll."""

    def __init__(self):
        self.now_s = 0.0
        self.due = []
        self.polling = Polling(SimpleNamespace(call_soon=self.due.append), lambda: self.now_s)

    def round_trip(self, turns):
        """Whether the loop stayed awake at all."""
        self.polling.on_write()
        polled = bool(self.due)
        self.turn(turns)
        self.polling.on_read()
        self.turn(1)
        assert self.due == []
        return polled

    def turn(self, count):
        for _ in range(count):
            self.now_s += POLL_S / 10
            if self.due:
                self.due.pop()()


def test_it_polls_for_a_near_venue_and_hardly_ever_for_a_far_one():
    wire = Wire()
    assert all(wire.round_trip(5) for _ in range(100))
    assert sum(wire.round_trip(20) for _ in range(3000)) < 15
    for _ in range(MOST_WRITES_SKIPPED):
        wire.round_trip(5)
    assert all(wire.round_trip(5) for _ in range(100))


def test_an_answer_that_never_comes_lets_the_loop_sleep():
    wire = Wire()
    for _ in range(3):
        wire.polling.on_write()
    assert len(wire.due) == 1
    wire.turn(11)
    assert wire.due == []
