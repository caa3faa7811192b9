// The operator's controls of the whole venue: its phase and its clock.

import { byId, show } from "../shared/dom.js";
import { fullTime, sentence, zone } from "../shared/numbers.js";
import { choosePhase, command, onSubmit } from "./controls.js";

export function showVenuePhase({ phase }) {
  show(byId("venue-phase"), sentence(phase));
}

export function showReload({ refusal }) {
  show(byId("reload"), refusal ? `The venue file was not reloaded, so the earlier settings stand: ${refusal}` : "");
  byId("reload").hidden = !refusal;
}

export function showClock({ mode, speed, time_ms }) {
  const pace = { real: "", manual: " (manual)", scaled: ` (${speed} × real speed)` }[mode];
  show(byId("venue-time"), fullTime(time_ms) + pace);
  for (const label of document.querySelectorAll(".zone")) show(label, `(${zone(time_ms)})`);
  byId("advance").hidden = mode !== "manual";
}

byId("set-venue-phase").addEventListener("click", () => choosePhase("every instrument", "phase"));

onSubmit("advance", ({ elements: { amount, unit } }) => {
  return command("POST", "clock", { advance_ms: Math.round(amount.value * unit.value) });
});
