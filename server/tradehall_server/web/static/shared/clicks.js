// A click does one thing, and only to the button that was aimed at. Every page gets this with dom.js.
// A button that is meant to be pressed again and again, such as a stepper, has `data-repeats`.

const SETTLE_MS = 400;
const FINGER_PX = 30;

let pointer = { x: NaN, y: NaN };
let aimedAt = null; // the button that the mouse itself last moved onto
let arrivedAt = -Infinity; // when a button last came under a mouse that lay still
let lastTap = null;
let isTouch = false;

/** Wraps an action, so that it does nothing while its last call waits for an answer. */
export function oneAtATime(act) {
  let isBusy = false;
  return async (...values) => {
    if (isBusy) return;
    isBusy = true;
    try {
      return await act(...values);
    } finally {
      isBusy = false;
    }
  };
}

/** A finger does not hover, so whoever moves a row says so. */
export function noteMoved(tableRow) {
  tableRow.movedAt = performance.now();
}

const isRecent = (time) => performance.now() - time < SETTLE_MS;
const buttonOf = ({ target }) => target.closest?.("button:not([data-repeats])") ?? null;
const isStill = ({ x, y }) => x === pointer.x && y === pointer.y;

function isSecondClick({ detail, x, y }) {
  if (!isTouch) return detail > 1;
  return lastTap && isRecent(lastTap.time) && Math.hypot(x - lastTap.x, y - lastTap.y) < FINGER_PX;
}

function hasJustMoved(button) {
  return isTouch ? isRecent(button.closest("tr")?.movedAt) : button !== aimedAt && isRecent(arrivedAt);
}

function judge(event) {
  if (event.detail === 0) return; // by the keyboard
  const button = buttonOf(event);
  const isSecond = isSecondClick(event);
  if (isTouch) lastTap = { x: event.x, y: event.y, time: performance.now() };
  if (!button || !(isSecond || hasJustMoved(button))) return;
  event.preventDefault();
  event.stopImmediatePropagation();
  if (!isSecond) button.animate({ translate: ["-3px", "3px", "0"] }, { duration: 120, iterations: 2 });
}

const listen = (type, listener) => addEventListener(type, listener, { capture: true });

listen("click", judge);
listen("pointerdown", ({ pointerType }) => (isTouch = pointerType !== "mouse"));
listen("pointermove", ({ x, y }) => (pointer = { x, y }));
listen("pointerover", (event) => {
  if (isStill(event)) arrivedAt = performance.now();
  else aimedAt = buttonOf(event);
});
listen("input", () => (lastTap = null));
// A held key must not become a stream of orders.
listen("keydown", (event) => event.key === "Enter" && event.repeat && event.preventDefault());
