// What became of an order, in words.

import { count, sentence } from "./numbers.js";
import { describeTerms, priceOf } from "./terms.js";

const WHY_CANCELLED = {
  remainder_may_not_rest: "nothing on the other side to trade with",
  could_not_fill_whole: "it could not be filled in full",
  would_leave_corridor: "it would trade outside the price corridor",
};
const WAITING = {
  stop: "waiting for its stop",
  auction: "queued for the auction",
  next_auction: "queued for the next auction",
  open: "waiting for the open",
};

/** `order` has the side and the instrument's name. Returns the text and its class. */
export function describeOutcome(answer, order, isRiskOnly) {
  const { filled, fill_price, is_average, open, cancelled, reason } = answer;
  const parts = [];
  if (filled) parts.push(["filled", filled, ` at ${is_average ? "an average of " : ""}${fill_price}`]);
  if (open) {
    const state = isRiskOnly ? "open" : (WAITING[open.waits_for] ?? "resting");
    const terms = describeTerms(open);
    parts.push([state, open.quantity, ` at ${priceOf(open)}${terms && ` (${terms})`}`]);
  }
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
