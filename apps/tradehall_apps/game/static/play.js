// A player's page: the console's connection, with a screen that fits a phone.

import { Chart } from "../shared/chart.js";
import { Connection } from "../shared/connection.js";
import { Rows, button, byId, element, fill, row, show, showConnection } from "../shared/dom.js";
import { isRunning, plural, rankingRows, showNews, showStage } from "./game.js";
import { amount, profit } from "../shared/money.js";
import { ABSENT, count, sentence, signed, tone } from "../shared/numbers.js";
import { call } from "../operator/api.js";
import { showBot } from "./play-bot.js";
import { askForName, credentials, forgetPlace, keepPlace, onJoined, openConsole, playerName } from "./play-join.js";
import { showOrders, tellAnswer, tellNothing, tellOf } from "./play-orders.js";
import { PlayTicket } from "./play-ticket.js";
import { priceOf } from "../shared/terms.js";

const CHOSEN = "tradehall.listing.v1";
const STALE_MS = 3000;
const RETRY_MS = 3000;
const ADVICE = {
  lobby: "You are in. Trading begins when the host starts the round.",
  opening: "Orders wait now, and all trade at one price when the auction ends.",
  closing: "Last orders. They all trade at one closing price when the auction ends.",
  paused: "The host has paused the round.",
};

const state = {};
let chosenId = sessionStorage.getItem(CHOSEN);
let playingWith = null; // the token
let isLive = false;
let heardAt = 0;

const connection = new Connection({ welcome, update, refused, delayed: lost, lost });
const ticket = new PlayTicket((order) => connection.ask("order", order));
const chart = new Chart(byId("chart"), () => {});
const ranking = rankingRows();
const orders = new Rows(byId("orders"), {
  key: (order) => order.order_id,
  create: ({ order_id, side }) => {
    const tableRow = row(`text ${side}`, "");
    tableRow.lastChild.append(button("Cancel", () => cancel(order_id)));
    return tableRow;
  },
  update: (tableRow, order) => fill(tableRow, `${sentence(order.side)} ${count(order.quantity)} ${order.name} at ${priceOf(order)}`),
});

function play() {
  const place = credentials();
  if (!place) return askForName();
  // A fresh page is the sure way to leave nothing of the player before.
  if (playingWith && playingWith !== place.token) return location.reload();
  playingWith = place.token;
  byId("join").hidden = true;
  byId("playing").hidden = false;
  connection.open(place);
}

function welcome() {
  connection.ask("watch", { interval_s: 1 });
  if (chosenId) choose(chosenId);
}

async function choose(listing_id) {
  chosenId = listing_id;
  sessionStorage.setItem(CHOSEN, listing_id);
  render();
  const { error } = await connection.ask("watch", { listing_id });
  if (error && isLive && chosenId === listing_id) chosenId = null;
}

async function cancel(order_id) {
  tellOf(order_id);
  const answer = await connection.ask("cancel", { order_id });
  if (answer.error) tellAnswer(answer);
}

function update({ chart: drawn, mine, ...parts }) {
  if (parts.round && parts.round.round !== state.round?.round) {
    tellNothing();
    chart.update({ reset: true, candles: [] });
  }
  if (parts.standing) keepPlace({ name: parts.standing.name });
  Object.assign(state, parts);
  const isOfRound = ([start_s]) => start_s * 1000 >= (state.opens_ms ?? Infinity);
  if (drawn) chart.update({ ...drawn, candles: drawn.candles.filter(isOfRound) });
  showOrders(mine, state.opens_ms);
  [isLive, heardAt] = [true, Date.now()];
  showConnection("Live");
  render();
}

function lost() {
  isLive = false;
  showConnection("Reconnecting. Your place and your orders are kept.");
  render();
}

function refused({ fault, error }) {
  lost();
  // Only a wrong token ends this phone's place. A busy server is tried again.
  if (fault !== "logon_refused") return setTimeout(play, RETRY_MS);
  forgetPlace();
  showBot(null);
  const isMoved = error.includes("has changed");
  askForName(isMoved ? "Your place has moved to a new link. Ask the host for it." : "You are no longer in this game.");
}

function render() {
  const { round, standing, balance } = state;
  if (!round) return;
  const book = chosenId && chosenId !== state.book?.listing_id ? null : state.book;
  showStage(round);
  show(byId("who"), playerName());
  show(byId("rank"), standing && round.stage !== "lobby" ? `${state.tied_with ? "tied " : ""}#${standing.rank} of ${state.ranked}` : "");
  show(byId("equity"), amount(standing?.equity ?? balance.equity));
  show(byId("profit"), standing ? profit(standing.profit) : "", tone(Number(standing?.profit)) || "muted");
  show(byId("cash"), `Cash to spend ${amount(balance.available)}`);
  show(byId("advice"), advise(round, standing));
  showHeadline(state.news[0]);
  showNews(state.news);
  showInstruments(chosenId ?? book?.listing_id);
  if (book) showHolding(book);
  ticket.show(book, isLive && isRunning(round) && !round.paused);
  orders.show(state.orders);
  byId("waiting").hidden = !state.orders.length;
  const isLeader = state.leaders.some((each) => each.account === standing?.account);
  const shown = standing && !isLeader ? [...state.leaders, standing] : state.leaders;
  ranking.show(shown.map((each) => ({ ...each, isMine: each.account === standing?.account })));
  byId("recorded").hidden = !state.recorded;
}

function advise({ stage, paused }, standing) {
  if (stage !== "over") return ADVICE[paused ? "paused" : stage] ?? "";
  if (!standing) return "This round is over. You are in for the next one.";
  const { ranked, tied_with } = state;
  if (!tied_with) return standing.rank === 1 ? "You won this round!" : `You finished #${standing.rank} of ${ranked}.`;
  if (tied_with === ranked - 1) return "This round is a draw: everyone is worth the same.";
  return `You tied for #${standing.rank} of ${ranked}, with ${plural(tied_with, "other")}.`;
}

function showHeadline(news) {
  const headline = byId("headline");
  headline.hidden = !news;
  if (!news || headline.shown === news.time_ms + news.text) return;
  headline.shown = news.time_ms + news.text;
  headline.replaceChildren(element("bdi", "", news.text));
}

function showInstruments(chosen) {
  const tabs = byId("instruments");
  if (tabs.children.length !== state.instruments.length) {
    tabs.replaceChildren(...state.instruments.map(instrumentTab));
  }
  state.instruments.forEach((quote, index) => {
    const tab = Object.assign(tabs.children[index], { listingId: quote.listing_id });
    const [name, price, held] = tab.children;
    const net = positionIn(quote)?.net;
    tab.setAttribute("aria-pressed", quote.listing_id === chosen);
    show(name, quote.name);
    show(price, quote.last_price ?? state.opening_prices[quote.listing_id] ?? ABSENT, (quote.last_price && tone(quote.last_price - price.textContent)) || price.className);
    show(held, net ? signed(net) : "");
  });
}

function instrumentTab() {
  const tab = button("", () => choose(tab.listingId));
  tab.append(element("span", "name"), element("strong"), element("small"));
  return tab;
}

const positionIn = ({ listing_id }) => state.positions.find((position) => position.listing_id === listing_id);

function showHolding(book) {
  const { net = 0, average_cost, unrealized } = positionIn(book) ?? {};
  const held = `You ${net < 0 ? "owe" : "hold"} ${count(Math.abs(net))} ${book.name}`;
  show(byId("holding"), net ? `${held}, ${net < 0 ? "sold" : "bought"} at ${average_cost}` : `You hold no ${book.name}`);
  if (state.indication) show(byId("gain"), `Auction at ${state.indication.price}`, "auction");
  else show(byId("gain"), net ? profit(unrealized) : "", tone(Number(unrealized)));
}

/** A phone that wakes may hold a socket that died while it slept. */
function reconnectIfStale() {
  if (!document.hidden && !byId("playing").hidden && Date.now() - heardAt > STALE_MS) {
    lost();
    play();
  }
}

byId("more").addEventListener("toggle", () => showBot(byId("more").open ? credentials() : null, state.book?.name ?? 1));
byId("console").addEventListener("click", openConsole);
byId("leave").addEventListener("click", () => {
  if (!confirm("Log off? Only the host can give you this player's place back.")) return;
  forgetPlace();
  location.reload();
});

new ResizeObserver(([{ target }]) => {
  document.body.style.setProperty("--headline", `${target.offsetHeight}px`);
}).observe(byId("headline"));
document.addEventListener("visibilitychange", reconnectIfStale);
addEventListener("online", reconnectIfStale);
addEventListener("hashchange", play);
onJoined(play);
play();
