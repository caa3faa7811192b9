// The WebSocket. It logs on, pairs each answer with its request, and comes back after a loss.

import { parseJson } from "./numbers.js";

const FIRST_RETRY_MS = 250;
const LAST_RETRY_MS = 2000;
// An update comes every two seconds, unless the server is very busy or its journal has stalled.
const DELAYED_MS = 6000;
const DEAD_MS = 30000;

export class Connection {
  #socket = null;
  #credentials = {};
  #waiting = [];
  #retryTimer;
  #delayTimer;
  #retryMs = FIRST_RETRY_MS;
  #isWelcome = false;

  /** `on` has welcome, update, refused, delayed and lost. */
  constructor(on) {
    this.on = on;
  }

  open(credentials = this.#credentials) {
    this.#close();
    this.#credentials = credentials;
    const address = new URL("ws", location.href);
    address.protocol = address.protocol.replace("http", "ws");
    const socket = (this.#socket = new WebSocket(address));
    socket.onopen = () => socket.send(JSON.stringify({ type: "logon", ...credentials }));
    socket.onmessage = (event) => this.#receive(parseJson(event.data));
    socket.onclose = () => this.#lose();
    this.#retryIn(DEAD_MS, () => this.#lose());
  }

  /** Resolves to the answer, which has an `error` if the request was refused. Never sent twice. */
  ask(type, fields = {}) {
    if (!this.#isWelcome) return Promise.resolve({ error: "not connected" });
    this.#socket.send(JSON.stringify({ type, ...fields }));
    return new Promise((resolve) => this.#waiting.push(resolve));
  }

  #receive(message) {
    this.#retryIn(DEAD_MS, () => this.#lose());
    if (message.type === "answer") {
      this.#waiting.shift()(message);
    } else if (message.type === "update") {
      clearTimeout(this.#delayTimer);
      this.#delayTimer = setTimeout(this.on.delayed, DELAYED_MS);
      this.on.update(message);
    } else if (message.type === "welcome") {
      this.#isWelcome = true;
      this.#retryMs = FIRST_RETRY_MS;
      this.on.welcome(message, this.#credentials);
    } else if (message.type === "refused" && message.fault !== "timed_out") {
      this.#close();
      this.on.refused(message);
    }
  }

  #retryIn(milliseconds, retry) {
    clearTimeout(this.#retryTimer);
    this.#retryTimer = setTimeout(retry, milliseconds);
  }

  #lose() {
    this.#close();
    this.on.lost();
    this.#retryIn(this.#retryMs, () => this.open());
    this.#retryMs = Math.min(LAST_RETRY_MS, 2 * this.#retryMs);
  }

  #close() {
    clearTimeout(this.#retryTimer);
    clearTimeout(this.#delayTimer);
    this.#isWelcome = false;
    if (this.#socket) {
      this.#socket.onopen = this.#socket.onmessage = this.#socket.onclose = null;
      this.#socket.close();
    }
    for (const resolve of this.#waiting.splice(0)) {
      resolve({ error: "the connection was lost first", unknown: true });
    }
  }
}
