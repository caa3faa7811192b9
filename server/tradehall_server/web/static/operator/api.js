// The pages call the JSON API through here, and can do nothing that the API cannot.

import { parseJson } from "../shared/numbers.js";

const TOKEN = "tradehall.operator.v1";
const PATIENCE_MS = 15000;
const RETRY_WINDOW_MS = 120000;
const UNDECIDED = [502, 503, 504];

let unanswered = null; // the last command, for as long as its outcome is unknown

/** Sends "changed" after each command that was carried out. */
export const venue = new EventTarget();

export const hasToken = () => Boolean(sessionStorage.getItem(TOKEN));
export const keepToken = (token) => sessionStorage.setItem(TOKEN, token);
export const forgetToken = () => sessionStorage.removeItem(TOKEN);

/** Resolves to the response. A refusal is an Error with the `status`. */
export async function send(method, path, body, headers = {}) {
  const response = await fetch(`api/v1/${path}`, {
    method,
    headers: hasToken() ? { ...headers, Authorization: `Bearer ${sessionStorage.getItem(TOKEN)}` } : {},
    body: body && JSON.stringify(body),
    signal: AbortSignal.timeout?.(PATIENCE_MS), // older phones lack it
  }).catch(noAnswer);
  if (response.ok) return response;
  throw Object.assign(new Error((await read(response)).error), { status: response.status });
}

/** As `send`, for an answer in JSON. */
export async function call(method, path, body) {
  const answer = await (method === "GET" ? send(method, path).then(read) : giveOnce(method, path, body));
  if (method !== "GET") venue.dispatchEvent(new Event("changed"));
  return answer;
}

/** If an answer is lost and the next command is the same, it has the same key, and so acts once. */
async function giveOnce(method, path, body) {
  const request = JSON.stringify([method, path, body]);
  const ageMs = Date.now() - unanswered?.sentAt;
  const isRepeat = unanswered?.request === request && ageMs >= 0 && ageMs < RETRY_WINDOW_MS;
  if (!isRepeat) unanswered = { request, key: crypto.getRandomValues(new Uint32Array(4)).join("-"), sentAt: Date.now() };
  const attempt = unanswered;
  const headers = { "Idempotency-Key": attempt.key, "Idempotency-Age-Ms": isRepeat ? ageMs : 0 };
  let isDecided = true;
  try {
    return await send(method, path, body, headers).then(read);
  } catch (error) {
    isDecided = error.status && !UNDECIDED.includes(error.status);
    if (!isDecided && hasToken()) error.message += ". Try again now, and it will act only once";
    throw error;
  } finally {
    if (isDecided && unanswered === attempt) unanswered = null;
  }
}

const read = (response) => response.text().then(parseJson).catch(noAnswer);

function noAnswer() {
  throw new Error("the server did not answer");
}
