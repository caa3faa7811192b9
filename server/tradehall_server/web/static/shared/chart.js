// Candles above and volume below. An interval with no trade takes no room.

import { clock, count, decimalsOf } from "./numbers.js";

const MAX_CANDLES = 240;
const SLOT = { least: 7, most: 16 };
const ZOOM = { least: 2, most: 48, step: 1.3 };
const MARGIN = { top: 12, bottom: 24 };
const VOLUME_SHARE = 0.18;
const PRICE_LABEL_GAP = 36;
const TIME_LABEL_GAP = 96;
const TAG_HEIGHT = 18;

export class Chart {
  #candles = [];
  #pointer = null;
  #isDue = false;
  #marks = {};
  #slot = null; // the width of a candle's place, once the user has zoomed
  #lastShown = null; // the start of the candle at the right, once the user has dragged back
  #plot = null;

  /** `onDraw` is given the candles from the first in view on, and the one under the pointer or else the last. */
  constructor(canvas, onDraw) {
    this.canvas = canvas;
    this.pen = canvas.getContext("2d");
    this.onDraw = onDraw;
    const style = getComputedStyle(canvas);
    this.font = `11px ${style.fontFamily}`;
    this.colour = (name) => style.getPropertyValue(`--${name}`);
    new ResizeObserver(() => this.#schedule()).observe(canvas);
    canvas.addEventListener("pointermove", (e) => this.#point({ x: e.offsetX, y: e.offsetY }));
    canvas.addEventListener("pointerleave", () => this.#point(null));
  }

  update({ reset, candles, interval_s }) {
    this.intervalS = interval_s;
    if (reset) [this.#candles, this.#lastShown] = [[], null];
    for (const [start, open, high, low, close, volume] of candles) {
      if (this.#candles.at(-1)?.start === start) this.#candles.pop();
      this.#candles.push({ start, open, high, low, close, volume });
    }
    this.#candles = this.#candles.slice(-MAX_CANDLES);
    this.#schedule();
  }

  /** `levels` have a price, a label and a colour. `fills` have a time_ms, a price and a side. */
  mark(marks) {
    if (JSON.stringify(marks) === JSON.stringify(this.#marks)) return;
    this.#marks = marks;
    this.#schedule();
  }

  /** In by so many steps, or out if they are negative. */
  zoom(steps) {
    const slot = (this.#slot ?? this.#plot?.slot ?? SLOT.most) * ZOOM.step ** steps;
    this.#slot = Math.min(ZOOM.most, Math.max(ZOOM.least, slot));
    this.#schedule();
  }

  /** The wheel zooms, a drag goes back in time, and a double click undoes both. */
  followPointer() {
    let grip = null;
    const on = (type, listener) => this.canvas.addEventListener(type, listener, { passive: false });
    on("wheel", (event) => {
      event.preventDefault();
      this.zoom(-Math.sign(event.deltaY) / 2);
    });
    on("pointerdown", ({ x }) => (grip = { x, end: this.#end() }));
    on("pointermove", ({ x, buttons }) => {
      if (!buttons || !grip || !this.#plot) return;
      const end = Math.max(1, grip.end - Math.round((x - grip.x) / this.#plot.slot));
      this.#lastShown = end < this.#candles.length ? this.#candles[end - 1].start : null;
    });
    on("dblclick", () => {
      this.#slot = this.#lastShown = null;
      this.#schedule();
    });
  }

  /** The index past the last candle in view. */
  #end() {
    if (this.#lastShown === null) return this.#candles.length;
    return Math.max(1, this.#candles.findIndex(({ start }) => start === this.#lastShown) + 1);
  }

  #point(pointer) {
    this.#pointer = pointer;
    this.#schedule();
  }

  #schedule() {
    if (this.#isDue) return;
    this.#isDue = true;
    requestAnimationFrame(() => {
      this.#isDue = false;
      this.#draw();
    });
  }

  #draw() {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    this.canvas.width = width * devicePixelRatio;
    this.canvas.height = height * devicePixelRatio;
    this.pen.scale(devicePixelRatio, devicePixelRatio);
    this.pen.font = this.font;
    this.pen.textBaseline = "middle";
    if (this.#candles.length === 0) {
      this.#text("The chart begins with the first trade", width / 2, height / 2, "muted", "center");
      this.onDraw([]);
      return;
    }
    const plot = (this.#plot = this.#layOut(width, height));
    this.#drawPriceAxis(plot);
    this.#drawTimeAxis(plot);
    plot.candles.forEach((candle, index) => this.#drawCandle(plot, candle, plot.x(index)));
    const last = plot.candles.at(-1);
    this.#drawLevel(plot, plot.y(last.close), last.close, direction(last));
    this.#drawMarks(plot);
    this.onDraw(this.#candles.slice(plot.first), this.#drawPointer(plot) ?? last);
  }

  #layOut(width, height) {
    const right = width - Math.ceil(this.pen.measureText(this.#candles.at(-1).high).width) - 24;
    const room = right - 8;
    const slot = this.#slot ?? Math.max(SLOT.least, Math.min(SLOT.most, Math.floor(room / this.#candles.length)));
    const first = Math.max(0, this.#end() - Math.max(1, Math.floor(room / slot)));
    const candles = this.#candles.slice(first, this.#end());
    const bottom = height - MARGIN.bottom;
    const volumeHeight = bottom * VOLUME_SHARE;
    const priceHeight = bottom - volumeHeight - 2 * MARGIN.top;
    const highest = Math.max(...candles.map((candle) => candle.high));
    const lowest = Math.min(...candles.map((candle) => candle.low));
    const padding = Math.max((highest - lowest) * 0.06, highest * 1e-4, 5 * this.#finest());
    const [top, span] = [highest + padding, highest - lowest + 2 * padding];
    const mostVolume = Math.max(...candles.map((candle) => Number(candle.volume)));
    return {
      ...{ candles, first, width, right, bottom, slot, top, span, priceHeight },
      x: (index) => Math.floor(right - 4 - (candles.length - index - 0.5) * slot),
      y: (price) => Math.round(MARGIN.top + ((top - price) / span) * priceHeight),
      price: (y) => top - ((y - MARGIN.top) / priceHeight) * span,
      bar: (volume) => Math.max(1, Math.round((Number(volume) / mostVolume) * volumeHeight)),
    };
  }

  /** The least step of the axis. */
  #finest() {
    return 10 ** -Math.max(4, decimalsOf(this.#candles.at(-1).close));
  }

  #drawPriceAxis(plot) {
    const step = roundStep(Math.max(this.#finest(), (plot.span * PRICE_LABEL_GAP) / Math.max(1, plot.priceHeight)));
    plot.decimals = Math.max(2, -Math.floor(Math.log10(step)));
    const lastY = plot.y(plot.candles.at(-1).close);
    for (let n = Math.ceil((plot.top - plot.span) / step); n * step <= plot.top; n++) {
      const y = plot.y(n * step);
      this.#box(0, y, plot.right, 1, "raised");
      if (Math.abs(y - lastY) > TAG_HEIGHT * 0.75) {
        this.#text((n * step).toFixed(plot.decimals), plot.right + 8, y, "muted");
      }
    }
    this.#box(plot.right, 0, 1, plot.bottom, "line");
  }

  #drawTimeAxis(plot) {
    const every = Math.ceil(TIME_LABEL_GAP / plot.slot);
    plot.candles.forEach((candle, index) => {
      const x = plot.x(index);
      if ((plot.first + index) % every || x < 28) return;
      this.#box(x, 0, 1, plot.bottom, "raised");
      this.#text(clock(candle.start * 1000), x, plot.bottom + 13, "muted", "center");
    });
    this.#box(0, plot.bottom, plot.width, 1, "line");
  }

  #drawCandle(plot, candle, x) {
    const colour = direction(candle);
    const half = Math.floor(plot.slot * 0.35);
    const ends = [plot.y(candle.open), plot.y(candle.close)];
    const high = plot.y(candle.high);
    this.#box(x, high, 1, plot.y(candle.low) - high + 1, colour);
    this.#box(x - half, Math.min(...ends), 2 * half + 1, Math.abs(ends[0] - ends[1]) + 1, colour);
    const bar = plot.bar(candle.volume);
    this.#box(x - half, plot.bottom - bar, 2 * half + 1, bar, colour, 0.35);
  }

  #drawMarks(plot) {
    const { levels = [], fills = [] } = this.#marks;
    const taken = [];
    // The later have the first claim on room for a label. One beyond the axis points to where it is.
    for (const { price, label, colour } of levels.toReversed()) {
      const y = Math.max(TAG_HEIGHT / 2, Math.min(plot.priceHeight + 2 * MARGIN.top, plot.y(price)));
      const arrow = y === plot.y(price) ? "" : y > plot.y(price) ? "↑ " : "↓ ";
      if (!arrow) this.#box(0, y, plot.right, 1, colour, 0.55);
      if (taken.some((other) => Math.abs(other - y) < TAG_HEIGHT - 2)) continue;
      taken.push(y);
      const text = `${arrow}${label}  ${price}`;
      this.#box(4, y - 8, this.pen.measureText(text).width + 12, 16, "raised");
      this.#text(text, 10, y + 0.5, colour);
    }
    for (const { time_ms, price, side } of fills) {
      const index = plot.candles.findIndex(({ start }) => 0 <= time_ms / 1000 - start && time_ms / 1000 - start < this.intervalS);
      if (index >= 0) this.#drawFill(plot.x(index) + 0.5, plot.y(price), side);
    }
  }

  /** A triangle whose tip is at the price. */
  #drawFill(x, y, side) {
    const base = y + (side === "buy" ? 10 : -10);
    const triangle = new Path2D(`M${x} ${y} L${x - 6} ${base} L${x + 6} ${base} Z`);
    Object.assign(this.pen, { fillStyle: this.colour(side), strokeStyle: this.colour("text") });
    this.pen.fill(triangle);
    this.pen.stroke(triangle);
  }

  #drawLevel(plot, y, label, colour) {
    for (let x = 0; x < plot.right; x += 6) this.#box(x, y, 3, 1, colour, 0.6);
    this.#box(plot.right, y - TAG_HEIGHT / 2, plot.width - plot.right, TAG_HEIGHT, colour);
    this.#text(label, plot.right + 8, y + 0.5, "ink");
  }

  #drawPointer(plot) {
    if (!this.#pointer) return undefined;
    const { x, y } = this.#pointer;
    const index = Math.round((x - plot.x(0)) / plot.slot);
    if (!plot.candles[index]) return undefined;
    this.#box(plot.x(index), 0, 1, plot.bottom, "muted", 0.5);
    if (y < MARGIN.top + plot.priceHeight) {
      this.#drawLevel(plot, y, plot.price(y).toFixed(plot.decimals), "muted");
    }
    return plot.candles[index];
  }

  #box(x, y, width, height, colour, opacity = 1) {
    this.pen.fillStyle = this.colour(colour);
    this.pen.globalAlpha = opacity;
    this.pen.fillRect(x, y, width, height);
    this.pen.globalAlpha = 1;
  }

  #text(text, x, y, colour, align = "left") {
    this.pen.fillStyle = this.colour(colour);
    this.pen.textAlign = align;
    this.pen.fillText(text, x, y);
  }
}

export function describeCandle({ open, high, low, close, volume }) {
  return `O ${open}  H ${high}  L ${low}  C ${close}  V ${count(volume)}`;
}

const direction = (candle) => (Number(candle.close) >= Number(candle.open) ? "buy" : "sell");

/** The least of 1, 2, 5, 10, 20… that is at least `least`. */
export function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((multiple) => multiple * power >= least);
}
