// The dialog that changes an open order's quantity, price or stop.

import { byId, show } from "../shared/dom.js";
import { count, sentence, toUnits } from "../shared/numbers.js";
import { describeRefusal } from "../shared/outcome.js";
import { offer, priceOf } from "../shared/terms.js";

export class AmendDialog {
  #order = null;
  #isSending = false;

  /** `send` takes the changes and resolves to the answer; `onDone` is given that and the order. */
  constructor(send, onDone) {
    this.dialog = byId("amend");
    this.fields = this.dialog.querySelector("form").elements;
    byId("amend-cancel").addEventListener("click", () => this.dialog.close());
    this.dialog.addEventListener("submit", (event) => {
      event.preventDefault();
      if (!this.#isSending) this.#submit(send, onDone);
    });
  }

  open(order) {
    const { order_id, side, quantity, name, price, stop_price } = (this.#order = order);
    show(byId("amend-title"), `Amend order ${order_id}`);
    show(byId("amend-terms"), `${sentence(side)} ${count(quantity)} ${name} at ${priceOf(order)}.`);
    show(byId("amend-error"), "");
    this.fields.quantity.value = quantity;
    this.fields.price.value = price;
    this.fields.stop_price.value = stop_price ?? "";
    offer(this.fields.price, order.order_type !== "market");
    offer(this.fields.stop_price, stop_price && !order.trail_amount && !order.trail_percent);
    this.dialog.showModal();
    this.fields.quantity.select();
  }

  async #submit(send, onDone) {
    const order = this.#order;
    const { quantity, price, stop_price } = this.fields;
    // Only what was edited is sent, since the order may have traded while the dialog was open.
    const changes = {};
    for (const { name, value, disabled } of [quantity, price, stop_price]) {
      if (!disabled && toUnits(value) !== toUnits(order[name])) changes[name] = value;
    }
    if (Object.keys(changes).length === 0) return this.dialog.close();
    this.#isSending = true;
    const answer = await send({ order_id: order.order_id, ...changes });
    this.#isSending = false;
    if (answer.error) return show(byId("amend-error"), describeRefusal(answer));
    this.dialog.close();
    onDone(answer, order);
  }
}
