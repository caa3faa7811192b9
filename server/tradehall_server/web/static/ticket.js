// The order ticket. The venue is the judge of an order; this only helps to write one.

import { byId, show } from "./dom.js";
import { count, fromUnits, sentence, toUnits } from "./numbers.js";

const CENT = 100n;

export class Ticket {
  #book = null;
  #isLive = false;
  #isSending = false;

  /** `send` takes an order's fields, and resolves to the answer. */
  constructor(send) {
    this.form = byId("ticket");
    this.fields = this.form.elements;
    this.form.addEventListener("input", () => this.#refresh());
    this.form.addEventListener("keydown", (event) => this.#onKey(event));
    this.form.addEventListener("submit", (event) => {
      event.preventDefault();
      if (!this.#isSending) this.#submit(send);
    });
  }

  show(book) {
    if (book.listing_id !== this.#book?.listing_id) {
      // One instrument's price must never be sent for another.
      this.fields.price.value = book.last_price ?? book.best_bid ?? book.best_ask ?? "";
      this.fields.quantity.value = Math.ceil(book.min_quantity / book.lot) * book.lot;
      show(byId("outcome"), "");
    }
    this.#book = book;
    show(byId("terms"), `Lot ${count(book.lot)} · at most ${count(book.max_quantity)}`);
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
    this.fields.order_type.value = "limit";
    this.fields.price.value = price;
    this.#focusQuantity();
  }

  /** Says what became of a request. */
  showAnswer(answer, done) {
    const verdict = answer.unknown ? "Outcome unknown" : "Refused";
    const outcome = answer.error ? [`${verdict}: ${answer.error}`, "error"] : [done, "muted"];
    show(byId("outcome"), ...outcome);
  }

  async #submit(send) {
    const order = Object.fromEntries(new FormData(this.form));
    order.quantity = order.quantity.trim();
    const { name, listing_id } = this.#book;
    this.#isSending = true;
    show(byId("outcome"), "Sending…", "muted");
    const answer = await send({ ...order, listing_id });
    this.#isSending = false;
    const price = order.price ?? "market";
    this.showAnswer(answer, `Accepted: ${order.side} ${order.quantity} ${name} at ${price}`);
  }

  #focusQuantity() {
    this.#refresh();
    this.fields.quantity.focus();
    this.fields.quantity.select();
  }

  #onKey(event) {
    // A held key must not become a stream of orders.
    if (event.key === "Enter" && event.repeat) event.preventDefault();
    const direction = { ArrowUp: 1n, ArrowDown: -1n }[event.key];
    const { price, quantity } = this.fields;
    if (!direction || !this.#book || ![price, quantity].includes(event.target)) return;
    event.preventDefault();
    if (event.target === price) {
      const tick = toUnits(this.#book.tick);
      const step = event.shiftKey ? tick : ((CENT + tick - 1n) / tick) * tick;
      price.value = fromUnits(stepped(toUnits(price.value), step, direction));
    } else {
      quantity.value = stepped(whole(quantity.value), BigInt(this.#book.lot), direction);
    }
    this.#refresh();
  }

  #refresh() {
    const { side, price, quantity, order_type } = this.fields;
    price.disabled = order_type.value === "market";
    const value = (toUnits(price.value) ?? 0n) * (whole(quantity.value) ?? 0n);
    const [units, decimals] = fromUnits(value).split(".");
    show(byId("value"), value && !price.disabled ? `Value ${count(BigInt(units))}.${decimals}` : "");
    show(byId("send"), `${sentence(side.value)} ${this.#book?.name ?? ""}`);
    byId("send").disabled = !(this.#isLive && this.#book);
  }
}

const whole = (text) => (/^\d+$/.test(text.trim()) ? BigInt(text) : null);

function stepped(value, step, direction) {
  const next = (value ?? 0n) + direction * step;
  return next > 0n ? next : step;
}
