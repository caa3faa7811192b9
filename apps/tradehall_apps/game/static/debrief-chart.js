// One instrument's price through a round, with the headlines and one player's trades on it.

import { roundStep } from "../shared/chart.js";
import { minutes, shape } from "./game.js";

const LEAST_RANGE = 0.01; // of the price, or one tick would look like a crash
const TIME_STEPS_S = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600, 7200];
const LABEL_ROWS = 3;

export const describeEffect = (percent) => (percent === 0 ? "rumour" : `${percent > 0 ? "+" : "−"}${Math.abs(percent)}%`);

export function drawRound(svg, round, prices, headlines, trades) {
  const { width, height } = svg.getBoundingClientRect();
  const em = parseFloat(getComputedStyle(svg).fontSize);
  if (!prices.length) return svg.replaceChildren(shape("text", { x: width / 2, y: height / 2 }, "No prices are kept for this round"));
  const values = [...prices.map(([, price]) => Number(price)), ...trades.map(({ price }) => Number(price))];
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const [middle, span] = [(low + high) / 2, 1.1 * Math.max(high - low, LEAST_RANGE * high)];
  const [left, right, top, bottom] = [(high.toFixed(2).length * 0.6 + 1) * em, width - 1.5 * em, 3 * em, height - 2 * em];
  const x = (seconds) => left + ((right - left) * seconds) / Math.max(round.ends_s, 0.1);
  const y = (price) => (top + bottom) / 2 - ((bottom - top) * (price - middle)) / span;
  const parts = [];

  for (const [from, to] of [[0, round.trades_s], [round.closes_s, round.ends_s]]) {
    parts.push(shape("rect", { class: "call", x: x(from), width: x(to) - x(from), y: top, height: bottom - top }));
  }
  const step = roundStep((span * 3 * em) / (bottom - top));
  for (let n = Math.ceil((middle - span / 2) / step); n * step <= middle + span / 2; n++) {
    const [level, label] = [y(n * step), (n * step).toFixed(Math.max(2, -Math.floor(Math.log10(step))))];
    parts.push(shape("line", { class: "grid", x1: left, x2: right, y1: level, y2: level }));
    parts.push(shape("text", { class: "price", x: left - em / 2, y: level }, label));
  }
  const every = TIME_STEPS_S.find((seconds) => x(seconds) - left > 5 * em) ?? TIME_STEPS_S.at(-1);
  for (let seconds = 0; seconds <= round.ends_s; seconds += every) {
    parts.push(shape("text", { x: x(seconds), y: bottom + em }, minutes(seconds)));
  }
  parts.push(shape("polyline", { points: prices.map(([seconds, price]) => `${x(seconds)},${y(price)}`).join(" ") }));

  // Headlines that came close together have their labels one under another.
  let [row, lastX] = [0, -Infinity];
  for (const { number, at_s, text, percent } of headlines) {
    row = x(at_s) - lastX < 4 * em ? (row + 1) % LABEL_ROWS : 0;
    lastX = x(at_s);
    const level = em * (1 + 3 * row);
    parts.push(
      shape(
        "g",
        { class: "story" },
        shape("title", {}, text),
        shape("line", { x1: lastX, x2: lastX, y1: level + 2 * em, y2: bottom }),
        shape("circle", { cx: lastX, cy: level, r: 0.8 * em }),
        shape("text", { class: "number", x: lastX, y: level }, number),
        shape("text", { class: "effect", x: lastX, y: level + 1.4 * em }, percent === null ? "" : describeEffect(percent)),
      ),
    );
  }
  for (const { at_s, side, price } of trades) {
    const [across, level, size] = [x(at_s), y(price), (side === "buy" ? 0.7 : -0.7) * em];
    const points = `${across},${level - size} ${across - size},${level + size} ${across + size},${level + size}`;
    parts.push(shape("polygon", { class: side, points }));
  }
  svg.replaceChildren(...parts);
}
