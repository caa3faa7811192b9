// The trader's money and its position in the instrument that is shown, and closing a position.

import { byId, show, showUsage } from "../shared/dom.js";
import { showAssets, showFigures } from "../shared/money.js";
import { count, sentence, signed, toUnits, tone } from "../shared/numbers.js";

const FLAT = { net: 0, worst_buy: 0, worst_sell: 0, average_cost: null, realized: "0.00", unrealized: "0.00" };
const POSITION_FIGURES = { average_cost: "Average cost", realized: "Realized", unrealized: "Unrealized" };

export const positionIn = (positions, book) => positions.find((each) => each.listing_id === book?.listing_id) ?? FLAT;

export function showMoney({ balance, balances, positions, trader }, book) {
  showFigures(byId("balance"), balance);
  showAssets(byId("assets"), balances);
  byId("balance").hidden = Boolean(book?.base);
  const here = positionIn(positions, book);
  byId("close-position").disabled = !Number(here.net);
  if (!book) return;
  show(byId("net-name"), `Net in ${book.name}`);
  show(byId("net"), signed(here.net), tone(here.net));
  showFigures(byId("profit"), here, POSITION_FIGURES);
  showUsage(byId("worst-buy"), "Worst buy", "buy", here.worst_buy, trader.limits.max_buy);
  showUsage(byId("worst-sell"), "Worst sell", "sell", here.worst_sell, trader.limits.max_sell);
}

export function clearMoney() {
  for (const id of ["balance", "net", "profit", "worst-buy", "worst-sell"]) byId(id).replaceChildren();
  showAssets(byId("assets"));
  byId("close-position").disabled = true;
}

/**
 * The order only reduces, so it cannot overshoot if the position shrinks while the question is open.
 * Open orders on its side, such as a stop, would have it refused. So all of the instrument's go first,
 * since cancelling one side would leave a bracket's entry without its exits.
 */
export function askToClose(position, send, cancelOrders) {
  const { listing_id, name, net, max_quantity, is_trading } = position;
  const [side, size] = [Number(net) > 0 ? "sell" : "buy", String(net).replace("-", "")];
  const quantity = toUnits(size) > toUnits(max_quantity) ? String(max_quantity) : size;
  const mustCancel = is_trading && Number(position[`open_${side}`]) > 0;
  const notes = [
    "This sends a market order that can only make the position smaller.",
    mustCancel && `Your open orders in ${name} are cancelled first.`,
    quantity !== size && `One order can close only ${count(quantity)} of your ${count(size)}.`,
  ];
  const dialog = byId("close");
  show(byId("close-title"), `Close your position in ${name}?`);
  show(byId("close-note"), notes.filter(Boolean).join(" "));
  show(byId("close-send"), `${sentence(side)} ${count(quantity)} at market`);
  byId("close-cancel").onclick = () => dialog.close();
  dialog.onsubmit = async (event) => {
    event.preventDefault();
    dialog.close();
    if (mustCancel) await cancelOrders();
    send({ listing_id, side, quantity, order_type: "market", reduce_only: true });
  };
  dialog.showModal();
}
