// An order's terms: the ticket's fields for each kind, and the words for an open order's.

import { count, dateAndClock } from "./numbers.js";

/** For each type in the ticket, the fields that it needs or may have, and what it always sends. */
const KINDS = {
  limit: { needs: ["price"] },
  market: { needs: [], sends: { order_type: "market" } },
  spend: { needs: ["amount"], sends: { order_type: "market" } },
  stop: { needs: ["stop_price"], sends: { order_type: "market" } },
  stop_limit: { needs: ["price", "stop_price"], mayHave: ["peak"] },
  trailing: { needs: ["trail"], sends: { order_type: "market" } },
  trailing_limit: { needs: ["price", "trail"], mayHave: ["peak"] },
  oco: { needs: ["price", "stop_price"], mayHave: ["stop_limit_price"], sends: { oco: true } },
  take_profit: { needs: ["take_profit_price"], sends: { order_type: "market" } },
  take_profit_limit: { needs: ["price", "take_profit_price"], mayHave: ["peak"] },
  bracket: { needs: ["price", "loss_stop_price"], mayHave: ["profit_price"] },
  market_bracket: { needs: ["loss_stop_price"], mayHave: ["profit_price"], sends: { order_type: "market" } },
  iceberg: { needs: ["price", "peak"] },
  hidden: { needs: ["price"], sends: { peak: 0 } },
};
const EXPIRY_FIELDS = { for_minutes: "minutes", till_time: "until" };
/** The further fields whose values mean nothing on another instrument. */
export const PRICE_FIELDS = [
  "amount", "stop_price", "stop_limit_price", "trail", "take_profit_price", "profit_price", "loss_stop_price",
];
const EXTRA_FIELDS = [...PRICE_FIELDS, "peak", "minutes", "until"];

/** A field that is not offered is neither checked nor sent. */
export function offer(input, isOffered) {
  input.disabled = input.parentElement.hidden = !isOffered;
}

export function offerFields(fields) {
  const { needs, mayHave = [] } = KINDS[fields.order_type.value];
  const offered = [...needs, ...mayHave, EXPIRY_FIELDS[fields.time_in_force.value]];
  for (const name of EXTRA_FIELDS) offer(fields[name], offered.includes(name));
  fields.price.disabled = !needs.includes("price");
  offer(fields.quantity, !needs.includes("amount"));
  fields.peak.required = needs.includes("peak");
  fields.peak.placeholder = fields.peak.required ? "" : "Show all";
}

/** The ticket as the server takes it. */
export function readOrder(form) {
  const filled = [...new FormData(form)].filter(([name, text]) => text.trim() || form.elements[name].required);
  const { order_type, trail, minutes, until, ...order } = Object.fromEntries(filled);
  if (trail?.trim().endsWith("%")) order.trail_percent = trail.trim().slice(0, -1);
  else order.trail_amount = trail;
  if (order.time_in_force in EXPIRY_FIELDS) delete order.time_in_force;
  if (order.reduce_only) order.reduce_only = true;
  if (minutes) order.expires_in_ms = Math.round(minutes * 60_000);
  if (until) order.expires_at_ms = new Date(until).getTime();
  return { ...order, ...KINDS[order_type].sends };
}

export const priceOf = (order) => (order.order_type === "market" ? "market" : order.price);

/** Empty for a plain order. */
export function describeTerms(order) {
  const { stop_price, trail_amount, trail_percent, peak, expires_at_ms, time_in_force } = order;
  const terms = [
    stop_price && `${order.takes_profit ? "take profit" : "stop"} ${stop_price}`,
    trail_amount && `trails by ${trail_amount}`,
    trail_percent && `trails by ${Number(trail_percent)}%`,
    order.other_leg_id && `OCO with …${order.other_leg_id.slice(-4)}`,
    order.entry_order_id && `exit of …${order.entry_order_id.slice(-4)}`,
    Number(peak) === 0 ? "hidden" : peak && `peak ${count(peak)}`,
    time_in_force?.replaceAll("_", " "),
    expires_at_ms && `till ${dateAndClock(expires_at_ms)}`,
    order.reduce_only && "reduce only",
    order.waits_for === "open" && (order.entry_order_id ? "waits for the open" : "triggered"),
  ];
  return terms.filter(Boolean).join(" · ");
}
