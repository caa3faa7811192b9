// The trading screen: joins the connection to the panels, the logon and the keyboard.

import { AmendDialog } from "./amend.js";
import { OpenOrders, addReports, showPositions } from "./blotter.js";
import { Chart } from "../shared/chart.js";
import { byId, show, showConnection, showNotice } from "../shared/dom.js";
import { Ladder } from "./ladder.js";
import { Connection } from "../shared/connection.js";
import { InstrumentList, showChartFigures, showClock, showHeadline, showPhase, showTape } from "./market.js";
import { showAssets, showFigures } from "../shared/money.js";
import { decimalsOf, sentence } from "../shared/numbers.js";
import { Ticket } from "./ticket.js";

const CREDENTIALS = "tradehall.account.v1";

// Each part of the screen as the server last gave it. An update has only those that changed.
const state = {};
const wanted = { interval_s: 0, search: "" };
let chosenId = null; // asked for, and perhaps not yet shown

const connection = new Connection({ welcome, update, refused, delayed, lost });
const ticket = new Ticket((order) => connection.ask("order", order));
const ladder = new Ladder((price) => ticket.takePrice(price));
const chart = new Chart(byId("chart"), (candles, candle) => showChartFigures(candles, candle, state.book?.shown_decimals));
const instruments = new InstrumentList(choose);
const amendDialog = new AmendDialog(
  (changes) => connection.ask("amend", changes),
  (answer, order) => ticket.showOutcome(answer, order, "Amended. "),
);
const orders = new OpenOrders(
  async ({ order_id }) => {
    const record = await connection.ask("record", { order_id });
    if (record.error) ticket.showAnswer(record);
    else amendDialog.open(record);
  },
  async ({ order_id }) => {
    ticket.showAnswer(await connection.ask("cancel", { order_id }), `Cancelled order ${order_id}`);
  },
);

function welcome({ risk_only }, credentials) {
  ticket.isRiskOnly = risk_only;
  // The server is about to send an account's latest reports again.
  if (credentials.account) byId("reports").replaceChildren();
  sessionStorage.setItem(CREDENTIALS, JSON.stringify(credentials));
  byId("logon").close();
  connection.ask("watch", wanted);
  chooseFromAddress();
}

async function choose(listing_id) {
  chosenId = listing_id;
  render();
  const answer = await connection.ask("watch", { listing_id });
  if (!answer.error) history.replaceState(null, "", `#${listing_id}`);
  else if (chosenId === listing_id) chosenId = null;
  render();
}

function chooseFromAddress() {
  if (/^#\d+$/.test(location.hash)) choose(String(BigInt(location.hash.slice(1))));
}

function update(changes) {
  const { chart: candles, tape, reports, ...parts } = changes;
  Object.assign(state, parts);
  if (candles) {
    chart.update(candles);
    byId("intervals").querySelector(`[value="${candles.interval_s}"]`).checked = true;
  }
  if (tape) showTape(tape);
  if (reports) addReports(reports);
  showConnection("Live");
  render();
}

function render() {
  const { trader } = state;
  if (!trader) return;
  // Until the chosen instrument arrives, the ticket must not send an order for another.
  const book = chosenId && chosenId !== state.book?.listing_id ? null : state.book;
  ticket.live = Boolean(book) && byId("link").textContent === "Live";
  instruments.show(state.instruments, state.more_instruments, chosenId ?? book?.listing_id);
  orders.show(state.orders, trader.open_orders);
  showTrader(trader);
  showFigures(byId("balance"), state.balance);
  showAssets(byId("assets"), state.balances);
  byId("balance").hidden = Boolean(book?.base);
  showClock(state.clock);
  ticket.venueTimeMs = state.clock.time_s * 1000;
  document.body.classList.toggle("unlisted", state.book === null);
  // Once wide, the columns stay so, and nothing jumps as the instrument changes.
  const isLong = book?.shown_decimals !== undefined || state.instruments.some(({ volume }) => decimalsOf(volume));
  if (isLong) document.body.classList.add("long-numbers");
  if (book) {
    showHeadline(book);
    showPhase(book, state.indication, state.call_left_s);
    showPositions(state.positions, trader.limits, book);
    ladder.show(book, state.orders, state.indication);
    ticket.show(book);
  }
}

function showTrader({ account, trader_id, blocked }) {
  show(byId("who"), account ?? (trader_id === "0" ? "Guest" : `Guest ${trader_id}`));
  byId("who").title = account ? "" : "A guest's orders and positions end with this connection";
  show(byId("session"), account ? "Log off" : "Log on");
  if (blocked) showNotice("The operator has blocked you. Your orders are refused.");
  else if (state.book === null) showNotice("This instrument is not listed any more. Choose another.");
  else showNotice(ticket.isRiskOnly ? "This venue only checks risk: nothing is matched." : "");
}

function delayed() {
  showConnection("Delayed");
  ticket.live = false;
}

function lost() {
  showConnection("Reconnecting");
  ticket.live = false;
  const hadOrders = state.trader && !state.trader.account && state.trader.open_orders;
  if (hadOrders) show(byId("outcome"), "A guest's orders end with the connection", "warn");
}

function refused({ fault, error, join_page }) {
  Object.assign(byId("join"), { href: join_page ?? "", hidden: !join_page });
  sessionStorage.removeItem(CREDENTIALS);
  showConnection("Logged off");
  ticket.live = false;
  state.trader = null;
  show(byId("who"), "");
  show(byId("session"), "Log on");
  if (fault === "logon_required") askForLogon("This venue admits only accounts.", "");
  else askForLogon("", sentence(error));
}

function askForLogon(note, error) {
  show(byId("logon-note"), note);
  show(byId("logon-error"), error);
  byId("logon").showModal();
}

function logOff() {
  sessionStorage.removeItem(CREDENTIALS);
  location.reload();
}

function chooseNeighbour(step) {
  const ids = state.instruments?.map((quote) => quote.listing_id) ?? [];
  const index = ids.indexOf(chosenId ?? state.book?.listing_id);
  if (ids.length) choose(ids.at((index + step) % ids.length));
}

function watch(changes) {
  connection.ask("watch", changes);
  Object.assign(wanted, changes);
}

const SHORTCUTS = {
  b: () => ticket.begin("buy"),
  s: () => ticket.begin("sell"),
  d: () => ladder.focus(),
  o: () => orders.focus(),
  "[": () => chooseNeighbour(-1),
  "]": () => chooseNeighbour(1),
  "/": () => byId("search").select(),
};

document.addEventListener("keydown", (event) => {
  const isTyping = event.target.matches("#search, [type=datetime-local], select, dialog *");
  const shortcut = SHORTCUTS[event.key?.toLowerCase()];
  if (!shortcut || isTyping || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  shortcut();
});

byId("search").addEventListener("input", ({ target }) => watch({ search: target.value }));
byId("search").addEventListener("keyup", ({ key }) => {
  if (key === "Enter") byId("instruments").querySelector("button")?.focus();
});
byId("intervals").addEventListener("change", ({ target }) => watch({ interval_s: target.value }));
addEventListener("hashchange", chooseFromAddress);

byId("cancel-all").addEventListener("click", async () => {
  ticket.showAnswer(await connection.ask("cancel_all"), "Cancelled every open order");
});

byId("session").addEventListener("click", () => {
  if (state.trader?.account) logOff();
  else askForLogon(state.trader ? "This ends your orders and positions as a guest." : "", "");
});

byId("logon").addEventListener("submit", (event) => {
  event.preventDefault();
  const { account, token } = event.target.elements;
  byId("reports").replaceChildren();
  connection.open({ account: account.value.trim(), token: token.value.trim() });
  token.value = "";
});

byId("logon-cancel").addEventListener("click", () => {
  byId("logon").close();
  if (!state.trader) connection.open({});
});

connection.open(JSON.parse(sessionStorage.getItem(CREDENTIALS)) ?? {});
