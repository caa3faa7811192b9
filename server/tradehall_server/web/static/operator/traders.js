// The operator's table of traders: limits, the kill switch, and accounts with their tokens.

import { Rows, button, byId, element, fill, row, show, showUsage } from "../shared/dom.js";
import { amount } from "../shared/money.js";
import { ABSENT, count } from "../shared/numbers.js";
import { call } from "./api.js";
import { command, confirmThen, describeTotal, edit, showAction } from "./controls.js";
import { openMoney } from "./money.js";

export const nameOf = (trader) => trader.account ?? `Guest ${trader.trader_id}`;
const pathOf = (trader) => `traders/id:${trader.trader_id}`;

const rows = new Rows(byId("traders"), {
  key: (trader) => trader.trader_id,
  create() {
    const tableRow = row("text", "text", "", "", "", "", "", "");
    for (const index of [3, 4]) tableRow.cells[index].append(element("div", "usage"));
    for (const act of [rotateToken, removeAccount, showMoney, editLimits, toggleBlock]) {
      tableRow.lastChild.append(button("", () => act(tableRow.item)));
    }
    return tableRow;
  },
  update(tableRow, trader) {
    const [, status, , buy, sell, cash, equity, actions] = tableRow.cells;
    const [rotate, remove, money, limits, block] = actions.children;
    const name = nameOf(trader);
    const state = trader.removed ? "Removed" : trader.blocked ? "Blocked" : trader.close_only ? "Close-only" : "Active";
    fill(tableRow, name, undefined, count(trader.open_orders));
    show(status, state, state === "Active" ? "text muted" : "text warn");
    showWorst(buy.firstChild, trader, "buy");
    showWorst(sell.firstChild, trader, "sell");
    show(cash, amount(trader.cash), "cash");
    show(equity, amount(trader.equity), "equity");
    showAction(rotate, "New token", `for ${name}`);
    showAction(remove, "Remove", name, "danger");
    showAction(money, "Money", `of ${name}`);
    showAction(limits, "Limits", `of ${name}`);
    if (trader.blocked) showAction(block, "Unblock", name);
    else showAction(block, "Block", name, "danger");
    rotate.hidden = remove.hidden = !trader.account || trader.removed;
    limits.hidden = block.hidden = trader.removed;
  },
});

export function showTraders({ traders, total }) {
  // The server picks those nearest a limit. A steady order keeps each button where it was.
  rows.show(traders.toSorted((a, b) => a.trader_id - b.trader_id));
  show(byId("trader-count"), describeTotal(traders.length, total));
}

function showWorst(node, { positions, limits }, side) {
  const key = `worst_${side}`;
  const worst = positions.reduce((a, b) => (Number(b[key]) > Number(a[key]) ? b : a), { name: ABSENT, [key]: 0 });
  showUsage(node, worst.name, side, worst[key], limits[`max_${side}`]);
}

function toggleBlock(trader) {
  if (trader.blocked) return command("POST", `${pathOf(trader)}/unblock`);
  const note = "Every open order of this trader is cancelled, and new ones are refused.";
  confirmThen(`Block ${nameOf(trader)}?`, note, () => command("POST", `${pathOf(trader)}/block`));
}

function showMoney(trader) {
  openMoney(nameOf(trader), pathOf(trader));
}

function editLimits(trader) {
  const save = (changes) => call("PATCH", `${pathOf(trader)}/limits`, changes);
  edit("limits", `Limits of ${nameOf(trader)}`, trader.limits, save);
}

function rotateToken({ account }) {
  const note = "The old token stops working, and the account's sessions end.";
  confirmThen(`Make a new token for ${account}?`, note, async () => {
    const answer = await command("POST", `accounts/${account}/token`);
    if (answer) showToken(answer);
  });
}

function removeAccount({ account }) {
  const note = "Its orders are cancelled and its sessions end. Its positions are kept.";
  confirmThen(`Remove ${account}?`, note, () => command("DELETE", `accounts/${account}`));
}

function showToken({ account, token }) {
  show(byId("issued-title"), `Token of ${account}`);
  show(byId("issued-token"), token);
  byId("issued").showModal();
}

byId("issued").addEventListener("close", () => show(byId("issued-token"), ""));
byId("add-account").addEventListener("click", () => {
  const save = async (fields) => showToken(await call("POST", "accounts", fields));
  edit("account", "Add an account", {}, save);
});
