// The operator's page: asks for the token, and polls the API for what it shows.

import { byId, show, showConnection, showNotice } from "../shared/dom.js";
import { sentence } from "../shared/numbers.js";
import { call, forgetToken, hasToken, keepToken, venue } from "./api.js";
import { onSubmit } from "./controls.js";
import { showHistory } from "./history.js";
import { showInstruments } from "./instruments.js";
import { showClock, showReload, showVenuePhase } from "./market.js";
import { isRiskShown, showRisk, toggleRiskView } from "./risk.js";
import { clearSearch, refreshSearch } from "./search.js";
import { showTraders } from "./traders.js";

const POLL_MS = 1000;
const MOST_ROWS = 500;
const UNAUTHORIZED = 401;
const FORBIDDEN = 403;
const THROTTLED = 429;

let pollTimer;
let wasThrottled = false;

function lock(cause) {
  forgetToken();
  clearTimeout(pollTimer);
  showTraders({ traders: [], total: 0 });
  showInstruments({ instruments: [], total: 0 });
  clearSearch();
  showHistory(null);
  showReload({});
  showNotice("");
  for (const dialog of document.querySelectorAll("dialog:not(#unlock)")) dialog.close();
  showRisk({ rows: [], total: 0 }, { alerts: [] });
  showConnection("Locked");
  show(byId("unlock-error"), cause);
  if (!byId("unlock").open) byId("unlock").showModal();
}

async function refresh() {
  try {
    // One after another, so that a wrong token counts as one failure.
    showTraders(await call("GET", `traders?limit=${MOST_ROWS}`));
    showInstruments(await call("GET", `instruments?limit=${MOST_ROWS}`));
    await refreshSearch();
    if (isRiskShown()) showRisk(await call("GET", `risk?limit=${MOST_ROWS}`), await call("GET", "alerts"));
    showVenuePhase(await call("GET", "phase"));
    showReload(await call("GET", "reload"));
    const clock = await call("GET", "clock");
    showClock(clock);
    showHistory(clock.history && (await call("GET", "history")));
    if (!hasToken()) return lock("");
    byId("unlock").close();
    showConnection("Live");
    if (wasThrottled) showNotice("");
    wasThrottled = false;
  } catch ({ status, message }) {
    // With no token sent, being asked for one is no error.
    if (!hasToken() && status !== FORBIDDEN) return lock(byId("unlock-error").textContent);
    if (status === UNAUTHORIZED || status === FORBIDDEN) return lock(sentence(message));
    if (status === THROTTLED) {
      // The wrong tokens may be someone else's, so this one is kept and polling goes on.
      showNotice(sentence(message));
      show(byId("unlock-error"), sentence(message));
      wasThrottled = true;
    }
    showConnection("Reconnecting");
  }
  clearTimeout(pollTimer);
  pollTimer = setTimeout(refresh, POLL_MS);
}

onSubmit("unlock", (form) => {
  keepToken(form.elements.token.value.trim());
  form.reset();
  refresh();
});
byId("lock").addEventListener("click", () => lock(""));
byId("toggle-risk").addEventListener("click", () => {
  toggleRiskView();
  refresh();
});
venue.addEventListener("changed", refresh);

refresh();
