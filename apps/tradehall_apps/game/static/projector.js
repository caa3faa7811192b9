// The page for the room's screen. It has no token, and shows only what every player may know.

import { byId, element, show } from "../shared/dom.js";
import { describeChange, follow, plural, rankingRows, shape, showNews, showStage } from "./game.js";
import { ABSENT } from "../shared/numbers.js";

const MOST_RANKED = 10;
const MOST_NAMED = 40;
const LEAST_RANGE = 0.005; // of the price, or one tick would look like a crash

const ranking = rankingRows();

function priceCard() {
  const chart = shape("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none" }, shape("polyline"));
  return element("div", "card", element("h2"), element("strong"), element("span"), chart);
}

function showPrices(prices) {
  const cards = byId("prices");
  if (cards.children.length !== prices.length) cards.replaceChildren(...prices.map(priceCard));
  prices.forEach((quote, index) => {
    const [name, price, change, chart] = cards.children[index].children;
    show(name, quote.name);
    show(price, quote.price ?? ABSENT);
    show(change, ...describeChange(quote));
    const { trail } = quote;
    const [low, high] = [Math.min(...trail), Math.max(...trail)];
    const y = (each) => 50 - (92 * (each - (low + high) / 2)) / Math.max(high - low, LEAST_RANGE * high);
    chart.firstChild.setAttribute("points", trail.map((each, x) => `${(100 * x) / (trail.length - 1)},${y(each)}`).join(" "));
    chart.setAttribute("class", Number(trail.at(-1)) < Number(trail[0]) ? "sell" : "buy");
  });
}

/** Before a round, names show the room who is in. The newest come first. */
function showPlayers({ stage, players, ranking: ranked }) {
  const isLobby = stage === "lobby";
  const named = isLobby ? players.slice(-MOST_NAMED).reverse() : [];
  const list = byId("players");
  if (list.children.length !== named.length) list.replaceChildren(...named.map(() => element("li", "name")));
  named.forEach(({ name }, index) => show(list.children[index], name));
  ranking.show(isLobby ? [] : ranked.slice(0, MOST_RANKED));
  const others = isLobby ? players.length - MOST_NAMED : ranked.length - MOST_RANKED;
  show(byId("others"), others > 0 ? `and ${others} more` : "");
  const title = stage === "over" ? "Final ranking" : "Ranking";
  show(byId("ranking-title"), isLobby ? `${plural(players.length, "player")} joined` : title);
}

follow((game) => {
  show(byId("round"), String(game.round));
  byId("recorded").hidden = !game.recorded;
  showStage(game);
  showPrices(game.prices);
  showNews(game.news);
  showPlayers(game);
  byId("invitation").hidden = !game.joining;
});
