// The order ticket. The venue is the judge of an order; this only helps to write one.

import { byId, show } from "./dom.js";
import { count, fromUnits, sentence, toUnits, toWhole } from "./numbers.js";
import { describeOutcome, describeRefusal } from "./outcome.js";

const CENT = 100n;

export class Ticket {
  isRiskOnly = false;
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
    show(byId("outcome"), ...(answer.error ? [describeRefusal(answer), "error"] : [done, "muted"]));
  }

  /** Says what became of an order that was entered or amended. */
  showOutcome(answer, order, lead = "") {
    if (answer.error) return this.showAnswer(answer);
    const [text, className] = describeOutcome(answer, order, this.isRiskOnly);
    show(byId("outcome"), lead + text, className);
  }

  async #submit(send) {
    const order = Object.fromEntries(new FormData(this.form));
    const { name, listing_id } = this.#book;
    this.#isSending = true;
    show(byId("outcome"), "Sending…", "muted");
    const answer = await send({ ...order, listing_id });
    this.#isSending = false;
    this.showOutcome(answer, { ...order, name });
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
      quantity.value = stepped(toWhole(quantity.value), BigInt(this.#book.lot), direction);
    }
    this.#refresh();
  }

  #refresh() {
    const { side, price, quantity, order_type } = this.fields;
    price.disabled = order_type.value === "market";
    const value = (toUnits(price.value) ?? 0n) * (toWhole(quantity.value) ?? 0n);
    const [units, decimals] = fromUnits(value).split(".");
    show(byId("value"), value && !price.disabled ? `Value ${count(BigInt(units))}.${decimals}` : "");
    show(byId("send"), `${sentence(side.value)} ${this.#book?.name ?? ""}`);
    byId("send").disabled = !(this.#isLive && this.#book);
  }
}

function stepped(value, step, direction) {
  const next = (value ?? 0n) + direction * step;
  return next > 0n ? next : step;
}
