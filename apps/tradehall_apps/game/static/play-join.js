// Joining, and the place that this phone keeps in the game: a name, an account and a token.

import { byId, show } from "../shared/dom.js";
import { call } from "../operator/api.js";

const PLACE = "tradehall.player.v1";
const CONSOLE_CREDENTIALS = "tradehall.account.v1";
const TOKEN_BYTES = 24;
const TOO_MANY = 429;
const RETRY_MS = 1000;

let place = JSON.parse(localStorage.getItem(PLACE)) ?? {};

export function keepPlace(changes) {
  place = { ...place, ...changes };
  localStorage.setItem(PLACE, JSON.stringify(place));
}

/** The full console's copy of the token goes too. */
export function forgetPlace() {
  keepPlace({ account: null, token: null, name: null });
  sessionStorage.removeItem(CONSOLE_CREDENTIALS);
}

export function openConsole() {
  sessionStorage.setItem(CONSOLE_CREDENTIALS, JSON.stringify(credentials()));
  location.assign("./");
}

export const playerName = () => place.name ?? place.account;

/** Null until this phone has joined. A link from the host gives it a player's place. */
export function credentials() {
  const [, account, token] = /^#([\w-]+):(\w+)$/.exec(location.hash) ?? [];
  if (account) {
    forgetPlace();
    keepPlace({ account, token });
  }
  history.replaceState(null, "", location.pathname);
  return place.account ? { account: place.account, token: place.token } : null;
}

export function askForName(why = "") {
  byId("playing").hidden = true;
  byId("join").hidden = false;
  byId("join").elements.name.value = place.name ?? "";
  byId("join").elements.name.focus();
  show(byId("join-error"), why, "error");
}

export function onJoined(play) {
  byId("join").addEventListener("submit", async (event) => {
    event.preventDefault();
    const submit = event.target.querySelector("button");
    submit.disabled = true;
    try {
      keepPlace(await join(event.target.elements.name.value));
      play();
    } catch ({ message }) {
      show(byId("join-error"), `${message[0].toUpperCase()}${message.slice(1)}.`, "error");
    }
    submit.disabled = false;
  });
}

async function join(name) {
  // The token is kept before it is sent, so that a lost answer does not lose the name.
  const bytes = crypto.getRandomValues(new Uint8Array(TOKEN_BYTES));
  keepPlace({ name, token: place.token ?? Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("") });
  for (;;) {
    try {
      return await call("POST", "game/join", { name, token: place.token });
    } catch (error) {
      if (error.status !== TOO_MANY) throw error;
      show(byId("join-error"), "Many are joining at once. You are in the queue.", "muted");
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
  }
}
