// The panel from which a student starts a bot: a line that installs the SDK, and a program.

import { byId, show } from "../shared/dom.js";
import { call } from "../operator/api.js";

const program = (address, { account, token }, listing) => `import sys
import time

from tradehall_client import MARKET, RejectedError, TradehallError, connect_blocking

LISTING = ${JSON.stringify(listing)}


def play(me):
    """Buys 10 when the price has risen in the last two seconds, and sells 10 when it has fallen."""
    before = None
    while True:
        price = me.depth(LISTING).last_price
        if before and price and price != before:
            trade = me.buy if price > before else me.sell
            try:
                filled = trade(LISTING, 10, MARKET).filled_quantity
                print("Bought" if price > before else "Sold", filled, LISTING, flush=True)
            except RejectedError as refusal:
                print("Refused:", refusal, flush=True)
        before = price
        time.sleep(2)


try:
    with connect_blocking("${address}", account="${account}", token="${token}") as me:
        print("Connected. I trade while the price moves. Ctrl-C stops me.", flush=True)
        play(me)
except TradehallError as error:
    sys.exit(f"Stopped: {error}")
except KeyboardInterrupt:
    pass
`;

/** `place` is null to clear the panel, which holds a token. */
export async function showBot(place, listing) {
  for (const id of ["install", "bot"]) show(byId(id), "");
  if (!place) return;
  const { connect, sdk } = await call("GET", "game/invitation").catch(() => ({}));
  if (!byId("more").open) return;
  if (!sdk) return show(byId("install"), "The game did not answer. Open this panel again.");
  show(byId("install"), `python3 -m pip install ${sdk}`);
  show(byId("bot"), program(connect, place, listing));
}
