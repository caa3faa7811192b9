// Prices stay exact: they arrive as text, and any sum on them is done in BigInt ten-thousandths.

const DECIMALS = 4;
const CENT = 100n;
const COUNT = new Intl.NumberFormat("en-US");
const CLOCK = new Intl.DateTimeFormat("en-GB", { timeStyle: "medium" });
const DATE = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium" });

export const ABSENT = "–";

export const count = (number) => COUNT.format(number);
export const signed = (number) => (number > 0 ? "+" : "") + count(number);
export const clock = (milliseconds) => CLOCK.format(milliseconds);
export const dateAndClock = (milliseconds) => `${DATE.format(milliseconds)} ${clock(milliseconds)}`;
export const tone = (number) => (number > 0 ? "buy" : number < 0 ? "sell" : "");
export const sentence = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");

/** Without thousands separators, as the server reads it. Any other comma stays. */
function ungrouped(text) {
  const trimmed = text?.trim() ?? "";
  return /^[1-9]\d{0,2}(,\d{3})+(\.\d*)?$/.test(trimmed) ? trimmed.replaceAll(",", "") : trimmed;
}

/** Null unless the text is a whole number. */
export const toWhole = (text) => (/^\d+$/.test(ungrouped(text)) ? BigInt(ungrouped(text)) : null);

/** Null unless the text is a price. */
export function toUnits(text) {
  const match = /^(?=\.?\d)(\d*)(?:\.(\d{0,4}))?$/.exec(ungrouped(text));
  return match && BigInt(match[1] + (match[2] ?? "").padEnd(DECIMALS, "0"));
}

export function fromUnits(units) {
  const digits = units.toString().padStart(DECIMALS + 1, "0");
  return `${digits.slice(0, -DECIMALS)}.${digits.slice(-DECIMALS).replace(/0{1,2}$/, "")}`;
}

/** The fewest ticks that make a cent, in units. */
export function priceStep({ tick }) {
  const units = toUnits(tick);
  return ((CENT + units - 1n) / units) * units;
}

/** A function that pads any of these prices to as many decimals as the longest has. */
export function aligner(prices) {
  const decimals = (price) => price.length - price.indexOf(".") - 1;
  const most = Math.max(0, ...prices.map(decimals));
  return (price) => price + "0".repeat(most - decimals(price));
}

/** A whole number past 2^53, such as a vast limit, becomes a BigInt where the browser can. */
export function parseJson(text) {
  return JSON.parse(text, (_, value, context) =>
    Number.isInteger(value) && !Number.isSafeInteger(value) && context?.source
      ? BigInt(context.source)
      : value,
  );
}
