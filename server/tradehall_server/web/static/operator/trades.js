// The operator's table of trades, and busting one.

import { Rows, button, byId, fill, row } from "../shared/dom.js";
import { count, dateAndClock, fullTime } from "../shared/numbers.js";
import { command, confirmThen, showAction } from "./controls.js";
import { nameOf } from "./traders.js";

export const tradeRows = new Rows(byId("trades"), {
  key: (trade) => `${trade.trade_id} ${trade.time_ms}`,
  create(trade) {
    const { trade_id, time_ms, name, side, quantity, price, buyer, seller } = trade;
    const tableRow = row("text muted", "text muted", "text", "", side, "text", "text", "");
    fill(tableRow, trade_id, dateAndClock(time_ms), name, count(quantity), price, nameOf(buyer), nameOf(seller));
    tableRow.cells[5].title = `Order ${buyer.order_id}`;
    tableRow.cells[6].title = `Order ${seller.order_id}`;
    tableRow.lastChild.append(button("", () => askToBust(trade)));
    return tableRow;
  },
  update(tableRow, { trade_id, busted }) {
    const action = tableRow.lastChild.firstChild;
    tableRow.classList.toggle("busted", busted);
    showAction(action, busted ? "Busted" : "Bust", `trade ${trade_id}`, "danger");
    action.disabled = busted;
  },
});

function askToBust({ trade_id, time_ms, name, quantity, price, buyer, seller }) {
  const terms = `${nameOf(buyer)} bought ${count(quantity)} ${name} at ${price} from ${nameOf(seller)} on ${fullTime(time_ms)}.`;
  const note = `${terms} Both positions are reversed. This cannot be undone.`;
  confirmThen(`Bust trade ${trade_id}?`, note, () => command("POST", `trades/${trade_id}/bust`));
}
