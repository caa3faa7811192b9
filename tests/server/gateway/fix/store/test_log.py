"""A log of packed rows, held against a plain list."""

from hypothesis import given
from hypothesis import strategies as st

from tradehall_server.gateway.fix.store.log import Log
from tradehall_server.gateway.fix.store.packing import PageWriter
from tradehall_server.gateway.fix.store.pages import Changes

# Three of the longest fill a page.
TEXTS = st.sampled_from(["", "a", "é" * 70, "x" * 12_000])
ACTIONS = ["add"] * 4 + ["forget", "forget", "rewrite", "strike", "end the turn"]
STEPS = st.lists(st.tuples(st.sampled_from(ACTIONS), TEXTS, st.integers(0, 99)), max_size=40)


def hash_of(key):
    """Rows share hashes, and hashes share buckets."""
    return key % 3 * -64


def write(out, key, text):
    out.number(key)
    out.text(text)
    return out


def rows_of(log):
    found = [row for key in range(3) for _, row in log.rows_with(hash_of(key))]
    return {row.number(): row.text() for row in found if not row.is_struck()}


def reopened(notes):
    def read_row(row):
        log.index.add(hash_of(row.key()), log.newest)
        row.number()
        return len(row.text())

    log = Log(Changes(None))
    log.restore({number: page for number, page in notes.items() if page}, read_row)
    return log


@given(STEPS)
def test_a_log_has_the_rows_that_a_list_would_and_so_has_its_stored_copy(steps):
    log, rows, notes = Log(Changes(lambda: None)), {}, {}
    for action, text, choice in steps:
        key = [*rows][choice % len(rows)] if rows else None  # which is its position too
        if action == "add" or key is None:
            key = log.newest + 1
            write(log.add(key, 1), key, text)
            log.index.add(hash_of(key), key)
            rows[key] = text
        elif action == "forget":
            assert log.forget_oldest() == min(rows)
            del rows[min(rows)]
        elif action == "rewrite":
            log.rewrite(key, write(PageWriter(), key, text).rows())
            rows[key] = text
        elif action == "strike":
            log.strike(key)
            del rows[key]
        else:
            notes.update(log.take_changed())
        assert (rows_of(log), log.count, log.text_bytes) == (rows, len(rows), len(rows))
    notes.update(log.take_changed())
    stored = reopened(notes)
    while stored.count > len(rows):
        stored.forget_oldest()
    assert rows_of(stored) == rows


def test_rows_that_were_asked_for_can_be_read_after_they_are_forgotten():
    log = Log(Changes(None))
    for key in range(9):
        write(log.add(key, 0), key, "x" * 12_000)
    pages = log.pages_of(range(4, 7))
    while log.count:
        log.forget_oldest()
    assert [page.key() for page in pages] == [3, 6]
