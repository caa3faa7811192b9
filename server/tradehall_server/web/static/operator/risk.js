// The risk view: who is nearest a limit, the alerts, and the switches beside each row.

import { Rows, button, byId, element, fill, row, show } from "../shared/dom.js";
import { dateAndClock } from "../shared/numbers.js";
import { command, confirmThen, describeTotal, showAction } from "./controls.js";

const USES = 4;
const NEAR_PERCENT = 80;
const NAMES = {
  max_buy: "Buy",
  max_sell: "Sell",
  max_open_orders: "Orders",
  max_gross_notional: "Gross",
  max_net_notional: "Net",
  max_loss: "Loss",
  cash: "Cash",
};

const nameOf = (name, isGroup) => (isGroup ? `Group ${name}` : name.replace("id:", "Guest "));
const pathOf = (owner) => (owner.is_group ? `groups/${owner.name}` : `traders/id:${owner.trader_id}`);
const labelOf = ({ limit, scope }) => `${NAMES[limit] ?? limit} ${scope}`.trim();
const grouped = (number) => number.replace(/^-?\d+/, (whole) => BigInt(whole).toLocaleString("en-US"));

const owners = new Rows(byId("risk"), {
  key: pathOf,
  create() {
    const tableRow = row("text", "text", ...Array(USES).fill("use"), "");
    for (const act of [toggleCloseOnly, toggleBlock]) {
      tableRow.lastChild.append(button("", () => act(tableRow.item)));
    }
    return tableRow;
  },
  update(tableRow, owner) {
    const name = nameOf(owner.name, owner.is_group);
    const state = stateOf(owner);
    const [closeOnly, block] = tableRow.lastChild.children;
    fill(tableRow, name);
    show(tableRow.cells[1], state, state === "Active" ? "text muted" : "text warn");
    for (let index = 0; index < USES; index++) showUse(tableRow.cells[2 + index], owner.uses[index]);
    if (owner.close_only) showAction(closeOnly, "Reopen", name);
    else showAction(closeOnly, "Close-only", `for ${name}`, "danger");
    if (owner.blocked) showAction(block, "Unblock", name);
    else showAction(block, "Block", name, "danger");
  },
});

const alerts = new Rows(byId("alerts"), {
  key: (alert) => alert.number,
  create: () => row("text muted", "text", "text", ""),
  update(tableRow, alert) {
    const figures = `${grouped(alert.value)} / ${grouped(alert.allowed)}`;
    fill(tableRow, dateAndClock(alert.time_ms), nameOf(alert.owner, alert.is_group), undefined, figures);
    if (alert.kind === "warning") show(tableRow.cells[2], labelOf(alert), "text");
    else show(tableRow.cells[2], `${labelOf(alert)}: close-only`, "text warn");
  },
});

export const isRiskShown = () => !byId("risk-view").hidden;

export function showRisk({ rows, total }, answer) {
  // A row must not slip from under a pointer that is on its button.
  const place = (owner) => [...byId("risk").rows].findIndex((each) => pathOf(each.item) === pathOf(owner));
  const isAiming = byId("risk").querySelector("button:hover");
  owners.show(isAiming ? rows.toSorted((a, b) => (place(a) >>> 0) - (place(b) >>> 0)) : rows);
  show(byId("risk-count"), describeTotal(rows.length, total));
  alerts.show(answer.alerts);
}

function stateOf({ blocked, close_only_by, held_by }) {
  if (blocked) return "Blocked";
  if (close_only_by) return close_only_by === "venue" ? "Close-only: loss" : "Close-only";
  return held_by ? `Held by ${held_by}` : "Active";
}

function showUse(cell, use) {
  if (!use) return cell.replaceChildren();
  if (!cell.firstChild) cell.append(element("div", "usage", element("span"), element("span"), element("div")));
  const [name, figures, meter] = cell.firstChild.children;
  const percent = Math.min(100, Number(use.percent));
  show(name, labelOf(use));
  show(figures, `${grouped(use.used)} / ${grouped(use.allowed)}`);
  meter.className = `meter ${use.limit === "max_sell" ? "sell" : "buy"} ${percent >= NEAR_PERCENT ? "near" : ""}`;
  meter.role = "meter";
  meter.ariaLabel = `${labelOf(use)}, as a share of the limit`;
  meter.ariaValueNow = Math.round(percent);
  meter.style.setProperty("--share", `${percent}%`);
}

function toggleCloseOnly(owner) {
  if (owner.close_only) return command("POST", `${pathOf(owner)}/reopen`);
  const note = "Orders that do not close a position are cancelled, and new ones are refused.";
  const question = `Make ${nameOf(owner.name, owner.is_group)} close-only?`;
  confirmThen(question, note, () => command("POST", `${pathOf(owner)}/close-only`));
}

function toggleBlock(owner) {
  if (owner.blocked) return command("POST", `${pathOf(owner)}/unblock`);
  const note = "Every open order is cancelled, and new ones are refused.";
  const question = `Block ${nameOf(owner.name, owner.is_group)}?`;
  confirmThen(question, note, () => command("POST", `${pathOf(owner)}/block`));
}

export function toggleRiskView() {
  const isShown = !isRiskShown();
  byId("risk-view").hidden = !isShown;
  byId("venue-view").hidden = isShown;
  show(byId("toggle-risk"), isShown ? "Venue view" : "Risk view");
}
