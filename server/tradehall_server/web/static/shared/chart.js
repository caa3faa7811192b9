// Candles above and volume below. An interval with no trade takes no room.

import { clock, count, decimalsOf } from "./numbers.js";

const MAX_CANDLES = 240;
const SLOT = { least: 7, most: 16 };
const MARGIN = { top: 12, bottom: 24 };
const VOLUME_SHARE = 0.18;
const PRICE_LABEL_GAP = 36;
const TIME_LABEL_GAP = 96;
const TAG_HEIGHT = 18;

export class Chart {
  #candles = [];
  #pointer = null;
  #isDue = false;

  /** `onDraw` is given the candles in view, and the one under the pointer or else the last. */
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

  update({ reset, candles }) {
    if (reset) this.#candles = [];
    for (const [start, open, high, low, close, volume] of candles) {
      if (this.#candles.at(-1)?.start === start) this.#candles.pop();
      this.#candles.push({ start, open, high, low, close, volume });
    }
    this.#candles = this.#candles.slice(-MAX_CANDLES);
    this.#schedule();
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
    const plot = this.#layOut(width, height);
    this.#drawPriceAxis(plot);
    this.#drawTimeAxis(plot);
    plot.candles.forEach((candle, index) => this.#drawCandle(plot, candle, plot.x(index)));
    const last = plot.candles.at(-1);
    this.#drawLevel(plot, plot.y(last.close), last.close, direction(last));
    this.onDraw(plot.candles, this.#drawPointer(plot) ?? last);
  }

  #layOut(width, height) {
    const right = width - Math.ceil(this.pen.measureText(this.#candles.at(-1).high).width) - 24;
    const room = right - 8;
    const slot = Math.max(SLOT.least, Math.min(SLOT.most, Math.floor(room / this.#candles.length)));
    const candles = this.#candles.slice(-Math.max(1, Math.floor(room / slot)));
    const bottom = height - MARGIN.bottom;
    const volumeHeight = bottom * VOLUME_SHARE;
    const priceHeight = bottom - volumeHeight - 2 * MARGIN.top;
    const highest = Math.max(...candles.map((candle) => candle.high));
    const lowest = Math.min(...candles.map((candle) => candle.low));
    const padding = Math.max((highest - lowest) * 0.06, highest * 1e-4, 5 * this.#finest());
    const [top, span] = [highest + padding, highest - lowest + 2 * padding];
    const mostVolume = Math.max(...candles.map((candle) => Number(candle.volume)));
    return {
      ...{ candles, width, right, bottom, slot, top, span, priceHeight },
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
    const first = this.#candles.length - plot.candles.length;
    plot.candles.forEach((candle, index) => {
      const x = plot.x(index);
      if ((first + index) % every || x < 28) return;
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
  return `O ${open}   H ${high}   L ${low}   C ${close}   V ${count(volume)}`;
}

const direction = (candle) => (Number(candle.close) >= Number(candle.open) ? "buy" : "sell");

/** The least of 1, 2, 5, 10, 20… that is at least `least`. */
function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((multiple) => multiple * power >= least);
}
