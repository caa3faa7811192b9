// The operator's dialog for one trader's money: its figures, deposits, withdrawals and a reset.

import { byId, show } from "../shared/dom.js";
import { profitRow, showAssets, showFigures } from "../shared/money.js";
import { sentence } from "../shared/numbers.js";
import { call } from "./api.js";
import { command, confirmThen, onSubmit } from "./controls.js";

const dialog = byId("money");
const form = dialog.querySelector("form");

export async function openMoney(name, path) {
  const trader = await command("GET", path);
  if (!trader) return;
  show(byId("money-title"), `Money of ${name}`);
  const assets = Object.keys(trader.balances ?? {});
  form.elements.asset.replaceChildren(...assets.map((asset) => new Option(asset)), new Option("Cash", ""));
  form.elements.asset.parentElement.hidden = assets.length === 0;
  showMoney(trader);
  onSubmit("money", (_, { value }) => transfer(`${path}/${value}`));
  byId("money-reset").onclick = () => {
    dialog.close();
    const note = "Its orders are cancelled, its positions, profit and fees become 0, and it has its starting cash again.";
    confirmThen(`Reset ${name}?`, note, () => command("POST", `${path}/reset`));
  };
  dialog.showModal();
}

function showMoney(trader) {
  showFigures(byId("money-figures"), trader);
  showAssets(byId("money-assets"), trader.balances);
  byId("money-positions").replaceChildren(...trader.positions.map(profitRow));
  show(byId("money-error"), "");
  form.elements.amount.value = "";
}

async function transfer(path) {
  try {
    const { amount, asset } = form.elements;
    showMoney(await call("POST", path, { amount: amount.value, asset: asset.value || undefined }));
  } catch (error) {
    show(byId("money-error"), sentence(error.message));
  }
}
