// What has become of a player's orders in this round, read from the venue's record of them.

import { byId, element, show } from "../shared/dom.js";
import { describeFilled, describeOutcome, isSurprise } from "../shared/outcome.js";
import { OwnOrders } from "../shared/own-orders.js";
import { describeRefusal } from "../shared/reasons.js";

const MOST_LISTED = 8;
const MOST_TOLD = 3;

const own = new OwnOrders();
let told = []; // the numbers of the orders that the line under the ticket is about
let listed = null;

const isNews = (order) => order.filled_quantity > 0 || isSurprise(order);

function describe(order) {
  if (order.state === "filled" && !isSurprise(order)) return [describeFilled(order), order.side];
  // Every order on a phone lasts for the round, so that goes without saying.
  const open = order.open && { ...order.open, time_in_force: null };
  const [text, className] = describeOutcome({ ...order, open });
  return [text, className === "muted" ? "" : className];
}

function tell(orders) {
  told = orders.map((order) => order.number);
  const lines = orders.map(describe);
  const className = orders.some(isSurprise) ? "warn" : "";
  show(byId("outcome"), lines.map(([text]) => text).join("\n"), className);
}

/** The answer to a new order, or a refusal of any request. */
export function tellAnswer(answer) {
  // What the order did to another, as by a self-trade, comes with the next update.
  tell(answer.error ? [] : [answer]);
  if (answer.error) show(byId("outcome"), describeRefusal(answer), "error");
}

export const tellNothing = () => tell([]);

export const tellOf = (order_id) => tell(own.orders.filter((order) => order.order_id === order_id).slice(0, 1));

/** `mine` is an update's, if it has one. `opensMs` is null before the round. */
export function showOrders(mine, opensMs) {
  const isOfRound = (order) => opensMs !== null && order.time_ms >= opensMs;
  if (mine) {
    const changed = own.update(mine).filter(isOfRound);
    const isTold = (order) => told.includes(order.number);
    const news = changed.filter((order) => isNews(order) || isTold(order));
    news.sort((a, b) => isSurprise(a) - isSurprise(b));
    // After a lost connection the line may be out of date.
    if (!news.length && mine.reset) news.push(...own.orders.filter(isTold));
    if (news.length) tell(news.slice(-MOST_TOLD));
  }
  if (!mine && listed === opensMs) return;
  listed = opensMs;
  const past = own.orders.filter((order) => isOfRound(order) && isNews(order)).slice(0, MOST_LISTED);
  const rows = past.map(describe).map(([text, className]) => element("tr", "", element("td", `text ${className}`, text)));
  byId("fills").replaceChildren(...rows);
  byId("traded").hidden = !rows.length;
}
