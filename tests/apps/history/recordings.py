"""The samples, and small recordings that a test writes out."""

from pathlib import Path

import databento_dbn as dbn

from tests.support import ROOT

SAMPLES = ROOT / "examples/history"
MESSAGES = SAMPLES / "TULIP_2024-03-08_message_5.csv.gz"
ORDERBOOK = SAMPLES / "TULIP_2024-03-08_orderbook_5.csv.gz"
FLOWERS = SAMPLES / "flowers.mbo.dbn.zst"


def lobster(*rows, name="messages.csv"):
    """Rows without their times, which are one second apart from 00:00:01."""
    Path(name).write_text("".join(f"{time},{row}\n" for time, row in enumerate(rows, 1)))
    return name


def mbo(*events, schema=dbn.Schema.MBO):
    """An event a second, of records such as "A B 1 100 10.5": action, side, id, size, price.

    Any further words are flags, such as TOB.
    """
    data = dbn.Metadata("TEST", 0, dbn.SType.RAW_SYMBOL, dbn.SType.INSTRUMENT_ID, schema).encode()
    for second, event in enumerate(events, 1):
        records = event.split(", ")
        for place, record in enumerate(records, 1):
            action, side, order_id, size, price, *words = record.split()
            terms = (int(order_id), round(float(price) * 10**9), int(size))
            codes, time_ns = (dbn.Action(action), dbn.Side(side)), second * 10**9
            flags = dbn.F_LAST if place == len(records) else 0
            for word in words:
                flags |= getattr(dbn, f"F_{word}")
            data += bytes(dbn.MBOMsg(1, 7, time_ns, *terms, *codes, time_ns, flags=flags))
    Path("events.dbn").write_bytes(data)
    return "events.dbn"
