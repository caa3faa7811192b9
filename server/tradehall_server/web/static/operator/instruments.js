// The operator's table of instruments: listing, changing, halting, delisting and their phases.

import { Rows, button, byId, fill, row, show } from "../shared/dom.js";
import { ABSENT, count, fullTime, toUnits } from "../shared/numbers.js";
import { call } from "./api.js";
import {
  choosePhase,
  command,
  confirmThen,
  describeTotal,
  edit,
  showAction,
} from "./controls.js";

const MAX_PRICE_DIGITS = 19;

// These are how the API says that a term is not set. The form leaves them blank.
const unsetTerms = ({ price_decimals }) => ({
  min_price: `0.${"1".padStart(price_decimals, "0")}`,
  max_price: "1".padEnd(MAX_PRICE_DIGITS - price_decimals, "0"),
  reference_price: "0",
  corridor_percent: "0",
  min_notional: "0",
  multiplier: "1",
});

const pathOf = (instrument) => `instruments/${instrument.listing_id}`;

const rows = new Rows(byId("instruments"), {
  key: (quote) => quote.listing_id,
  create() {
    const tableRow = row("text", "text", "buy", "sell", "", "", "");
    for (const act of [change, delist, setPhase, toggleHalt]) {
      tableRow.lastChild.append(button("", () => act(tableRow.item)));
    }
    return tableRow;
  },
  update(tableRow, instrument) {
    const { name, halted, best_bid, best_ask, last_price, volume } = instrument;
    const prices = [best_bid, best_ask, last_price].map((price) => price ?? ABSENT);
    const actions = tableRow.lastChild.children;
    fill(tableRow, name, undefined, ...prices, count(volume));
    show(tableRow.cells[1], ...describeState(instrument));
    showAction(actions[0], "Change", name);
    showAction(actions[1], "Delist", name, "danger");
    showAction(actions[2], "Phase", `of ${name}`);
    showAction(actions[3], halted ? "Resume" : "Halt", name);
  },
});

export function showInstruments({ instruments, total }) {
  rows.show(instruments);
  show(byId("instrument-count"), describeTotal(instruments.length, total));
}

function describeState({ halted, phase, call_ends_at_ms, indicative_price }) {
  if (phase === "continuous") return halted ? ["Halted", "text warn"] : ["Trading", "text muted"];
  const parts = [
    phase === "call" ? "Call" : "Closed",
    indicative_price && `at ${indicative_price}`,
    call_ends_at_ms && `until ${fullTime(call_ends_at_ms)}`,
    halted && "(halted)",
  ];
  return [parts.filter(Boolean).join(" "), "text warn"];
}

function setPhase(instrument) {
  choosePhase(instrument.name, `${pathOf(instrument)}/phase`);
}

function toggleHalt(instrument) {
  command("POST", `${pathOf(instrument)}/${instrument.halted ? "resume" : "halt"}`);
}

function change(instrument) {
  const terms = { ...instrument };
  const unset = unsetTerms(instrument);
  for (const key in unset) if (toUnits(terms[key]) === toUnits(unset[key])) terms[key] = "";
  const save = (changes) => {
    for (const key in unset) if (changes[key] === "") changes[key] = unset[key];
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
  const save = (terms) => call("POST", "instruments", terms);
  edit("instrument", "List an instrument", { allocation: "fifo" }, save);
});
