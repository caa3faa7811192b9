// The depth ladder. Its rows are fixed slots about the spread, so the touch never moves.

import { button, byId, fill, row, show } from "../shared/dom.js";
import { aligner, count, decimalsOf, fromUnits, toUnits } from "../shared/numbers.js";

const LEVELS = 12;

export class Ladder {
  /** `onPick` is given the price that the user chose. */
  constructor(onPick) {
    const slots = (side) => Array.from({ length: LEVELS }, () => slot(side, onPick));
    this.asks = slots("sell");
    this.bids = slots("buy");
    byId("asks").append(...this.asks.toReversed());
    byId("bids").append(...this.bids);
    const view = byId("ladder");
    view.addEventListener("keydown", (event) => this.#move(event));
    new ResizeObserver(() => {
      view.scrollTop = (view.scrollHeight - view.clientHeight) / 2;
    }).observe(view);
  }

  show({ listing_id, bids, asks, lot, shown_decimals }, orders, indication) {
    const total = (levels) => levels.reduce((sum, level) => sum + toUnits(level.quantity), 0n);
    const scale = {
      deepest: Math.max(Number(total(bids)), Number(total(asks))),
      align: aligner([...bids, ...asks].map((level) => level.price)),
      size: (units) => count(fromUnits(units, decimalsOf(lot))),
    };
    const mine = (side) => orders.filter((o) => o.listing_id === listing_id && o.side === side && isInBook(o));
    showSide(this.bids, bids, mine("buy"), scale);
    showSide(this.asks, asks, mine("sell"), scale);
    if (indication) show(byId("spread"), `Auction at ${indication.price}`, "auction");
    else show(byId("spread"), describeSpread(bids[0], asks[0], shown_decimals), "");
    for (const each of this.bids) markCrossed(each, indication, 1n);
    for (const each of this.asks) markCrossed(each, indication, -1n);
    // One tab stop for the whole ladder; the arrow keys do the rest.
    const touch = this.#touch();
    for (const each of [...this.bids, ...this.asks]) each.pick.tabIndex = each === touch ? 0 : -1;
  }

  focus() {
    this.#touch().pick.focus();
  }

  #touch() {
    return this.bids[0].pick.hidden ? this.asks[0] : this.bids[0];
  }

  #move(event) {
    const step = { ArrowUp: -1, ArrowDown: 1 }[event.key];
    if (!step) return;
    event.preventDefault();
    const prices = [...byId("ladder").querySelectorAll("button:not([hidden])")];
    prices[prices.indexOf(document.activeElement) + step]?.focus();
  }
}

const isInBook = ({ waits_for }) => !waits_for || waits_for === "auction";

/** Marks a level whose limit allows the auction's price. `sign` is 1 for a bid and -1 for an ask. */
function markCrossed(tableRow, indication, sign) {
  const { level } = tableRow;
  const isCrossed = level && indication && sign * (toUnits(level.price) - toUnits(indication.price)) >= 0n;
  tableRow.classList.toggle("crossed", Boolean(isCrossed));
}

function slot(side, onPick) {
  const tableRow = row("text mine", side, "", "muted");
  tableRow.pick = button("", null, "plain");
  tableRow.pick.hidden = true;
  tableRow.cells[1].append(tableRow.pick);
  tableRow.addEventListener("click", () => tableRow.level && onPick(tableRow.level.price));
  return tableRow;
}

function showSide(slots, levels, orders, { deepest, align, size }) {
  let total = 0n;
  slots.forEach((tableRow, depth) => {
    const level = (tableRow.level = levels[depth]);
    tableRow.classList.toggle("level", Boolean(level));
    tableRow.pick.hidden = !level;
    show(tableRow.pick, level ? align(level.price) : "");
    if (!level) return fill(tableRow, "", undefined, "", "");
    total += toUnits(level.quantity);
    const mine = orders.reduce((sum, o) => sum + (o.price === level.price ? toUnits(o.quantity) : 0n), 0n);
    fill(tableRow, mine ? size(mine) : "", undefined, count(level.quantity), size(total));
    tableRow.style.setProperty("--share", `${(100 * Number(total)) / deepest}%`);
  });
}

function describeSpread(bid, ask, decimals) {
  if (!bid || !ask) return bid ? "No asks" : ask ? "No bids" : "The book is empty";
  const spread = toUnits(ask.price) - toUnits(bid.price);
  return spread > 0n ? `Spread ${fromUnits(spread, decimals)}` : "Crossed until the auction";
}
