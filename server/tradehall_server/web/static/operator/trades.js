// The operator's table of recent trades, and busting one.

import { Rows, button, byId, fill, row, show } from "../shared/dom.js";
import { clock, count } from "../shared/numbers.js";
import { command, confirmThen, onSubmit, showAction } from "./controls.js";
import { nameOf } from "./traders.js";

const rows = new Rows(byId("trades"), {
  key: (trade) => `${trade.trade_id} ${trade.time_ms}`,
  create({ trade_id, time_ms, name, side, quantity, price, buyer, seller }) {
    const tableRow = row("text muted", "text muted", "text", "", side, "text", "text", "");
    const parties = [buyer, seller].map(nameOf);
    fill(tableRow, trade_id, clock(time_ms), name, count(quantity), price, ...parties);
    tableRow.cells[5].title = `Order ${buyer.order_id}`;
    tableRow.cells[6].title = `Order ${seller.order_id}`;
    const terms = `${count(quantity)} ${name} at ${price}. `;
    tableRow.lastChild.append(button("", () => askToBust(trade_id, terms)));
    return tableRow;
  },
  update(tableRow, { trade_id, busted }) {
    const action = tableRow.lastChild.firstChild;
    tableRow.classList.toggle("busted", busted);
    showAction(action, busted ? "Busted" : "Bust", `trade ${trade_id}`, "danger");
    action.disabled = busted;
  },
});

export function showTrades(answer) {
  const isHeld = answer.trades.length && byId("trades").matches(":hover, :has(:focus-visible)");
  show(byId("held"), isHeld ? "held still while you choose" : "");
  const latest = new Map(answer.trades.map((trade) => [trade.trade_id, trade]));
  const held = [...byId("trades").rows].map(({ item }) => latest.get(item.trade_id) ?? item);
  rows.show(isHeld ? held : answer.trades);
}

function askToBust(tradeId, terms = "") {
  const note = `${terms}Both positions are reversed. This cannot be undone.`;
  confirmThen(`Bust trade ${tradeId}?`, note, () => command("POST", `trades/${tradeId}/bust`));
}

onSubmit("bust-by-id", (form) => askToBust(form.elements.trade.value));
