"""The sequencer on virtual time, with no event loop."""

from dataclasses import replace

from tests.wire import LocalClient, buy, sell
from tradehall_protocol import Phase
from tradehall_server.core.bounds import NEVER
from tradehall_server.core.rules import Instrument, Rules
from tradehall_server.engine.state.batches import decode_batch, encode_command
from tradehall_server.engine.state.commands import SetPhase, Start, Tick
from tradehall_server.engine.state_machine import StateMachine
from tradehall_server.venue.config.settings import VenueConfig
from tradehall_server.venue.sequencing.sequencer import Sequencer
from tradehall_server.venue.time.deadlines import MOST_STEPS
from tradehall_server.venue.time.schedule import FixedPhases
from tradehall_server.venue.time.virtual_scheduler import VirtualScheduler

SECOND = 10**9
START = 1_900_000_000 * SECOND
TIN = Instrument(1, "Tin", "TIN")


class Journal(list):
    def __bool__(self):
        return True

    def record(self, command, time_ns):
        self.append((command, time_ns))

    def when_durable(self, callback):
        callback()


def virtual_venue(instruments=(TIN,), schedules=None):
    config = VenueConfig(Rules(instruments=instruments), schedules=schedules or {})
    scheduler, journal = VirtualScheduler(START), Journal()
    venue = Sequencer(config, StateMachine(), journal, scheduler)
    venue.execute(Start(config.rules))
    venue.follow_schedules()
    return venue, scheduler, journal


def expiring(order_id, price, time_ns):
    return buy(order_id, 1, price, expires_at=time_ns)


def trading_day():
    tin = replace(TIN, reference_price=100, corridor_percent=5_0000, volatility_call_ms=30_000)
    changes = ((START + 10 * SECOND, Phase.CONTINUOUS), (START + 100 * SECOND, Phase.CLOSED))
    venue, scheduler, journal = virtual_venue((tin,), {None: FixedPhases(Phase.CALL, changes)})
    client, book = LocalClient(venue), venue.exchange.books[1]

    def happens_at(second):
        scheduler.run_until(START + second * SECOND - 1)
        assert client.say() == []
        scheduler.run_until(START + second * SECOND)
        assert journal[-1][1] == START + second * SECOND
        return sorted(client.say()), book.phase

    client.ask(buy(1, 1, 100), sell(2, 1, 100), expiring(3, 90, START + 20 * SECOND))
    assert happens_at(10) == (["FILL #1 1@100", "FILL #2 1@100"], Phase.CONTINUOUS)
    assert happens_at(20) == (["CANCELLED #3 1@90 EXPIRED"], Phase.CONTINUOUS)
    client.ask(buy(4, 1, 120), sell(5, 1, 120))
    assert book.phase == Phase.CALL
    assert happens_at(50) == (["FILL #4 1@120", "FILL #5 1@120"], Phase.CONTINUOUS)
    assert happens_at(100) == ([], Phase.CLOSED)
    return b"".join(encode_command(*entry) for entry in journal)


def test_a_schedule_an_expiry_and_a_volatility_call_give_the_same_journal_each_time():
    assert trading_day() == trading_day()


def test_a_ticks_steps_are_bounded_however_long_its_turn():
    venue, scheduler, journal = virtual_venue()
    LocalClient(venue).ask(*(expiring(n, 50, START + SECOND + 3000 * n) for n in range(100)))
    scheduler.run_until(START + SECOND - 1)
    # Each expiry falls due while the one before is being carried out, and the turn never ends.
    scheduler.work_s = lambda: 0.0
    venue.clock.read = lambda: venue.exchange.clock.now_ns + 3000
    venue.machine.set_time(START + SECOND - 3000)
    scheduler.run_until(START + SECOND)
    steps = [command.steps for command, _ in journal if isinstance(command, Tick)]
    assert len(steps) > 64 and max(steps) == MOST_STEPS
    assert venue.exchange.matcher.open_orders == 0


def test_a_stored_tick_of_any_size_is_read_as_a_native_integer():
    assert list(decode_batch(encode_command(Tick(2**70), 5))) == [(Tick(NEVER), 5)]


def test_time_waits_for_scheduled_changes_that_are_too_many_for_one_turn():
    instruments = tuple(Instrument(n, f"I{n}", f"I{n}") for n in range(1, 201))
    schedules = {
        n: FixedPhases(Phase.CONTINUOUS, ((START + n, Phase.CLOSED),)) for n in range(1, 201)
    }
    venue, scheduler, journal = virtual_venue(instruments, schedules)
    journal.clear()
    venue.clock.set_forward(START + SECOND)
    assert venue.read_clock() == venue.read_clock() == START + 65
    assert sum(book.phase == Phase.CLOSED for book in venue.exchange.books.values()) == 64
    venue.flush()
    scheduler.run_until(START)
    closes = [time_ns for command, time_ns in journal if isinstance(command, SetPhase)]
    assert closes == list(range(START + 1, START + 201))
    assert venue.read_clock() == START + SECOND
