// What is the trader's own: open orders, positions and reports.

import { Rows, button, byId, element, fill, row, show, showUsage } from "../shared/dom.js";
import { amount, profitRow, showFigures } from "../shared/money.js";
import { clock, count, sentence, signed, tone } from "../shared/numbers.js";
import { describeTerms, priceOf } from "../shared/terms.js";

const MAX_REPORTS = 100;
const FLAT = { net: 0, worst_buy: 0, worst_sell: 0, average_cost: null, realized: "0.00", unrealized: "0.00" };
const POSITION_FIGURES = { average_cost: "Average cost", realized: "Realized", unrealized: "Unrealized" };
const LIQUIDITIES = { maker: "made", taker: "took" };
const ALARMING = ["rejected", "request_rejected", "busted"];

export class OpenOrders {
  constructor(onAmend, onCancel) {
    this.rows = new Rows(byId("orders"), {
      key: (order) => `${order.order_id} ${order.exchange_order_id} ${order.side}`,
      create: (order) => {
        const tableRow = row("text muted", "text", `text ${order.side}`, "", "", "");
        tableRow.cells[4].append(element("span"), element("small", "muted"));
        tableRow.lastChild.append(
          button("Amend", () => onAmend(tableRow.item)),
          button("Cancel", () => onCancel(tableRow.item)),
        );
        return tableRow;
      },
      update: (tableRow, order) => {
        const { order_id, name, side, quantity } = order;
        const price = priceOf(order);
        fill(tableRow, order_id, name, sentence(side), count(quantity));
        show(tableRow.cells[4].firstChild, price);
        show(tableRow.cells[4].lastChild, describeTerms(order));
        for (const action of tableRow.lastChild.children) {
          action.ariaLabel = `${action.textContent} ${side} ${quantity} ${name} at ${price}`;
        }
      },
    });
  }

  show(orders, total) {
    this.rows.show(orders);
    const shown = total > orders.length ? `newest ${orders.length} of ` : "";
    show(byId("order-count"), total ? shown + count(total) : "");
    byId("cancel-all").disabled = !total;
  }

  focus() {
    byId("orders").querySelector("button:last-child")?.focus();
  }
}

export function showPositions(positions, limits, book) {
  const here = positions.find((position) => position.listing_id === book.listing_id) ?? FLAT;
  show(byId("net-name"), `Net in ${book.name}`);
  show(byId("net"), signed(here.net), tone(here.net));
  showFigures(byId("profit"), here, POSITION_FIGURES);
  showUsage(byId("worst-buy"), "Worst buy", "buy", here.worst_buy, limits.max_buy);
  showUsage(byId("worst-sell"), "Worst sell", "sell", here.worst_sell, limits.max_sell);
  const others = positions.filter((p) => p !== here && [p.net, p.worst_buy, p.worst_sell].some(Number));
  byId("positions-table").hidden = others.length === 0;
  byId("positions").replaceChildren(...others.map(positionRow));
  const traded = positions.filter((p) => p !== here && [p.net, p.realized].some(Number));
  byId("profits-table").hidden = traded.length === 0;
  byId("profits").replaceChildren(...traded.map(profitRow));
}

function positionRow({ name, net, worst_buy, worst_sell }) {
  const tableRow = row("text", tone(net), "", "");
  fill(tableRow, name, signed(net), count(worst_buy), count(worst_sell));
  return tableRow;
}

export function addReports(reports) {
  const body = byId("reports");
  for (const { time_ms, order_id, status, name, side, quantity, price, reason, fee, fee_asset, liquidity } of reports) {
    const event = ALARMING.includes(status) ? "text warn" : "text";
    const tableRow = row("text muted", event, "text", `text ${side}`, "", "", "", "text muted", "text muted");
    const charge = [fee && amount(fee), fee_asset].filter(Boolean).join(" ");
    const order = [name ?? "", side ? sentence(side) : "", count(quantity), price ?? "", charge];
    const note = reason ?? (status === "busted" ? "fee returned" : LIQUIDITIES[liquidity]) ?? "";
    fill(tableRow, clock(time_ms), reason === "stop triggered" ? "Triggered" : sentence(status), ...order, note, order_id);
    body.prepend(tableRow);
  }
  while (body.rows.length > MAX_REPORTS) body.lastChild.remove();
}
