// Why the venue refused or cancelled an order, in a trader's words.

import { count } from "./numbers.js";

const REASONS = {
  zero_quantity: "the quantity must be above 0",
  quantity_too_large: "the quantity is too large",
  quantity_too_small: "the quantity is too small",
  quantity_off_lot: "the quantity must be a whole number of lots",
  notional_too_small: "the order is worth too little",
  price_off_tick: "the price must be a whole number of ticks",
  price_outside_band: "the price is outside the allowed range",
  outside_collar: "the price is too far from the market",
  unknown_order_id: "the order is no longer open",
  unknown_listing: "this instrument is not listed",
  instrument_halted: "trading in this instrument is halted",
  market_closed: "the market is closed",
  not_allowed_in_call: "this kind of order cannot wait for an auction",
  post_only_would_trade: "it would trade at once, and it is post only",
  buy_limit_exceeded: "with your open orders, you could hold too much",
  sell_limit_exceeded: "with your open orders, you could be too far short",
  order_size_exceeded: "the order is larger than you may send",
  order_notional_exceeded: "the order is worth more than you may send",
  gross_limit_exceeded: "your positions and orders would be worth too much in all",
  net_limit_exceeded: "you would be too far long or short in all",
  message_rate_exceeded: "too many requests in one second",
  too_many_open_orders: "you have too many open orders",
  venue_full: "the venue holds as many orders as it can",
  trader_blocked: "the operator has blocked you",
  close_only: "for now you may only close positions",
  would_not_reduce: "it would not make your position smaller",
  insufficient_cash: "you do not have enough cash",
  insufficient_balance: "you do not have enough of the asset",
  stop_already_reached: "the market is already at or past the stop",
  no_price_to_trail: "there is no trade yet for the stop to follow",
  time_in_force_not_for_stop: "a stop cannot have this time in force",
  not_a_waiting_stop: "the stop has already been triggered",
  limit_not_beyond_stop: "the limit must be a better price than the stop",
  waits_for_entry: "an exit cannot be changed until its entry has filled",
  invalid_peak: "the peak must be a quantity that an order could have",
  too_many_peaks: "the peak is too small for this quantity",
  hidden_size_cannot_rest: "only an order that can rest may hide its size",
  expiry_passed: "that time has already passed",
  expiry_not_allowed: "this order cannot have that expiry",
  refused_by_rule: "a rule of the sandbox refuses it",
  remainder_may_not_rest: "nothing on the other side to trade with",
  could_not_fill_whole: "it could not be filled in full",
  self_trade_prevented: "it would have traded with your own order",
  cancelled_by_operator: "the operator cancelled it",
  disconnected: "the connection that placed it ended",
  delisted: "the instrument was delisted",
  expired: "its time ran out",
  auction_ended: "the auction ended without it",
  cancelled_by_other_leg: "the other order of its pair traded or ended",
  entry_not_filled: "its entry ended before it had filled",
  would_leave_corridor: "it would trade outside the price corridor",
  position_reduced: "the position that it was to close became smaller",
};

/** For an order's record or a refusal. The instrument's `rule`, or a limit's `figures`, follow. */
export function explain({ reason, rule, figures, price }) {
  if (reason === "remainder_may_not_rest" && price) return "nothing to trade with at that price";
  const words = REASONS[reason] ?? reason.replaceAll("_", " ");
  const detail = rule ?? (figures && describeFigures(figures));
  return detail ? `${words}: ${detail}` : words;
}

function describeFigures({ limit, value, allowed, group }) {
  if (limit === "close_only") return "";
  if (limit === "balances") return `with your open orders it needs ${count(value)}, and you have ${count(allowed)}`;
  if (limit === "reduce_only") return `with your open orders it comes to ${count(value)}, and you can close ${count(allowed)}`;
  return `${count(value)}, where the limit${group ? ` of group ${group}` : ""} is ${count(allowed)}`;
}

/** For an answer that has an `error`. */
export function describeRefusal(answer) {
  const why = answer.reason ? explain(answer) : answer.error;
  return `${answer.unknown ? "Outcome unknown" : "Refused"}: ${why}`;
}
