// Prices and fractional quantities stay exact: they arrive as text, and any sum on them is done in
// BigInt units, which are billionths.

const DECIMALS = 9;
const CENT = 10_000_000n;
const COUNT = new Intl.NumberFormat("en-US");
const CLOCK = new Intl.DateTimeFormat("en-GB", { timeStyle: "medium" });
const DATE = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium" });
const ZONE = new Intl.DateTimeFormat("en-GB", { timeZoneName: "short" });

export const ABSENT = "–";

/** With thousands separators. Text keeps every one of its digits. */
export const count = (number) => String(number).replace(/\d+/, (whole) => COUNT.format(BigInt(whole)));
export const decimalsOf = (number) => String(number).split(".")[1]?.length ?? 0;
export const signed = (number) => (number > 0 ? "+" : "") + count(number);
export const clock = (milliseconds) => CLOCK.format(milliseconds);
export const dateAndClock = (milliseconds) => `${DATE.format(milliseconds)} ${clock(milliseconds)}`;
export const zone = (milliseconds) => ZONE.formatToParts(milliseconds).find(({ type }) => type === "timeZoneName").value;
export const fullTime = (milliseconds) => `${dateAndClock(milliseconds)} ${zone(milliseconds)}`;
export const tone = (number) => (number > 0 ? "buy" : number < 0 ? "sell" : "");
export const sentence = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");

/** Without thousands separators, as the server reads it. Any other comma stays. */
function ungrouped(text) {
  const trimmed = text?.trim() ?? "";
  return /^[1-9]\d{0,2}(,\d{3})+(\.\d*)?$/.test(trimmed) ? trimmed.replaceAll(",", "") : trimmed;
}

/** Null unless the text is a whole number. */
export const toWhole = (text) => (/^\d+$/.test(ungrouped(text)) ? BigInt(ungrouped(text)) : null);

/** Null unless it is a price or a quantity. */
export function toUnits(number) {
  const match = /^(?=\.?\d)(\d*)(?:\.(\d{0,9}))?$/.exec(ungrouped(number?.toString()));
  return match && BigInt(match[1] + (match[2] ?? "").padEnd(DECIMALS, "0"));
}

/** With `least` decimals, or more where it needs them. `factors` is for a product of so many. */
export function fromUnits(units, least = 2, factors = 1) {
  const decimals = factors * DECIMALS;
  const digits = units.toString().padStart(decimals + 1, "0");
  const fraction = digits.slice(-decimals).replace(/0+$/, "").padEnd(least, "0");
  return digits.slice(0, -decimals) + (fraction && `.${fraction}`);
}

/** The fewest ticks that make a cent, in units. An instrument with its own decimals steps by one. */
export function priceStep({ tick, shown_decimals }) {
  const units = toUnits(tick);
  return shown_decimals === undefined ? roundUp(CENT, units) : units;
}

export const roundUp = (units, step) => ((units + step - 1n) / step) * step;

/** A function that pads any of these prices to as many decimals as the longest has. */
export function aligner(prices) {
  const most = Math.max(0, ...prices.map(decimalsOf));
  return (price) => price + "0".repeat(most - decimalsOf(price));
}

/** A whole number past 2^53, such as a vast limit, becomes a BigInt where the browser can. */
export function parseJson(text) {
  return JSON.parse(text, (_, value, context) =>
    Number.isInteger(value) && !Number.isSafeInteger(value) && context?.source
      ? BigInt(context.source)
      : value,
  );
}
