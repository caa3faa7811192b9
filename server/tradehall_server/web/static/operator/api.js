// The pages call the JSON API through here, and can do nothing that the API cannot.

import { parseJson } from "../shared/numbers.js";

const TOKEN = "tradehall.operator.v1";
const PATIENCE_MS = 15000;

/** Sends "changed" after each command that was carried out. */
export const venue = new EventTarget();

export const hasToken = () => Boolean(sessionStorage.getItem(TOKEN));
export const keepToken = (token) => sessionStorage.setItem(TOKEN, token);
export const forgetToken = () => sessionStorage.removeItem(TOKEN);

/** Resolves to the response. A refusal is an Error with the `status`. */
export async function send(method, path, body) {
  const response = await fetch(`api/v1/${path}`, {
    method,
    headers: hasToken() ? { Authorization: `Bearer ${sessionStorage.getItem(TOKEN)}` } : {},
    body: body && JSON.stringify(body),
    signal: AbortSignal.timeout?.(PATIENCE_MS), // older phones lack it
  }).catch(() => {
    throw new Error("the server did not answer");
  });
  if (response.ok) return response;
  throw Object.assign(new Error(parseJson(await response.text()).error), { status: response.status });
}

/** As `send`, for an answer in JSON. */
export async function call(method, path, body) {
  const answer = parseJson(await (await send(method, path, body)).text());
  if (method !== "GET") venue.dispatchEvent(new Event("changed"));
  return answer;
}
