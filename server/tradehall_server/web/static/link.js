// The WebSocket. It logs on, pairs each answer with its request, and comes back after a loss.

import { parseJson } from "./numbers.js";

const FIRST_RETRY_MS = 250;
const LAST_RETRY_MS = 2000;
// The server speaks every two seconds, unless its journal has stalled.
const DELAYED_MS = 6000;
const DEAD_MS = 30000;

export class Link {
  #socket = null;
  #credentials = {};
  #waiting = [];
  #timers = [];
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
    socket.onclose = () => this.#retry();
    this.#expectNews();
  }

  /** Resolves to the answer, which has an `error` if the request was refused. Never sent twice. */
  ask(type, fields = {}) {
    if (!this.#isWelcome) return Promise.resolve({ error: "not connected" });
    this.#socket.send(JSON.stringify({ type, ...fields }));
    return new Promise((resolve) => this.#waiting.push(resolve));
  }

  #receive(message) {
    this.#expectNews();
    if (message.type === "answer") {
      this.#waiting.shift()(message);
    } else if (message.type === "update") {
      this.on.update(message);
    } else if (message.type === "welcome") {
      this.#isWelcome = true;
      this.#retryMs = FIRST_RETRY_MS;
      this.on.welcome(message, this.#credentials);
    } else if (message.fault !== "timed_out") {
      this.#close();
      this.on.refused(message);
    }
  }

  #expectNews() {
    this.#timers.forEach(clearTimeout);
    this.#timers = [
      setTimeout(() => this.#isWelcome && this.on.delayed(), DELAYED_MS),
      setTimeout(() => this.#retry(), DEAD_MS),
    ];
  }

  #retry() {
    this.#close();
    this.on.lost();
    this.#timers = [setTimeout(() => this.open(), this.#retryMs)];
    this.#retryMs = Math.min(LAST_RETRY_MS, 2 * this.#retryMs);
  }

  #close() {
    this.#timers.forEach(clearTimeout);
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
