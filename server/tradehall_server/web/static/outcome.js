// What became of an order, in words.

import { count, sentence } from "./numbers.js";

const WHY_CANCELLED = {
  remainder_may_not_rest: "nothing on the other side to trade with",
  could_not_fill_whole: "it could not be filled in full",
};

/** `order` has the side and the instrument's name. Returns the text and its class. */
export function describeOutcome(answer, order, isRiskOnly) {
  const { filled, fill_price, is_average, open, cancelled, reason } = answer;
  const parts = [];
  if (filled) parts.push(["filled", filled, ` at ${is_average ? "an average of " : ""}${fill_price}`]);
  if (open) parts.push([isRiskOnly ? "open" : "resting", open.quantity, ` at ${open.price}`]);
  if (cancelled) parts.push(["cancelled", cancelled, ` (${whyCancelled(reason, order)})`]);
  const [[state, quantity, detail], ...rest] = parts;
  const headline = filled && rest.length ? "Partly filled" : sentence(state);
  const first = `${headline}: ${order.side} ${count(quantity)} ${order.name}${detail}`;
  const others = rest.map(([state, quantity, detail]) => `${count(quantity)} ${state}${detail}`);
  return [[first, ...others].join("; "), cancelled ? "warn" : "muted"];
}

function whyCancelled(reason, { price }) {
  if (reason === "remainder_may_not_rest" && price) return "nothing to trade with at that price";
  return WHY_CANCELLED[reason] ?? reason.replaceAll("_", " ");
}

export const describeRefusal = ({ error, unknown }) => `${unknown ? "Outcome unknown" : "Refused"}: ${error}`;
