// Amounts of money, on every page. They stay text, and so stay exact.

import { element, fill, row, show } from "./dom.js";
import { ABSENT, count, signed, tone } from "./numbers.js";

const FIGURES = {
  equity: "Equity",
  cash: "Cash",
  available: "Available",
  realized: "Realized",
  unrealized: "Unrealized",
  fees: "Fees",
};
const PROFITS = ["realized", "unrealized"];

export function amount(text) {
  if (text === null) return ABSENT;
  const [, sign, whole, fraction] = /^(-?)(\d+)(.*)$/.exec(text);
  return sign + count(BigInt(whole)) + fraction;
}

export const profit = (text) => (Number(text) > 0 ? "+" : "") + amount(text);

/** Keeps a description list equal to these figures of a trader or a position. */
export function showFigures(list, figures, labels = FIGURES) {
  Object.entries(labels).forEach(([key, label], index) => {
    if (!list.children[index]) list.append(element("div", "", element("dt", "", label), element("dd")));
    const value = list.children[index].lastChild;
    if (PROFITS.includes(key)) show(value, profit(figures[key]), tone(Number(figures[key])));
    else show(value, amount(figures[key]));
  });
}

export function profitRow({ name, net, average_cost, realized, unrealized }) {
  const tableRow = row("text", tone(net), "", tone(Number(realized)), tone(Number(unrealized)));
  fill(tableRow, name, signed(net), amount(average_cost), profit(realized), profit(unrealized));
  return tableRow;
}
