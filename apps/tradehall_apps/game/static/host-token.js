// The host's token is the operator's, and leaves the address bar as a page opens.

import { showNotice } from "../shared/dom.js";
import { sentence } from "../shared/numbers.js";
import { call, hasToken, keepToken } from "../operator/api.js";

const UNAUTHORIZED = 401;
const NO_TOKEN = "Open the host's link, which tradehall game printed in its terminal.";

/** Resolves to what `work` does, or shows why it failed. */
export async function attempt(work) {
  try {
    const result = await work();
    showNotice("");
    return result;
  } catch ({ status, message }) {
    showNotice(status === UNAUTHORIZED ? `This is not the host's token. ${NO_TOKEN}` : sentence(message));
    if (status === UNAUTHORIZED) document.querySelector("main").hidden = true;
    return null;
  }
}

/** Resolves to whether the venue has taken the token. */
export async function unlock() {
  if (location.hash) keepToken(decodeURIComponent(location.hash.slice(1)));
  history.replaceState(null, "", location.pathname);
  document.querySelector("main").hidden = !hasToken();
  if (!hasToken()) showNotice(NO_TOKEN);
  return hasToken() && Boolean(await attempt(() => call("GET", "phase")));
}
