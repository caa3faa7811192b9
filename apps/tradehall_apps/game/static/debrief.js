// The host's page for talking a finished round through. It reveals what each headline did.

import { button, byId, element, fill, row, show, showNotice } from "../shared/dom.js";
import { describeEffect, drawRound } from "./debrief-chart.js";
import { describePercent, minutes, plural } from "./game.js";
import { attempt, unlock } from "./host-token.js";
import { profit } from "../shared/money.js";
import { ABSENT, count, tone } from "../shared/numbers.js";
import { call } from "../operator/api.js";

const EFFECT_S = 20;

let round = null;
let chart = null;
let player = null;
let trades = [];

const isAbout = (headline, { listing_id }) => [null, listing_id].includes(headline.listing_id);

async function open() {
  const found = (await unlock()) && (await attempt(() => call("GET", "game/totals")));
  if (!found) return;
  const { rounds, totals } = found;
  document.querySelector("main").hidden = byId("rounds").hidden = !rounds.length;
  if (!rounds.length) return showNotice("There is a debrief once a round is over.");
  byId("rounds").replaceChildren(...rounds.reverse().map((number) => new Option(`Round ${number}`, number)));
  byId("totals").replaceChildren(...totals.map(totalRow));
  openRound();
}

async function openRound() {
  const found = await attempt(() => call("GET", `game/rounds/${byId("rounds").value}`));
  if (String(found?.round) !== byId("rounds").value) return;
  round = found;
  chart = round.charts.find((each) => each.listing_id === round.headlines[0]?.listing_id) ?? round.charts[0];
  const tab = (each) => button(each.name, () => draw(each));
  byId("instruments").replaceChildren(...round.charts.map(tab));
  show(byId("players-title"), plural(round.ranking.length, "player"));
  byId("ranking").replaceChildren(...round.ranking.map(playerRow));
  choose(round.ranking[0]);
}

async function choose(chosen) {
  [player, trades] = [chosen, []];
  round.ranking.forEach((each, index) => byId("ranking").rows[index].classList.toggle("mine", each === player));
  show(byId("trades-title"), player ? `Trades of ${player.name}` : "Trades");
  showTrades(player && !round.charts.length ? "The trades of this round are not kept." : "");
  if (!player || !round.charts.length) return;
  const found = await attempt(() => call("GET", `game/rounds/${round.round}/trades/${chosen.account}`));
  if (!found || player !== chosen) return;
  trades = found.trades;
  showTrades(found.more ? "These are only the first of this player's trades." : trades.length ? "" : "No trades on record.");
}

function showTrades(note) {
  byId("trades").replaceChildren(...trades.map(tradeRow));
  show(byId("trades-note"), note);
  draw();
}

function draw(chosen = chart) {
  chart = chosen;
  round.charts.forEach((each, index) => byId("instruments").children[index].setAttribute("aria-pressed", each === chart));
  const headlines = round.headlines.filter((each) => isAbout(each, chart));
  drawRound(byId("chart"), round, chart?.prices ?? [], headlines, trades.filter((each) => isAbout(each, chart)));
  const marks = player && [element("span", "buy", "▲"), " and ", element("span", "sell", "▼"), " are buys and sales by ", element("bdi", "", player.name), ". Pick a name to see another's. "];
  byId("key").replaceChildren(...(chart ? [...(marks ?? []), "The auctions are shaded."] : []));
  byId("headlines").replaceChildren(...round.headlines.map(headlineRow));
}

/** A headline about everything is measured on the instrument that is shown. */
function headlineRow(headline) {
  const { number, at_s, text, name, percent } = headline;
  const { prices = [], listing_id } = [chart, ...round.charts].find((each) => isAbout(headline, each)) ?? {};
  const next = round.headlines.find((each) => each.number > number && each.percent && isAbout(each, { listing_id }));
  const until_s = Math.min(at_s + EFFECT_S, next?.at_s ?? Infinity);
  const priceAt = (seconds) => (prices.findLast(([time]) => time <= seconds) ?? prices[0])[1];
  const [move, className] = prices.length ? describePercent(priceAt(at_s), priceAt(until_s)) : [ABSENT, ""];
  const effect = percent === null ? "Not kept" : percent ? `${name ?? "Everything"} ${describeEffect(percent)}` : "None: a rumour";
  const tableRow = row("", "muted", "text story", `text ${tone(percent)}`, className);
  fill(tableRow, String(number), minutes(at_s), undefined, effect, move);
  tableRow.cells[2].append(element("bdi", "", text));
  return tableRow;
}

function playerRow(ranked) {
  const tableRow = row("place", "text name", tone(Number(ranked.profit)));
  fill(tableRow, String(ranked.rank), undefined, profit(ranked.profit));
  tableRow.cells[1].append(button(ranked.name, () => choose(ranked), "name"));
  return tableRow;
}

function tradeRow({ at_s, side, quantity, name, price }) {
  const tableRow = row("muted", `text ${side}`);
  fill(tableRow, minutes(at_s), `${side === "buy" ? "Bought" : "Sold"} ${count(quantity)} ${name} at ${price}`);
  return tableRow;
}

function totalRow(total) {
  const tableRow = row("place", "text name", "muted", tone(Number(total.profit)));
  fill(tableRow, String(total.rank), total.name, String(total.rounds), profit(total.profit));
  return tableRow;
}

byId("rounds").addEventListener("change", openRound);
new ResizeObserver(() => round && draw()).observe(byId("chart"));
addEventListener("hashchange", open);
open();
