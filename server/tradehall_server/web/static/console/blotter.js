// The tabs of what is the trader's own: open orders, positions, fills and history.

import { Rows, button, byId, element, fill, row, shortId, show } from "../shared/dom.js";
import { amount, profit } from "../shared/money.js";
import { ABSENT, clock, count, fullTime, sentence, signed, tone } from "../shared/numbers.js";
import { explain } from "../shared/reasons.js";
import { describeTerms, priceOf } from "../shared/terms.js";

const LIQUIDITIES = { maker: "made", taker: "took" };
const STATES = { rejected: "Refused", waiting: "Waiting" };

export class Blotter {
  /** `on` has amend, cancel and close. Each is given its row's order or position. */
  constructor(on) {
    this.orders = orderRows(on);
    this.positions = positionRows(on);
    this.fills = fillRows();
    this.history = historyRows();
  }

  showOpen(orders, total, positions) {
    this.orders.show(orders);
    this.positions.show(positions.filter((p) => [p.net, p.realized, p.worst_buy, p.worst_sell].some(Number)));
    const shown = total > orders.length ? `newest ${orders.length} of ` : "";
    show(byId("order-count"), total ? shown + count(total) : "");
    show(byId("position-count"), String(positions.filter(({ net }) => Number(net)).length || ""));
    byId("cancel-all").disabled = !total;
  }

  showPast({ orders, fills }) {
    this.history.show(orders);
    this.fills.show(fills);
    show(byId("fill-count"), String(fills.length || ""));
  }

  /** Goes to the first order's Cancel. */
  focus() {
    this.open("orders");
    byId("orders").querySelector("button:last-child")?.focus();
  }

  open(tab) {
    byId("tabs").querySelector(`[value=${tab}]`).checked = true;
  }
}

function orderRows({ amend, cancel }) {
  return new Rows(byId("orders"), {
    key: (order) => `${order.order_id} ${order.exchange_order_id} ${order.side}`,
    create: (order) => {
      const tableRow = row("text muted", "text", `text ${order.side}`, "", "", "");
      tableRow.cells[0].append(shortId(order.order_id));
      tableRow.cells[4].append(element("span"), element("small", "muted"));
      tableRow.lastChild.append(
        button("Amend", () => amend(tableRow.item)),
        button("Cancel", () => cancel(tableRow.item)),
      );
      return tableRow;
    },
    update: (tableRow, order) => {
      const { name, side, quantity } = order;
      const price = priceOf(order);
      fill(tableRow, undefined, name, sentence(side), count(quantity));
      show(tableRow.cells[4].firstChild, price);
      show(tableRow.cells[4].lastChild, describeTerms(order));
      for (const action of tableRow.lastChild.children) {
        action.ariaLabel = `${action.textContent} ${side} ${quantity} ${name} at ${price}`;
      }
    },
  });
}

function positionRows({ close }) {
  return new Rows(byId("positions"), {
    key: (position) => position.listing_id,
    create: () => {
      const tableRow = row("text", "", "", "", "", "muted", "muted", "");
      tableRow.lastChild.append(button("Close", () => close(tableRow.item)));
      return tableRow;
    },
    update: (tableRow, { name, net, average_cost, unrealized, realized, worst_buy, worst_sell }) => {
      fill(tableRow, name, signed(net), amount(average_cost), profit(unrealized), profit(realized), count(worst_buy), count(worst_sell));
      for (const [index, figure] of [[1, net], [3, unrealized], [4, realized]]) tableRow.cells[index].className = tone(Number(figure));
      Object.assign(tableRow.lastChild.firstChild, { disabled: !Number(net), ariaLabel: `Close the position in ${name}` });
    },
  });
}

/** A row that begins with the time, the instrument and the side, and ends with the order's id. */
function pastRow({ time_ms, name, side, order_id }, ...classNames) {
  const tableRow = row("text muted", "text", `text ${side}`, ...classNames, "text muted");
  fill(tableRow, clock(time_ms), name, side ? sentence(side) : "");
  tableRow.firstChild.title = fullTime(time_ms);
  tableRow.lastChild.append(shortId(order_id));
  return tableRow;
}

function fillRows() {
  return new Rows(byId("fills"), {
    key: ({ trade_id, side }) => trade_id + side,
    create: (each) => pastRow(each, "", "", "", "text muted"),
    update: (tableRow, { quantity, price, fee, fee_asset, liquidity, busted }) => {
      const charge = `${amount(fee)} ${fee_asset ?? ""}`.trim();
      fill(tableRow, ...Array(3), count(quantity), price, charge, busted ? "busted" : LIQUIDITIES[liquidity]);
      tableRow.classList.toggle("busted", busted);
    },
  });
}

function historyRows() {
  return new Rows(byId("past-orders"), {
    key: (order) => order.number,
    create: (order) => pastRow(order, "", "", "", "", "text"),
    update: (tableRow, order) => {
      const { total_quantity, filled_quantity, average_price, state, reason } = order;
      fill(tableRow, ...Array(3), count(total_quantity), priceOf(order) ?? ABSENT, count(filled_quantity), average_price ?? ABSENT);
      const status = (STATES[state] ?? sentence(state)) + (reason ? `: ${explain(order)}` : "");
      show(tableRow.cells[7], status, reason ? "text status warn" : "text status");
    },
  });
}
