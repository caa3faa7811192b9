// What the game's pages share: the round's clock, the news, the ranking and the join link.

import { Rows, byId, element, fill, row, show, showConnection } from "../shared/dom.js";
import { amount, profit } from "../shared/money.js";
import { ABSENT, tone } from "../shared/numbers.js";
import { call } from "../operator/api.js";

const POLL_MS = 400;
const LAST_SECONDS = 10;
const QUIET_ZONE = 3;
const STAGES = {
  lobby: "Waiting to start",
  opening: "Opening auction",
  trading: "Trading",
  closing: "Closing auction",
  over: "Round over",
};

export const isRunning = ({ stage }) => stage !== "lobby" && stage !== "over";
export const plural = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;
export const minutes = (seconds) => `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;

/** An SVG element. */
export function shape(tag, attributes = {}, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

/** The server counts the time, so every screen in the room agrees. */
export function showStage({ stage, paused, seconds_left }) {
  document.body.dataset.stage = paused ? "paused" : stage;
  show(byId("stage"), paused ? "Paused" : STAGES[stage]);
  const isEnding = stage === "trading" && seconds_left <= LAST_SECONDS;
  show(byId("countdown"), seconds_left === null ? "" : minutes(seconds_left), isEnding ? "sell" : "");
}

export function showNews(news) {
  const list = byId("news");
  const newest = JSON.stringify(news[0] ?? null);
  if (list.newest === newest) return;
  list.newest = newest;
  const items = news.map(({ text }) => element("li", "", element("bdi", "", text)));
  list.replaceChildren(...(items.length ? items : [element("li", "muted", "No news yet")]));
}

/** `makeButtons` is given an account, and gives its row's buttons. */
export function rankingRows(makeButtons) {
  return new Rows(byId("ranking"), {
    key: (player) => player.account,
    create: ({ account }) => {
      const tableRow = row("place", "text name", "equity", "");
      if (makeButtons) tableRow.append(element("td", "actions", ...makeButtons(account)));
      return tableRow;
    },
    update: (tableRow, player) => {
      fill(tableRow, String(player.rank ?? ABSENT), player.name, amount(player.equity ?? null));
      show(tableRow.cells[3], player.profit ? profit(player.profit) : "", tone(Number(player.profit)));
      tableRow.classList.toggle("gone", Boolean(player.isGone));
      tableRow.dataset.rank = player.rank;
      tableRow.classList.toggle("mine", Boolean(player.isMine));
    },
  });
}

/** The text and class of a price's change since the round's first trade. */
export function describeChange({ trail, indication }) {
  if (indication) return [`Auction at ${indication.price}`, "auction"];
  if (!trail.length) return ["", ""];
  const [change, className] = describePercent(trail[0], trail.at(-1));
  return [`${change} this round`, className];
}

export function describePercent(before, after) {
  const percent = 100 * (after / before - 1);
  const size = Math.abs(percent).toFixed(1);
  return Number(size) ? [`${percent < 0 ? "▼" : "▲"} ${size}%`, tone(percent)] : ["0.0%", "muted"];
}

/** One pixel for each square. The style sheet enlarges it. */
export function drawCode(canvas, rows) {
  canvas.width = canvas.height = rows.length + 2 * QUIET_ZONE;
  const pen = canvas.getContext("2d");
  pen.fillStyle = "white";
  pen.fillRect(0, 0, canvas.width, canvas.height);
  pen.fillStyle = "black";
  rows.forEach((squares, y) =>
    [...squares].forEach((square, x) => square === "1" && pen.fillRect(x + QUIET_ZONE, y + QUIET_ZONE, 1, 1)),
  );
}

/** Calls `render` with the game, again and again, and keeps the join link up to date. */
export async function follow(render) {
  let isInvited = false;
  for (;;) {
    const ask = async () => [isInvited || (await call("GET", "game/invitation")), await call("GET", "game")];
    const [invitation, game] = await ask().catch(() => []);
    showConnection(game ? "Live" : "Reconnecting");
    if (invitation?.url) showInvitation(invitation);
    isInvited = invitation === true || Boolean(invitation?.url);
    if (game) render(game);
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
}

function showInvitation({ url, qr, local }) {
  drawCode(byId("qr"), qr);
  show(byId("join-url"), url.replace("http://", ""));
  byId("local").hidden = !local;
}
