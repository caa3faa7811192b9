// The operator's view. It polls the JSON API, and can do nothing that the API cannot.

import { Rows, button, byId, element, fill, row, show, showConnection, showNotice, showUsage } from "./dom.js";
import { ABSENT, clock, count, parseJson, sentence } from "./numbers.js";

const TOKEN = "tradehall.operator.v1";
const POLL_MS = 1000;
const PATIENCE_MS = 15000;
const MOST_ROWS = 500;
const LOCKED_OUT = [401, 403];
const THROTTLED = 429;

let pollTimer;
let wasThrottled = false;
let confirmed;
let limitsOf;

async function call(method, path, body) {
  const token = sessionStorage.getItem(TOKEN);
  const response = await fetch(`api/v1/${path}`, {
    method,
    headers: token ? { Authorization: `Bearer ${token}` } : {},
    body: body && JSON.stringify(body),
    signal: AbortSignal.timeout(PATIENCE_MS),
  }).catch(() => {
    throw new Error("the server did not answer");
  });
  const answer = parseJson(await response.text());
  if (LOCKED_OUT.includes(response.status)) {
    // With no token sent, being asked for one is no error.
    lock(token || response.status !== 401 ? sentence(answer.error) : "");
  }
  if (response.status === THROTTLED) {
    // The wrong tokens may be someone else's, so this one is kept and polling goes on.
    showNotice(sentence(answer.error));
    show(byId("unlock-error"), sentence(answer.error));
    wasThrottled = true;
  } else if (wasThrottled) {
    showNotice("");
    wasThrottled = false;
  }
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

function lock(cause) {
  sessionStorage.removeItem(TOKEN);
  for (const rows of [traders, instruments, trades]) rows.show([]);
  showConnection("Locked");
  show(byId("unlock-error"), cause);
  if (!byId("unlock").open) byId("unlock").showModal();
}

async function refresh() {
  try {
    // One after another, so that a wrong token counts as one failure.
    showTraders(await call("GET", `traders?limit=${MOST_ROWS}`));
    showInstruments(await call("GET", `instruments?limit=${MOST_ROWS}`));
    showTrades(await call("GET", "trades"));
    if (sessionStorage.getItem(TOKEN)) byId("unlock").close();
    showConnection("Live");
  } catch {
    if (!sessionStorage.getItem(TOKEN)) return lock(byId("unlock-error").textContent);
    showConnection("Reconnecting");
  }
  clearTimeout(pollTimer);
  pollTimer = setTimeout(refresh, POLL_MS);
}

async function command(path) {
  try {
    await call("POST", path);
    showNotice("");
    await refresh();
  } catch (error) {
    showNotice(sentence(error.message));
  }
}

function confirmThen(title, note, path) {
  show(byId("confirm-title"), title);
  show(byId("confirm-note"), note);
  confirmed = path;
  byId("confirm").showModal();
}

const nameOf = (trader) => trader.account ?? `Guest ${trader.trader_id}`;
const pathOf = (trader) => `traders/id:${trader.trader_id}`;
const describeTotal = (shown, total) => (total > shown ? `${shown} of ` : "") + count(total);

function showAction(action, verb, object, className = "") {
  show(action, verb, className);
  action.ariaLabel = `${verb} ${object}`;
}

const traders = new Rows(byId("traders"), {
  key: (trader) => trader.trader_id,
  create() {
    const tableRow = row("text", "text", "", "", "", "");
    for (const index of [3, 4]) tableRow.cells[index].append(element("div", "usage"));
    tableRow.lastChild.append(
      button("", () => editLimits(tableRow.item)),
      button("", () => toggleBlock(tableRow.item)),
    );
    return tableRow;
  },
  update(tableRow, trader) {
    const [, status, , buy, sell, actions] = tableRow.cells;
    fill(tableRow, nameOf(trader), undefined, count(trader.open_orders));
    show(status, ...(trader.blocked ? ["Blocked", "text warn"] : ["Active", "text muted"]));
    showWorst(buy.firstChild, trader, "buy");
    showWorst(sell.firstChild, trader, "sell");
    showAction(actions.firstChild, "Limits", `of ${nameOf(trader)}`);
    if (trader.blocked) showAction(actions.lastChild, "Unblock", nameOf(trader));
    else showAction(actions.lastChild, "Block", nameOf(trader), "danger");
  },
});

function showTraders(answer) {
  // The server picks those nearest a limit. A steady order keeps each button where it was.
  traders.show(answer.traders.toSorted((a, b) => a.trader_id - b.trader_id));
  show(byId("trader-count"), describeTotal(answer.traders.length, answer.total));
}

function showWorst(node, { positions, limits }, side) {
  const key = `worst_${side}`;
  const worst = positions.reduce((a, b) => (b[key] > a[key] ? b : a), { name: ABSENT, [key]: 0 });
  showUsage(node, worst.name, side, worst[key], limits[`max_${side}`]);
}

function toggleBlock(trader) {
  if (trader.blocked) return command(`${pathOf(trader)}/unblock`);
  const note = "Every open order of this trader is cancelled, and new ones are refused.";
  confirmThen(`Block ${nameOf(trader)}?`, note, `${pathOf(trader)}/block`);
}

const limitInputs = [...byId("limits").querySelectorAll("input")];
const property = (input) => (input.type === "checkbox" ? "checked" : "value");

function editLimits(trader) {
  limitsOf = trader;
  show(byId("limits-title"), `Limits of ${nameOf(trader)}`);
  show(byId("limits-error"), "");
  for (const input of limitInputs) input[property(input)] = trader.limits[input.name];
  byId("limits").showModal();
}

async function saveLimits() {
  const changes = limitInputs
    .map((input) => [input.name, input[property(input)]])
    .filter(([name, value]) => String(value) !== String(limitsOf.limits[name]));
  try {
    if (changes.length) await call("PATCH", `${pathOf(limitsOf)}/limits`, Object.fromEntries(changes));
    await refresh();
    byId("limits").close();
  } catch (error) {
    show(byId("limits-error"), error.message);
  }
}

const instruments = new Rows(byId("instruments"), {
  key: (quote) => quote.listing_id,
  create({ listing_id }) {
    const tableRow = row("text", "text", "buy", "sell", "", "", "");
    const toggle = () => command(`instruments/${listing_id}/${tableRow.item.halted ? "resume" : "halt"}`);
    tableRow.lastChild.append(button("", toggle));
    return tableRow;
  },
  update(tableRow, { name, halted, best_bid, best_ask, last_price, volume }) {
    const prices = [best_bid, best_ask, last_price].map((price) => price ?? ABSENT);
    fill(tableRow, name, undefined, ...prices, count(volume));
    show(tableRow.cells[1], ...(halted ? ["Halted", "text warn"] : ["Trading", "text muted"]));
    showAction(tableRow.lastChild.firstChild, halted ? "Resume" : "Halt", name);
  },
});

function showInstruments(answer) {
  instruments.show(answer.instruments);
  show(byId("instrument-count"), describeTotal(answer.instruments.length, answer.total));
}

const trades = new Rows(byId("trades"), {
  key: (trade) => `${trade.trade_id} ${trade.time_ms}`,
  create({ trade_id, time_ms, name, side, quantity, price, buyer, seller }) {
    const tableRow = row("text muted", "text muted", "text", "", side, "text", "text", "");
    const parties = [buyer, seller].map(nameOf);
    fill(tableRow, trade_id, clock(time_ms), name, count(quantity), price, ...parties);
    const terms = `${count(quantity)} ${name} at ${price}. `;
    tableRow.lastChild.append(button("", () => askToBust(trade_id, terms)));
    return tableRow;
  },
  update(tableRow, { trade_id, busted }) {
    const action = tableRow.lastChild.firstChild;
    tableRow.classList.toggle("busted", busted);
    showAction(action, busted ? "Busted" : "Bust", `trade ${trade_id}`, "danger");
    action.disabled = busted;
  },
});

function showTrades(answer) {
  const isHeld = byId("trades").matches(":hover, :has(:focus-visible)");
  show(byId("held"), isHeld ? "held still while you choose" : "");
  const latest = new Map(answer.trades.map((trade) => [trade.trade_id, trade]));
  const held = [...byId("trades").rows].map(({ item }) => latest.get(item.trade_id) ?? item);
  trades.show(isHeld ? held : answer.trades);
}

function askToBust(tradeId, terms = "") {
  const note = `${terms}Both positions are reversed. This cannot be undone.`;
  confirmThen(`Bust trade ${tradeId}?`, note, `trades/${tradeId}/bust`);
}

function onSubmit(id, handle) {
  byId(id).addEventListener("submit", (event) => {
    event.preventDefault();
    handle(event.target);
  });
}

onSubmit("limits", saveLimits);
onSubmit("bust-by-id", (form) => askToBust(form.elements.trade.value));
onSubmit("confirm", () => {
  byId("confirm").close();
  command(confirmed);
});
onSubmit("unlock", (form) => {
  sessionStorage.setItem(TOKEN, form.elements.token.value.trim());
  form.reset();
  refresh();
});

byId("lock").addEventListener("click", () => lock(""));
for (const dismiss of document.querySelectorAll(".dismiss")) {
  dismiss.addEventListener("click", () => dismiss.closest("dialog").close());
}

refresh();
