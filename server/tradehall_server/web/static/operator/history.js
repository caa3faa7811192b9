// The operator's controls of a recorded market.

import { byId, show } from "../shared/dom.js";
import { count } from "../shared/numbers.js";
import { command, onSubmit } from "./controls.js";

export function showHistory(history) {
  byId("history").hidden = !history;
  if (!history) return;
  const { file, state, speed, rows_played, rows } = history;
  show(byId("history-file"), file);
  show(byId("history-state"), `${state}, at row ${count(rows_played)} of ${count(rows)}`);
  byId("history-pause").disabled = state !== "playing";
  byId("history-step").disabled = state === "finished";
  // A default, so that polling leaves alone what the operator has typed.
  byId("history-resume").elements.speed.defaultValue = speed;
}

byId("history-pause").addEventListener("click", () => command("POST", "history/pause"));
byId("history-step").addEventListener("click", () => command("POST", "history/step"));
onSubmit("history-resume", ({ elements: { speed } }) => {
  return command("POST", "history/resume", { speed: speed.value });
});
