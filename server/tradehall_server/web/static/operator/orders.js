// The operator's table of orders, one order's story, and cancelling it.

import { Rows, button, byId, fill, row, shortId, show } from "../shared/dom.js";
import { ABSENT, count, dateAndClock, sentence } from "../shared/numbers.js";
import { describeTerms, priceOf } from "../shared/terms.js";
import { command, confirmThen, showAction } from "./controls.js";
import { nameOf } from "./traders.js";

const WORDS = { new: "Entered", rejected: "Refused", replaced: "Changed", request_rejected: "Change refused" };

const named = (code) => WORDS[code] ?? sentence(code);
const isOpen = (order) => Number(order.open_quantity) > 0;
const causeOf = ({ reason, breach }) => (reason ? sentence(reason) + (breach ? ` (${breach})` : "") : "");
const instrumentOf = (order) => order.name ?? order.listing_id;

function describe(order) {
  return `${sentence(order.side ?? "order")} ${count(order.total_quantity)} ${instrumentOf(order)} at ${priceOf(order) ?? ABSENT}`;
}

export const orderRows = new Rows(byId("orders"), {
  key: (order) => `${order.number} ${order.entered_at}`,
  create(order) {
    const tableRow = row("text muted", "text muted", "text", `text ${order.side}`, "text", "");
    fill(tableRow, order.exchange_order_id ?? ABSENT, dateAndClock(Date.parse(order.entered_at)), nameOf(order));
    tableRow.lastChild.append(button("", () => askToCancel(tableRow.item)), button("", () => openStory(tableRow.item)));
    return tableRow;
  },
  update(tableRow, order) {
    const [cancel, story] = tableRow.lastChild.children;
    const subject = `order ${order.exchange_order_id ?? order.client_id}`;
    const filled = Number(order.filled_quantity) && order.state !== "filled" ? `, ${count(order.filled_quantity)} filled` : "";
    show(tableRow.cells[3], describe(order));
    show(tableRow.cells[4], named(order.state) + filled, order.reason ? "text warn" : "text");
    tableRow.cells[4].title = causeOf(order);
    showAction(cancel, "Cancel", subject, "danger");
    showAction(story, "Story", `of ${subject}`);
    cancel.hidden = !isOpen(order);
  },
});

async function openStory(listed) {
  // A refused order has no id of the exchange's, and its refusal is its whole story.
  const refusal = { ...listed, time: listed.entered_at, status: "rejected", quantity: listed.total_quantity };
  const id = listed.exchange_order_id;
  const order = id ? await command("GET", `orders/${id}`) : { ...listed, events: [refusal], has_all_events: true };
  if (!order) return;
  const terms = describeTerms({ ...order, peak: order.hidden ? 0 : (order.peak ?? undefined), expires_at_ms: Date.parse(order.expires_at) });
  const filled = order.average_price ? `, with ${count(order.filled_quantity)} traded at an average of ${order.average_price}` : "";
  show(byId("story-title"), id ? `Order ${id}` : "A refused order");
  show(byId("story-terms"), `${describe(order)}${terms && ` (${terms})`}. ${named(order.state)}${filled}.`);
  byId("story-owner").replaceChildren(`${nameOf(order)} sent it by the ${order.port} port, as `, shortId(order.client_id));
  byId("story-events").replaceChildren(...order.events.map(eventRow));
  show(byId("story-gaps"), order.has_all_events ? "" : "Some of its events are left out. The journal has them all.");
  byId("story-cancel").hidden = !isOpen(order);
  byId("story-cancel").onclick = () => {
    byId("story").close();
    askToCancel(order);
  };
  byId("story").showModal();
}

function eventRow(event) {
  const { time, status, quantity, price, open_quantity, trade_id, busted } = event;
  const tableRow = row("text muted", "text", "", "", "", "text muted note");
  const note = trade_id ? `Trade ${trade_id}${busted ? ", busted" : ""}` : causeOf(event);
  fill(tableRow, dateAndClock(Date.parse(time)) + time.slice(-8, -4), named(status), count(quantity), price ?? ABSENT, count(open_quantity), note);
  return tableRow;
}

function askToCancel(order) {
  const note = `${describe(order)}, for ${nameOf(order)}, who is told that the operator cancelled it.`;
  confirmThen(`Cancel order ${order.exchange_order_id}?`, note, () => command("DELETE", `orders/${order.exchange_order_id}`));
}
