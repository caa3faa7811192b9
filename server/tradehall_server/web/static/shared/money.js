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

export const amount = (text) => (text === null ? ABSENT : count(text));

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

/** Fills a table with a trader's assets. A venue that has none shows no table. */
export function showAssets(table, balances = {}) {
  const rows = Object.entries(balances).map(([asset, { free, locked }]) => {
    const tableRow = row("text", "", "");
    fill(tableRow, asset, ...[free, locked].map((text) => amount(text).replace(/(\.\d\d+?)0+$/, "$1")));
    return tableRow;
  });
  table.hidden = rows.length === 0;
  table.tBodies[0].replaceChildren(...rows);
}
