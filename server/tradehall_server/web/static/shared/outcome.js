// What has become of an order, in words. Each function takes the order's record.

import { count, sentence } from "./numbers.js";
import { describeRefusal, explain } from "./reasons.js";
import { describeTerms, priceOf } from "./terms.js";

export { describeRefusal };

const WAITING = {
  stop: "waiting for its stop",
  auction: "queued for the auction",
  next_auction: "queued for the next auction",
  entry: "waiting for its entry",
  open: "waiting for the open",
};

const filledAt = ({ average_price, is_average }) => ` at ${is_average ? "an average of " : ""}${average_price}`;

/** All of its fills together, as "Sold 300 Rose at an average of 9.50". */
export function describeFilled(order) {
  return `${order.side === "buy" ? "Bought" : "Sold"} ${count(order.filled_quantity)} ${order.name}${filledAt(order)}`;
}

/** Its whole state, and a class for that text. */
export function describeOutcome(order, { isRiskOnly = false } = {}) {
  if (order.state === "rejected") return [describeRefusal(order), "error"];
  const { filled_quantity, busted_quantity, cancelled_quantity, open, reason } = order;
  const parts = [];
  if (Number(filled_quantity)) parts.push(["filled", filled_quantity, filledAt(order)]);
  if (open) {
    const state = isRiskOnly ? "open" : (WAITING[open.waits_for] ?? "resting");
    const terms = describeTerms(open);
    parts.push([state, open.quantity, ` at ${priceOf(open)}${terms && ` (${terms})`}`]);
  }
  if (Number(cancelled_quantity)) parts.push(["cancelled", cancelled_quantity, reason ? ` (${explain(order)})` : ""]);
  if (Number(busted_quantity)) parts.push(["busted", busted_quantity, " (the operator reversed the trade)"]);
  if (!parts.length) return ["Accepted. The order is no longer open.", "muted"];
  const [[state, quantity, detail], ...rest] = parts;
  const headline = state === "filled" && rest.length ? "Partly filled" : sentence(state);
  const first = `${headline}: ${order.side} ${count(quantity)} ${order.name}${detail}`;
  const others = rest.map(([state, quantity, detail]) => `${count(quantity)} ${state}${detail}`);
  return [[first, ...others].join("; "), isSurprise(order) ? "warn" : "muted"];
}

/** Whether the venue, and not its owner, has cancelled it or reversed a fill. */
export const isSurprise = (order) => (order.state === "cancelled" && Boolean(order.reason)) || Number(order.busted_quantity) > 0;
