// The phone's ticket: a quantity, a price that may be left to the market, and two buttons.

import { byId, show } from "../shared/dom.js";
import { count, fromUnits, priceStep, toUnits, toWhole } from "../shared/numbers.js";
import { tellAnswer } from "./play-orders.js";

const LOTS_PER_STEP = 10n;

export class PlayTicket {
  #book = null;
  #mayTrade = false;
  #isSending = false;

  /** `send` takes an order's fields, and resolves to the answer. */
  constructor(send) {
    const form = byId("ticket");
    form.addEventListener("submit", (event) => event.preventDefault());
    form.addEventListener("input", () => this.#refresh());
    for (const side of ["buy", "sell"]) byId(side).addEventListener("click", () => this.#submit(side, send));
    for (const stepper of form.querySelectorAll("[data-step]")) {
      stepper.addEventListener("click", () => this.#book && this.#step(stepper.dataset));
    }
    byId("any-price").addEventListener("click", () => {
      byId("price").value = "";
      this.#refresh();
    });
  }

  /** `book` is null while another instrument is on its way. */
  show(book, mayTrade) {
    if (book && book.listing_id !== this.#book?.listing_id) {
      // One instrument's price must never be sent for another.
      byId("price").value = "";
      if (book.lot !== this.#book?.lot) byId("quantity").value = quantityStep(book);
    }
    this.#book = book ?? this.#book;
    this.#mayTrade = Boolean(book) && mayTrade;
    this.#refresh();
  }

  #step({ field, step }) {
    const book = this.#book;
    const direction = BigInt(step);
    if (field === "quantity") {
      const [now, size] = [toWhole(byId(field).value) ?? 0n, quantityStep(book)];
      const by = now + direction <= size ? BigInt(book.lot) : size;
      if (now + direction * by > 0n) byId(field).value = now + direction * by;
    } else {
      const size = priceStep(book);
      const from = toUnits(ownPrice()) ?? toUnits(book.last_price ?? book.best_bid ?? book.reference_price);
      const next = (from / size + direction) * size;
      if (next > 0n) byId(field).value = fromUnits(next);
    }
    this.#refresh();
  }

  async #submit(side, send) {
    const { listing_id } = this.#book;
    const terms = ownPrice() ? { price: ownPrice(), time_in_force: "day" } : { order_type: "market" };
    const order = { side, listing_id, quantity: byId("quantity").value.trim(), ...terms };
    this.#isSending = true;
    this.#refresh();
    const answer = await send(order);
    this.#isSending = false;
    this.#refresh();
    tellAnswer(answer);
  }

  #refresh() {
    const book = this.#book;
    const quantity = toWhole(byId("quantity").value);
    byId("any-price").hidden = !ownPrice();
    for (const [side, best] of [["buy", book?.best_ask], ["sell", book?.best_bid]]) {
      const price = ownPrice() || (book?.phase === "call" ? "the auction" : best);
      show(byId(side).lastChild, this.#mayTrade && quantity && price ? `${count(quantity)} at ${price}` : "");
      byId(side).disabled = !this.#mayTrade || !quantity || this.#isSending;
    }
  }
}

/** Many phones' decimal keypads have only a comma. Before three digits it marks thousands. */
const ownPrice = () => byId("price").value.trim().replace(/^(\d+),(\d{1,2})$/, "$1.$2");
const quantityStep = ({ lot }) => (lot === 1 ? LOTS_PER_STEP : BigInt(lot));
