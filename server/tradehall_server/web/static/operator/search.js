// The operator's search of trades and orders. With nothing asked, it follows the newest.

import { byId, show } from "../shared/dom.js";
import { sentence } from "../shared/numbers.js";
import { call, venue } from "./api.js";
import { onSubmit } from "./controls.js";
import { orderRows } from "./orders.js";
import { tradeRows } from "./trades.js";

const PAGE_ROWS = 100;
const MISTAKES = [400, 404];
const KINDS = {
  trades: { rows: tradeRows, placeOf: (trade) => trade.trade_id },
  orders: { rows: orderRows, placeOf: (order) => order.number },
};

const form = byId("search");
let wanted = {};

const kind = () => byId("kinds").querySelector(":checked").value;
const shownPlaces = () => [...KINDS[kind()].rows.body.rows].map(({ item }) => BigInt(KINDS[kind()].placeOf(item)));

export async function refreshSearch() {
  const [asked, name] = [wanted, kind()];
  let [found, note] = [[], ""];
  try {
    found = await find(name, asked);
  } catch (error) {
    if (!MISTAKES.includes(error.status)) throw error;
    note = sentence(error.message);
  }
  if (asked !== wanted) return;
  KINDS[name].rows.show(found);
  show(byId("search-error"), note);
  show(byId("hold"), asked.before ? "Follow newest" : "Hold still", asked.before ? "primary" : "");
  byId("hold").disabled = !asked.before && !found.length;
  byId("older").disabled = found.length < PAGE_ROWS;
}

export function clearSearch() {
  form.reset();
  wanted = {};
  for (const { rows } of Object.values(KINDS)) rows.show([]);
  show(byId("search-error"), "");
}

async function find(name, { id, ...filters }) {
  const list = async (query) => (await call("GET", `${name}?${new URLSearchParams(query)}`))[name];
  if (!id) return list({ ...filters, limit: PAGE_ROWS });
  const one = async () => [await call("GET", `${name}/${encodeURIComponent(id)}`)];
  if (name === "trades") return one();
  // An order has the exchange's id and its owner's own.
  const byExchangeId = await one().catch((error) => (MISTAKES.includes(error.status) ? [] : Promise.reject(error)));
  const byClientId = await list({ ...filters, client_id: id, limit: PAGE_ROWS });
  return [...byExchangeId, ...byClientId.filter(({ number }) => number !== byExchangeId[0]?.number)];
}

function want(filters) {
  wanted = filters;
  venue.dispatchEvent(new Event("changed"));
}

function search() {
  form.elements.open.disabled = kind() !== "orders";
  const given = [...new FormData(form)].map(([name, text]) => [name, text.trim()]).filter(([, text]) => text);
  const filters = Object.fromEntries(given);
  for (const name of ["since", "until"]) if (filters[name]) filters[name] = new Date(filters[name]).toISOString();
  if (filters.trader) filters.trader = filters.trader.replace(/^guest +/i, "id:");
  want(filters);
}

onSubmit("search", search);
form.elements.open.addEventListener("change", search);
byId("kinds").addEventListener("change", search);
byId("older").addEventListener("click", () => want({ ...wanted, before: shownPlaces().at(-1) }));
byId("hold").addEventListener("click", () => {
  const { before, ...filters } = wanted;
  want(before ? filters : { ...filters, before: shownPlaces()[0] + 1n });
});
