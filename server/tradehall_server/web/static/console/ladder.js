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

  /** `own` has the trader's own levels by side, with what it hides. */
  show({ bids, asks, lot, shown_decimals }, own, indication) {
    const total = (levels) => levels.reduce((sum, level) => sum + toUnits(level.quantity), 0n);
    const scale = {
      deepest: Math.max(Number(total(bids)), Number(total(asks))),
      align: aligner([...bids, ...asks, ...own.buy, ...own.sell].map((level) => level.price)),
      size: (units) => count(fromUnits(units, decimalsOf(lot))),
    };
    showSide(this.bids, withOwn(bids, own.buy, -1), scale);
    showSide(this.asks, withOwn(asks, own.sell, 1), scale);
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

/** A price at which the trader has only hidden orders gets a row that nobody else sees. */
function withOwn(levels, own, direction) {
  const byPrice = new Map(levels.map((level) => [level.price, level]));
  for (const { price, quantity } of own) byPrice.set(price, { price, quantity: 0, ...byPrice.get(price), mine: quantity });
  return [...byPrice.values()].sort((a, b) => direction * Number(toUnits(a.price) - toUnits(b.price)));
}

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

function showSide(slots, levels, { deepest, align, size }) {
  let total = 0n;
  slots.forEach((tableRow, depth) => {
    const level = (tableRow.level = levels[depth]);
    tableRow.classList.toggle("level", Boolean(level));
    tableRow.classList.toggle("own", Boolean(level?.mine));
    tableRow.pick.hidden = !level;
    show(tableRow.pick, level ? align(level.price) : "");
    if (!level) return fill(tableRow, "", undefined, "", "");
    total += toUnits(level.quantity);
    fill(tableRow, level.mine ? count(level.mine) : "", undefined, level.quantity ? count(level.quantity) : "hidden", size(total));
    tableRow.style.setProperty("--share", `${(100 * Number(total)) / (deepest || 1)}%`);
  });
}

function describeSpread(bid, ask, decimals) {
  if (!bid || !ask) return bid ? "No asks" : ask ? "No bids" : "The book is empty";
  const spread = toUnits(ask.price) - toUnits(bid.price);
  return spread > 0n ? `Spread ${fromUnits(spread, decimals)}` : "Crossed until the auction";
}
