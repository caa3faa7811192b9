"""A state machine whose time and ticks are the test's, from bytes to decoded messages."""

from tradehall_protocol import Decoder, encode
from tradehall_server.core.matching.jobs import ALL_STEPS
from tradehall_server.engine.output.outbox import Outbox
from tradehall_server.engine.requests import apply_requests
from tradehall_server.engine.state.commands import Join, Start, Tick
from tradehall_server.engine.state.snapshot import dump_state, load_state
from tradehall_server.engine.state_machine import StateMachine


class Listener:
    def __init__(self, machine):
        self.received = bytearray()
        self.outbox = Outbox(machine.pending_output, self.received.extend)
        self.outbox.knows_busts, self.outbox.revision = True, 2
        self._pending_output = machine.pending_output

    def take_bytes(self):
        self._pending_output.flush()
        data = bytes(self.received)
        self.received.clear()
        return data

    def take(self):
        return [frame.message for frame in Decoder("big").feed(self.take_bytes())]


class SteppedVenue:
    def __init__(self, machine, now_ns):
        self.machine, self.exchange, self.now_ns = machine, machine.exchange, now_ns
        self._listeners = {}
        for trader_id in self.exchange.traders:
            self._listen(trader_id)

    @classmethod
    def open(cls, rules, traders=3):
        venue = cls(StateMachine(), 1_800_000_000 * 10**9)
        venue.apply(Start(rules))
        for _ in range(traders):
            venue.join()
        return venue

    def reloaded(self):
        return SteppedVenue(load_state(dump_state(self.machine)), self.now_ns)

    def join(self):
        self.apply(Join(is_remembered=self.exchange.rules.remembers_orders))
        self._listen(self.exchange.last_trader_id)

    def apply(self, command):
        self.machine.apply(command, self.now_ns)

    def send(self, trader_id, *requests):
        trader, data = self.exchange.traders[trader_id], b"".join(map(encode, requests))
        self.machine.set_time(self.now_ns)
        arguments = (trader, trader.reports, data, 0, len(data), False, 1, True, False)
        assert apply_requests(self.exchange, *arguments) == len(data)

    def finish_jobs(self, steps):
        """So many steps at a time."""
        while self.exchange.jobs.busy_books:
            self.apply(Tick(steps))

    def finish_ticks(self):
        self.machine.set_time(self.now_ns)
        while self.exchange.next_tick_ns() <= self.now_ns:
            self.apply(Tick(ALL_STEPS))

    def told(self):
        """By trader id, since the last call."""
        return {key: told for key, each in self._listeners.items() if (told := each.take())}

    def take_output(self):
        """How many bytes the traders have been sent since the last call."""
        return sum(len(each.take_bytes()) for each in self._listeners.values())

    def _listen(self, trader_id):
        self._listeners[trader_id] = Listener(self.machine)
        self.machine.pending_output.scaled = set()  # it reads bare integers
        self.exchange.traders[trader_id].reports = self._listeners[trader_id].outbox
