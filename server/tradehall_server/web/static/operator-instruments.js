// The operator's table of instruments: listing, changing, halting and delisting them.

import { Rows, button, byId, fill, row, show } from "./dom.js";
import { ABSENT, count } from "./numbers.js";
import { call } from "./operator-api.js";
import { command, confirmThen, describeTotal, edit, showAction } from "./operator-controls.js";

// These are how the API says that there is no price band. The form leaves them blank.
const NO_BAND = { min_price: "0.0001", max_price: "100000000000000.00" };

const pathOf = (instrument) => `instruments/${instrument.listing_id}`;

const rows = new Rows(byId("instruments"), {
  key: (quote) => quote.listing_id,
  create() {
    const tableRow = row("text", "text", "buy", "sell", "", "", "");
    for (const act of [change, delist, toggleHalt]) {
      tableRow.lastChild.append(button("", () => act(tableRow.item)));
    }
    return tableRow;
  },
  update(tableRow, { name, halted, best_bid, best_ask, last_price, volume }) {
    const prices = [best_bid, best_ask, last_price].map((price) => price ?? ABSENT);
    const actions = tableRow.lastChild.children;
    fill(tableRow, name, undefined, ...prices, count(volume));
    show(tableRow.cells[1], ...(halted ? ["Halted", "text warn"] : ["Trading", "text muted"]));
    showAction(actions[0], "Change", name);
    showAction(actions[1], "Delist", name, "danger");
    showAction(actions[2], halted ? "Resume" : "Halt", name);
  },
});

export function showInstruments({ instruments, total }) {
  rows.show(instruments);
  show(byId("instrument-count"), describeTotal(instruments.length, total));
}

function toggleHalt(instrument) {
  command("POST", `${pathOf(instrument)}/${instrument.halted ? "resume" : "halt"}`);
}

function change(instrument) {
  const terms = { ...instrument };
  for (const key in NO_BAND) if (terms[key] === NO_BAND[key]) terms[key] = "";
  const save = (changes) => {
    for (const key in NO_BAND) if (changes[key] === "") changes[key] = NO_BAND[key];
    return call("PATCH", pathOf(instrument), changes);
  };
  byId("listing-id").disabled = true;
  edit("instrument", `Change ${instrument.name}`, terms, save);
}

function delist(instrument) {
  const note = "Its orders are cancelled, and new ones are refused. Positions in it are kept.";
  confirmThen(`Delist ${instrument.name}?`, note, () => command("DELETE", pathOf(instrument)));
}

byId("add-instrument").addEventListener("click", () => {
  byId("listing-id").disabled = false;
  edit("instrument", "List an instrument", {}, (terms) => call("POST", "instruments", terms));
});
