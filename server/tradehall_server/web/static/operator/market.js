// The operator's controls of the whole venue: its phase and its clock.

import { byId, show } from "../shared/dom.js";
import { dateAndClock, sentence } from "../shared/numbers.js";
import { choosePhase, command, onSubmit } from "./controls.js";

export function showVenuePhase({ phase }) {
  show(byId("venue-phase"), sentence(phase));
}

export function showClock({ mode, speed, time_ms }) {
  const pace = { real: "", manual: " (manual)", scaled: ` (${speed} × real speed)` }[mode];
  show(byId("venue-time"), dateAndClock(time_ms) + pace);
  byId("advance").hidden = mode !== "manual";
}

byId("set-venue-phase").addEventListener("click", () => choosePhase("every instrument", "phase"));

onSubmit("advance", ({ elements: { amount, unit } }) => {
  command("POST", "clock", { advance_ms: Math.round(amount.value * unit.value) });
});
