// The page's copy of the newest part of the venue's record of one's own orders and fills.

const MOST_KEPT = 1000;

export class OwnOrders {
  /** Each is newest first. */
  orders = [];
  fills = [];

  /** Takes an update's `mine`. Returns the orders that have just changed, oldest first. */
  update({ reset, orders, fills, changed }) {
    if (reset) this.orders = this.fills = [];
    this.#add({ orders: [...orders, ...changed], fills });
    return changed;
  }

  #add({ orders = [], fills = [] }) {
    this.orders = merged(this.orders, orders, (order) => order.number);
    // A trade with oneself is two fills.
    this.fills = merged(this.fills, fills, (fill) => 2 * fill.trade_id + (fill.side === "buy"));
  }
}

function merged(rows, newer, placeOf) {
  const byPlace = new Map([...rows, ...newer].map((each) => [placeOf(each), each]));
  return [...byPlace.values()].sort((a, b) => placeOf(b) - placeOf(a)).slice(0, MOST_KEPT);
}
