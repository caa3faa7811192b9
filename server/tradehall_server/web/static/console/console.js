// The trading screen: joins the connection to the panels, the logon and the keyboard.

import { AmendDialog } from "./amend.js";
import { Blotter } from "./blotter.js";
import { Chart } from "../shared/chart.js";
import { oneAtATime } from "../shared/clicks.js";
import { byId, show, showConnection, showNotice } from "../shared/dom.js";
import { Ladder } from "./ladder.js";
import { Connection } from "../shared/connection.js";
import { InstrumentList, showChartFigures, showClock, showDay, showHeadline, showPhase, showTape } from "./market.js";
import { count, decimalsOf, sentence } from "../shared/numbers.js";
import { describeOutcome, isSurprise } from "../shared/outcome.js";
import { OwnOrders } from "../shared/own-orders.js";
import { askToClose, clearMoney, positionIn, showMoney } from "./position.js";
import { Ticket } from "./ticket.js";

const CREDENTIALS = "tradehall.account.v1";
const GUEST_HAS_STAKE = "tradehall.guest.v1"; // outlives a reload, as the guest does not
const GUEST_ENDED = "A guest's orders and positions end with its connection, so yours are gone. Log on to keep them next time.";
const NO_LEVELS = { buy: [], sell: [] };

// Each part of the screen as the server last gave it. An update has only those that changed.
const state = {};
const wanted = { interval_s: 0, search: "" };
let chosenId = null; // asked for, and perhaps not yet shown
let own = new OwnOrders();
let hasGuestEnded = false;

const connection = new Connection({ welcome, update, refused, delayed, lost });
const ticket = new Ticket((order) => {
  hasGuestEnded = false;
  return connection.ask("order", order);
});
const ladder = new Ladder((price) => ticket.takePrice(price));
const chart = new Chart(byId("chart"), (candles, candle) => showChartFigures(candles, candle, state.book?.shown_decimals));
const instruments = new InstrumentList(choose);
const amendDialog = new AmendDialog(
  (changes) => connection.ask("amend", changes),
  (answer) => ticket.showOutcome(answer, "Amended. "),
);
const blotter = new Blotter({ amend: oneAtATime(amend), cancel, close: closePosition });

async function amend({ order_id }) {
  const record = await connection.ask("record", { order_id });
  if (record.error) ticket.showOutcome(record);
  else amendDialog.open(record);
}

async function cancel({ order_id }) {
  const answer = await connection.ask("cancel", { order_id });
  ticket.showAnswer(answer, "Cancelled", order_id);
}

function closePosition(position) {
  askToClose(position, ticket.send, () => connection.ask("cancel_all", { listing_id: position.listing_id }));
}

/** Nothing of one trader stays on the page for the next. */
function forgetTrader() {
  state.trader = null;
  own = new OwnOrders();
  blotter.showOpen([], 0, []);
  blotter.showPast(own);
  clearMoney();
  ticket.clear();
  chart.mark({});
  if (state.book) ladder.show(state.book, NO_LEVELS, state.indication);
  for (const id of ["amend", "close"]) byId(id).close();
  for (const id of ["who", "news", "amend-title", "amend-terms"]) show(byId(id), "");
  showNotice("");
}

function welcome({ risk_only }, credentials) {
  ticket.isRiskOnly = risk_only;
  if (!credentials.account || credentials.account !== state.trader?.account) forgetTrader();
  hasGuestEnded = !credentials.account && (hasGuestEnded || sessionStorage.getItem(GUEST_HAS_STAKE) === "true");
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
  const { chart: candles, tape, mine, ...parts } = changes;
  Object.assign(state, parts);
  if (candles) {
    chart.update(candles);
    byId("intervals").querySelector(`[value="${candles.interval_s}"]`).checked = true;
  }
  if (tape) showTape(tape);
  if (mine) showOwn(own.update(mine));
  if (mine || parts.orders) ticket.follow(own.orders, state.orders);
  showConnection("Live");
  render();
}

function showOwn(changed) {
  blotter.showPast(own);
  const news = changed.findLast((order) => Number(order.filled_quantity) || isSurprise(order));
  if (news) show(byId("news"), ...(ticket.follows(news) ? [""] : describeOutcome(news, ticket)));
}

function render() {
  const { trader } = state;
  if (!trader) return;
  // Until the chosen instrument arrives, the ticket must not send an order for another.
  const book = chosenId && chosenId !== state.book?.listing_id ? null : state.book;
  ticket.live = Boolean(book) && byId("link").textContent === "Live";
  instruments.show(state.instruments, state.more_instruments, chosenId ?? book?.listing_id);
  blotter.showOpen(state.orders, trader.open_orders, state.positions);
  showTrader(trader);
  showMoney(state, book);
  showClock(state.clock, state.recording);
  ticket.venueTimeMs = state.clock.time_s * 1000;
  document.body.classList.toggle("unlisted", state.book === null);
  // Once wide, the columns stay so, and nothing jumps as the instrument changes.
  const isLong = book?.shown_decimals !== undefined || state.instruments.some(({ volume }) => decimalsOf(volume));
  if (isLong) document.body.classList.add("long-numbers");
  if (book) {
    showHeadline(book);
    showPhase(book, state.indication, state.call_left_s);
    showDay(state.day);
    ladder.show(book, state.own_levels, state.indication);
    ticket.show(book);
    markChart(book);
  }
}

function markChart({ listing_id }) {
  const isHere = (each) => each.listing_id === listing_id;
  const line = (price, label, colour) => ({ price, label, colour });
  const resting = Object.entries(state.own_levels).flatMap(([side, levels]) =>
    levels.toReversed().map(({ price, quantity }) => line(price, `${sentence(side)} ${count(quantity)}`, side)),
  );
  const stops = state.orders
    .filter((order) => isHere(order) && order.waits_for === "stop")
    .map(({ stop_price, takes_profit, side, quantity }) =>
      line(stop_price, `${takes_profit ? "Take profit" : "Stop"}: ${side} ${count(quantity)}`, "warn"),
    );
  const day = state.day ? [line(state.day.high, "Day's high", "muted"), line(state.day.low, "Day's low", "muted")] : [];
  chart.mark({ levels: [...day, ...resting, ...stops], fills: own.fills.filter((each) => isHere(each) && !each.busted) });
}

function showTrader({ account, trader_id, blocked, close_only, open_orders }) {
  sessionStorage.setItem(GUEST_HAS_STAKE, !account && (open_orders > 0 || state.positions.some(({ net }) => Number(net))));
  show(byId("who"), account ?? (trader_id === "0" ? "Guest" : `Guest ${trader_id}`));
  byId("who").title = account ? "" : "A guest's orders and positions end with this connection";
  show(byId("session"), account ? "Log off" : "Log on");
  if (blocked) showNotice("The operator has blocked you. Your orders are refused.");
  else if (hasGuestEnded) showNotice(GUEST_ENDED);
  else if (close_only) showNotice("For now you may only close positions. Other orders are refused.");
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
}

function refused({ fault, error, join_page }) {
  Object.assign(byId("join"), { href: join_page ?? "", hidden: !join_page });
  sessionStorage.removeItem(CREDENTIALS);
  showConnection("Logged off");
  ticket.live = false;
  forgetTrader();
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
  o: () => blotter.focus(),
  p: () => blotter.open("positions"),
  f: () => blotter.open("fills"),
  h: () => blotter.open("history"),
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

byId("close-position").addEventListener("click", () => closePosition(positionIn(state.positions, state.book)));
byId("zoom-in").addEventListener("click", () => chart.zoom(1));
byId("zoom-out").addEventListener("click", () => chart.zoom(-1));
chart.followPointer();

byId("session").addEventListener("click", () => {
  if (state.trader?.account) logOff();
  else askForLogon(state.trader ? "This ends your orders and positions as a guest." : "", "");
});

byId("logon").addEventListener("submit", (event) => {
  event.preventDefault();
  const { account, token } = event.target.elements;
  connection.open({ account: account.value.trim(), token: token.value.trim() });
  token.value = "";
});

byId("logon-cancel").addEventListener("click", () => {
  byId("logon").close();
  if (!state.trader) connection.open({});
});

connection.open(JSON.parse(sessionStorage.getItem(CREDENTIALS)) ?? {});
