// Building and updating the page. Text only ever goes in as text.

import { noteMoved } from "./clicks.js";
import { count } from "./numbers.js";

const NEAR_LIMIT = 0.8;
const NO_LIMIT = 1e18;
const LONGEST_ID = 12;
const ID_END = 6;

export const byId = (id) => document.getElementById(id);

export function element(tag, className = "", ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

/** Leaves a node alone if it is right already, which keeps a selection and a screen reader calm. */
export function show(node, text, className = node.className) {
  if (node.textContent !== text) node.textContent = text;
  if (node.className !== className) node.className = className;
}

export function button(label, onClick, className = "") {
  const node = element("button", className, label);
  node.type = "button";
  if (onClick) node.addEventListener("click", onClick);
  return node;
}

/** A long id shows only its end. A click shows it whole, selected and copied. */
export function shortId(id) {
  if (id.length <= LONGEST_ID) return id;
  const node = element("span", "id", `…${id.slice(-ID_END)}`);
  node.title = `${id} (click to copy)`;
  node.addEventListener("click", () => {
    node.textContent = id;
    getSelection().selectAllChildren(node);
    // Only a secure page has the clipboard.
    if (navigator.clipboard) navigator.clipboard.writeText(id).catch(() => {});
    else document.execCommand("copy");
  });
  return node;
}

/** A table row, with one cell for each class name. */
export const row = (...classNames) =>
  element("tr", "", ...classNames.map((name) => element("td", name)));

export function fill(tableRow, ...texts) {
  texts.forEach((text, index) => text === undefined || show(tableRow.cells[index], text));
}

/**
 * Keeps a table's rows equal to a list. A row lives as long as its key does, so an update never
 * takes a button from under the pointer or the focus. Each row's `item` is its latest.
 */
export class Rows {
  #rows = new Map();

  constructor(body, { key, create, update }) {
    Object.assign(this, { body, key, create, update });
  }

  show(items) {
    const before = [...this.body.rows];
    const keys = new Set(items.map(this.key));
    for (const [key, tableRow] of this.#rows) {
      if (!keys.has(key)) {
        tableRow.remove();
        this.#rows.delete(key);
      }
    }
    const focused = document.activeElement;
    items.forEach((item, index) => {
      const key = this.key(item);
      if (!this.#rows.has(key)) this.#rows.set(key, this.create(item));
      const tableRow = this.#rows.get(key);
      tableRow.item = item;
      this.update(tableRow, item);
      const present = this.body.rows[index] ?? null;
      if (present !== tableRow) this.body.insertBefore(tableRow, present);
      if (before[index] && before[index] !== tableRow) noteMoved(tableRow);
    });
    if (focused !== document.activeElement) focused?.focus({ preventScroll: true });
  }
}

/** A label, "used / limit" and a bar, inside `node`. */
export function showUsage(node, label, side, used, limit) {
  if (!node.firstChild) node.append(element("span"), element("span"), element("div"));
  const [name, figures, meter] = node.children;
  const share = Math.min(1, Number(used) / Math.max(1, Number(limit)));
  show(name, label);
  show(figures, `${count(used)} / ${limit >= NO_LIMIT ? "no limit" : count(limit)}`);
  meter.className = `meter ${side} ${share >= NEAR_LIMIT ? "near" : ""}`;
  meter.role = "meter";
  meter.ariaLabel = `${label}, as a share of the limit`;
  meter.ariaValueNow = Math.round(100 * share);
  meter.style.setProperty("--share", `${100 * share}%`);
}

export function showConnection(text) {
  show(byId("link"), text, text === "Live" ? "link live" : "link");
  document.body.classList.toggle("offline", text !== "Live");
}

export function showNotice(text) {
  show(byId("notice"), text);
  byId("notice").hidden = !text;
}
