// The buttons and dialogs by which the operator gives a command.

import { oneAtATime } from "../shared/clicks.js";
import { byId, show, showNotice } from "../shared/dom.js";
import { count, sentence } from "../shared/numbers.js";
import { call } from "./api.js";

const NOTICE_MS = 15000;
let noticeTimer;

/** It ends by itself, since its cause may. */
export function notify(text) {
  showNotice(text);
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => showNotice(""), NOTICE_MS);
}

export const describeTotal = (shown, total) => (total > shown ? `${shown} of ` : "") + count(total);

export function showAction(action, verb, object, className = "") {
  show(action, verb, className);
  action.ariaLabel = `${verb} ${object}`;
}

/** Resolves to the answer, or shows the refusal and resolves to nothing. */
export async function command(method, path, body) {
  try {
    const answer = await call(method, path, body);
    showNotice("");
    return answer;
  } catch (error) {
    notify(sentence(error.message));
  }
}

/** While `handle` waits for an answer, the form does nothing. */
export function onSubmit(id, handle) {
  const act = oneAtATime(handle);
  byId(id).onsubmit = (event) => {
    event.preventDefault();
    act(event.target, event.submitter);
  };
}

export function confirmThen(title, note, act) {
  show(byId("confirm-title"), title);
  show(byId("confirm-note"), note);
  onSubmit("confirm", () => {
    byId("confirm").close();
    act();
  });
  byId("confirm").showModal();
}

export function choosePhase(subject, path) {
  show(byId("phase-title"), `Set the phase of ${subject}`);
  for (const choice of byId("phase").querySelectorAll("[value]")) {
    choice.onclick = () => {
      byId("phase").close();
      command("POST", path, { phase: choice.value });
    };
  }
  byId("phase").showModal();
}

/**
 * Opens a dialog with its inputs set from `values`, by name. `save` is given those that were
 * edited, and a refusal keeps the dialog open.
 */
export function edit(id, title, values, save) {
  const dialog = byId(id);
  const inputs = [...dialog.querySelectorAll("input, select")];
  const property = (input) => (input.type === "checkbox" ? "checked" : "value");
  const read = (input) => (input.type === "checkbox" ? input.checked : input.value.trim());
  for (const input of inputs) input[property(input)] = values[input.name] ?? "";
  const before = inputs.map(read);
  show(byId(`${id}-title`), title);
  show(byId(`${id}-error`), "");
  onSubmit(id, async () => {
    const edited = inputs.filter((input, index) => read(input) !== before[index]);
    try {
      if (edited.length) await save(Object.fromEntries(edited.map((i) => [i.name, read(i)])));
      dialog.close();
    } catch (error) {
      show(byId(`${id}-error`), error.message);
    }
  });
  dialog.showModal();
}

for (const dismiss of document.querySelectorAll(".dismiss")) {
  dismiss.addEventListener("click", () => dismiss.closest("dialog").close());
}
