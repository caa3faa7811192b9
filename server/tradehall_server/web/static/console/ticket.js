// The order ticket. The venue is the judge of an order; this only helps to write one.

import { oneAtATime } from "../shared/clicks.js";
import { byId, show } from "../shared/dom.js";
import { count, decimalsOf, fromUnits, priceStep, roundUp, sentence, toUnits } from "../shared/numbers.js";
import { describeOutcome, describeRefusal } from "../shared/outcome.js";
import { offerFields, PRICE_FIELDS, readOrder } from "../shared/terms.js";

const HOUR_MS = 3_600_000;

export class Ticket {
  isRiskOnly = false;
  venueTimeMs = 0;
  #book = null;
  #isLive = false;
  #followed = null; // the id of the order that the outcome tells of, and the words before it

  /** `send` takes an order's fields, and resolves to the answer. */
  constructor(send) {
    this.form = byId("ticket");
    this.fields = this.form.elements;
    this.send = oneAtATime(async (order) => {
      this.showAnswer({}, "Sending…");
      const answer = await send(order);
      if (!answer.error) this.#clearOptionalFields();
      this.showOutcome(answer);
    });
    this.form.addEventListener("input", () => this.#refresh());
    this.fields.time_in_force.addEventListener("change", () => {
      this.fields.until.value = asLocalInput(this.venueTimeMs + HOUR_MS);
    });
    this.fields.order_type.addEventListener("change", () => {
      this.fields.peak.value = "";
      this.#clearOptionalFields();
    });
    this.form.addEventListener("keydown", (event) => this.#onKey(event));
    this.form.addEventListener("submit", (event) => {
      event.preventDefault();
      this.send({ ...readOrder(this.form), listing_id: this.#book.listing_id });
    });
  }

  show(book) {
    if (book.listing_id !== this.#book?.listing_id) {
      // One instrument's price must never be sent for another.
      this.fields.price.value = book.last_price ?? book.best_bid ?? book.best_ask ?? "";
      for (const name of PRICE_FIELDS) this.fields[name].value = "";
      this.fields.quantity.value = asQuantity(roundUp(toUnits(book.min_quantity), toUnits(book.lot)), book);
      byId("spend").hidden = byId("spend").disabled = !book.base;
      if (!book.base && this.fields.order_type.value === "spend") this.fields.order_type.value = "limit";
      this.showAnswer({}, "");
    }
    this.#book = book;
    show(byId("terms"), describeRules(book));
    this.#refresh();
  }

  set live(isLive) {
    this.#isLive = isLive;
    this.#refresh();
  }

  begin(side) {
    this.fields.side.value = side;
    this.#focusQuantity();
  }

  takePrice(price) {
    const { order_type, stop_price, take_profit_price } = this.fields;
    if (order_type.value === "market") order_type.value = "limit";
    if (order_type.value === "market_bracket") order_type.value = "bracket";
    const field = { stop: stop_price, take_profit: take_profit_price }[order_type.value];
    (field ?? this.fields.price).value = price;
    this.#focusQuantity();
  }

  clear() {
    this.form.reset();
    this.#book = null;
    this.#refresh();
    this.showAnswer({}, "");
  }

  /** Says what became of a request. With an order's id, that order's record soon says more. */
  showAnswer(answer, done, orderId = null) {
    this.#followed = answer.error ? null : { orderId, lead: "" };
    show(byId("outcome"), ...(answer.error ? [describeRefusal(answer), "error"] : [done, "muted"]));
  }

  /** Says what became of an order that was entered or amended, and goes on doing so. */
  showOutcome(order, lead = "") {
    if (order.error) return this.showAnswer(order);
    const [text, className] = describeOutcome(order, this);
    this.#followed = { orderId: order.order_id, lead };
    show(byId("outcome"), (order.open ? lead : "") + text, className);
  }

  follows = (order) => order.order_id === this.#followed?.orderId;

  /** An open order's terms can change with no report, as when an auction begins. */
  follow(records, openOrders) {
    const record = records.find(this.follows);
    if (record) this.showOutcome({ ...record, open: openOrders.find(this.follows) ?? record.open }, this.#followed.lead);
  }

  /** A term that may be left out must not slip from one order into the next. */
  #clearOptionalFields() {
    for (const input of this.form.querySelectorAll("input[inputmode]:not([required])")) input.value = "";
  }

  #focusQuantity() {
    this.#refresh();
    this.fields.quantity.focus();
    this.fields.quantity.select();
  }

  #onKey(event) {
    const direction = { ArrowUp: 1n, ArrowDown: -1n }[event.key];
    const input = event.target;
    const isPrice = input.name?.endsWith("price");
    if (!direction || !this.#book || !(isPrice || ["quantity", "peak"].includes(input.name))) return;
    event.preventDefault();
    if (isPrice) {
      const step = event.shiftKey ? toUnits(this.#book.tick) : priceStep(this.#book);
      input.value = fromUnits(stepped(toUnits(input.value), step, direction), this.#book.shown_decimals);
    } else {
      input.value = asQuantity(stepped(toUnits(input.value), toUnits(this.#book.lot), direction), this.#book);
    }
    this.#refresh();
  }

  #refresh() {
    const { side, price, quantity } = this.fields;
    offerFields(this.fields);
    const factors = [price.value, quantity.value, this.#book?.multiplier ?? 1];
    const value = factors.reduce((product, factor) => product * (toUnits(factor) ?? 0n), 1n);
    const worth = `Value ${count(fromUnits(value, 2, factors.length))} ${this.#book?.quote ?? ""}`;
    show(byId("value"), value && !price.disabled ? worth.trim() : "");
    show(byId("send"), `${sentence(side.value)} ${this.#book?.name ?? ""}`);
    byId("send").disabled = !(this.#isLive && this.#book);
  }
}

const asQuantity = (units, { lot }) => fromUnits(units, decimalsOf(lot));

function describeRules({ tick, lot, max_quantity, multiplier, min_notional }) {
  const rules = [
    `Tick ${tick} · lot ${count(lot)} · at most ${count(max_quantity)}`,
    Number(multiplier ?? 1) !== 1 && `multiplier ${count(multiplier)}`,
    Number(min_notional) && `least value ${count(min_notional)}`,
  ];
  return rules.filter(Boolean).join(" · ");
}

function asLocalInput(milliseconds) {
  const offsetMs = new Date(milliseconds).getTimezoneOffset() * 60_000;
  return new Date(milliseconds - offsetMs).toISOString().slice(0, 19);
}

function stepped(value, step, direction) {
  const next = (value ?? 0n) + direction * step;
  return next > 0n ? next : step;
}
