// The dialog that changes an open order's quantity, price or stop.

import { oneAtATime } from "../shared/clicks.js";
import { byId, shortId, show } from "../shared/dom.js";
import { count, sentence, toUnits } from "../shared/numbers.js";
import { describeRefusal } from "../shared/outcome.js";
import { offer, priceOf } from "../shared/terms.js";

export class AmendDialog {
  #order = null;

  /** `send` takes the changes and resolves to the answer; `onDone` is given that. */
  constructor(send, onDone) {
    this.dialog = byId("amend");
    this.fields = this.dialog.querySelector("form").elements;
    byId("amend-cancel").addEventListener("click", () => this.dialog.close());
    const submit = oneAtATime(() => this.#submit(send, onDone));
    this.dialog.addEventListener("submit", (event) => {
      event.preventDefault();
      submit();
    });
  }

  /** Takes the order's record. Its quantity here is the total, with whatever has filled. */
  open({ open, total_quantity, filled_quantity }) {
    const order = (this.#order = { ...open, quantity: total_quantity });
    const { side, quantity, name, price, stop_price } = order;
    const filled = Number(filled_quantity) ? `, of which ${count(filled_quantity)} has filled` : "";
    byId("amend-title").replaceChildren("Amend order ", shortId(order.order_id));
    show(byId("amend-terms"), `${sentence(side)} ${count(quantity)} ${name} at ${priceOf(order)}${filled}.`);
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
    const changes = {};
    for (const { name, value, disabled } of [quantity, price, stop_price]) {
      if (!disabled && toUnits(value) !== toUnits(order[name])) changes[name] = value;
    }
    if (Object.keys(changes).length === 0) return this.dialog.close();
    const answer = await send({ order_id: order.order_id, ...changes });
    if (answer.error) return show(byId("amend-error"), describeRefusal(answer));
    this.dialog.close();
    onDone(answer);
  }
}
