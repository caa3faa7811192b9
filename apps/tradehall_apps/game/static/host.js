// The host's page.

import { oneAtATime } from "../shared/clicks.js";
import { button, byId, fill, row, show } from "../shared/dom.js";
import { describeChange, drawCode, follow, isRunning, plural, rankingRows, showNews, showStage } from "./game.js";
import { attempt, unlock } from "./host-token.js";
import { ABSENT } from "../shared/numbers.js";
import { call, send } from "../operator/api.js";

const ADVICE = {
  lobby: "A round opens with an auction, trades against the clock, and closes with another auction.",
  opening: "Orders are gathering. They will all trade at one price.",
  trading: "Post some news, and see who acts on it first.",
  closing: "This auction sets the closing prices, at which every position is valued.",
  over: "Talk the round through in the debrief. A reset keeps these results, and gives everyone the starting cash again.",
};

let game = null;

const ranking = rankingRows((account) => [
  button("New link", () => giveNewLink(account)),
  button("Remove", () => remove(account), "danger"),
]);
const nameOf = (account) => game.players.find((player) => player.account === account)?.name;

async function command(path, body, method = "POST") {
  const changed = await attempt(() => call(method, `game/${path}`, body));
  if (changed) render(changed);
  return changed;
}

async function end() {
  if (game.stage === "closing" || confirm("End this round, with its closing auction?")) await command("end");
}

function remove(account) {
  if (confirm(`Remove ${nameOf(account)} from the game?`)) command(`players/${account}`, undefined, "DELETE");
}

async function giveNewLink(account) {
  if (!confirm(`Make a new link for ${nameOf(account)}? This is for a player who has lost their place.`)) return;
  const link = await attempt(() => call("POST", `game/players/${account}/link`));
  if (!link) return;
  show(byId("rejoin-title"), `A new link for ${nameOf(account)}`);
  show(byId("rejoin-url"), link.url);
  drawCode(byId("rejoin-qr"), link.qr);
  byId("rejoin").showModal();
}

async function download() {
  const file = await (await send("GET", "game/results.csv")).blob();
  Object.assign(document.createElement("a"), { href: URL.createObjectURL(file), download: "results.csv" }).click();
}

function fillForms({ trading_s, auction_s, instruments, recorded }) {
  byId("start").elements.minutes.value = Number((trading_s / 60).toFixed(3));
  byId("start").elements.auction_s.value = auction_s;
  const options = instruments.map(({ name, listing_id }) => new Option(name, listing_id));
  byId("post").elements.listing.replaceChildren(...options, new Option("Everything", ""));
  for (const label of document.querySelectorAll(".moves")) label.hidden = label.control.disabled = recorded;
}

function render(latest) {
  if (!game) fillForms(latest);
  game = latest;
  const { stage, paused, joining, players } = game;
  show(byId("round"), String(game.round));
  showStage(game);
  show(byId("advice"), paused ? "The clock stands, and nothing trades." : ADVICE[stage]);
  byId("start").hidden = stage !== "lobby";
  byId("pause").hidden = !isRunning(game) || paused;
  byId("resume").hidden = !paused;
  byId("end").hidden = !isRunning(game);
  show(byId("end"), stage === "closing" ? "Close now" : "End the round");
  byId("reset").hidden = byId("debrief").hidden = stage !== "over";
  byId("download").hidden = stage === "lobby" && game.round === 1;
  show(byId("joining-title"), joining ? "Joining is open" : "Joining is closed");
  show(byId("joining"), joining ? "Close joining" : "Open joining");
  show(byId("players-title"), plural(players.length, "player"));
  const ranked = new Set(game.ranking.map((player) => player.account));
  // A finished round keeps the place of a player who has since been removed.
  const places = game.ranking.map((player) => ({ ...player, isGone: !nameOf(player.account) }));
  ranking.show([...places, ...players.filter((player) => !ranked.has(player.account))]);
  showNews(game.news);
  byId("prices").replaceChildren(...game.prices.map(priceRow));
}

function priceRow(quote) {
  const [change, className] = describeChange(quote);
  const tableRow = row("text", className, "");
  fill(tableRow, quote.name, change, quote.price ?? ABSENT);
  return tableRow;
}

byId("start").addEventListener("submit", (event) => {
  event.preventDefault();
  const { minutes, auction_s } = event.target.elements;
  command("start", { trading_s: Math.round(minutes.value * 60), auction_s: auction_s.value });
});
byId("post").addEventListener("submit", async (event) => {
  event.preventDefault();
  const { text, listing, percent } = Object.fromEntries(new FormData(event.target));
  // Emptied at once, so that a second tap cannot move the price twice.
  event.target.elements.text.value = "";
  if (!(await command("news", { text, listing: listing || null, percent }))) event.target.elements.text.value = text;
});
for (const name of ["pause", "resume", "reset"]) byId(name).addEventListener("click", () => command(name));
byId("end").addEventListener("click", oneAtATime(end));
byId("debrief").addEventListener("click", () => location.assign("debrief"));
byId("joining").addEventListener("click", () => command("joining", { open: !game.joining }));
byId("download").addEventListener("click", () => attempt(download));
byId("rejoin-done").addEventListener("click", () => byId("rejoin").close());
byId("rejoin").addEventListener("close", () => {
  show(byId("rejoin-url"), "");
  drawCode(byId("rejoin-qr"), []);
});

addEventListener("hashchange", unlock);
unlock();
follow(render);
