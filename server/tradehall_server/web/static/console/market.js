// The instrument list, the headline and the tape.

import { describeCandle } from "../shared/chart.js";
import { Rows, button, byId, fill, row, show } from "../shared/dom.js";
import { ABSENT, aligner, clock, count, fromUnits, fullTime, toUnits, tone } from "../shared/numbers.js";

const PHASES = { call: ["Auction", "auction"], closed: ["Closed", "muted"] };

export class InstrumentList {
  #chosen = null;

  constructor(onChoose) {
    this.rows = new Rows(byId("instruments"), {
      key: (quote) => quote.listing_id,
      create: (quote) => {
        const tableRow = row("text", "", "muted");
        tableRow.cells[0].append(button("", null, "plain"));
        tableRow.addEventListener("click", () => onChoose(quote.listing_id));
        return tableRow;
      },
      update: (tableRow, quote) => this.#showQuote(tableRow, quote),
    });
  }

  show(quotes, areMore, chosen) {
    this.#chosen = chosen;
    this.rows.show(quotes);
    const note = areMore ? "Search to find the rest" : quotes.length ? "" : "Nothing matches";
    show(byId("instruments-note"), note);
    byId("instruments-note").hidden = !note;
  }

  #showQuote(tableRow, quote) {
    const [name, last, volume] = tableRow.cells;
    const isChosen = quote.listing_id === this.#chosen;
    const price = quote.last_price ?? ABSENT;
    tableRow.classList.toggle("chosen", isChosen);
    name.firstChild.ariaCurrent = isChosen;
    show(name.firstChild, quote.name);
    show(last, price, tone(price - last.textContent) || last.className);
    show(volume, ...(quote.halted ? ["Halted", "warn"] : (PHASES[quote.phase] ?? [count(quote.volume), "muted"])));
  }
}

export function showHeadline(book) {
  const last = book.last_price ?? ABSENT;
  show(byId("name"), book.name);
  show(byId("symbol"), book.symbol === book.name ? "" : book.symbol);
  show(byId("last"), last);
  show(byId("bid"), book.best_bid ?? ABSENT);
  show(byId("ask"), book.best_ask ?? ABSENT);
  show(byId("volume"), count(book.volume));
  show(byId("trade-count"), count(book.trades));
  byId("halted").hidden = !book.halted;
  document.title = `${book.name} ${book.last_price ?? ""} · Tradehall`;
}

export function showPhase({ phase, call_ends_at_ms }, indication, secondsLeft) {
  const [name, className] = PHASES[phase] ?? ["Continuous", "buy"];
  show(byId("phase"), name, `badge ${className}`);
  byId("auction").hidden = phase !== "call";
  show(byId("indicative"), indication ? `Indicative ${indication.price}` : "No indicative price");
  show(byId("imbalance"), indication ? describeImbalance(indication) : "Orders gather, and none would trade yet");
  const countdown = secondsLeft ? `Trading opens in ${secondsLeft} s` : "";
  show(byId("call-end"), call_ends_at_ms ? `Volatility call until ${clock(call_ends_at_ms)}` : countdown);
}

function describeImbalance({ paired, imbalance }) {
  const more = `${count(imbalance).replace("-", "")} more to ${imbalance > 0 ? "buy" : "sell"}`;
  return `${count(paired)} paired · ${Number(imbalance) ? more : "no imbalance"}`;
}

/** The venue's clock may stand or run fast, so the page never counts time itself. */
export function showClock({ time_s, speed }, recording) {
  const pace = speed === 1 ? "" : speed ? ` ×${speed}` : " (stopped)";
  show(byId("clock"), fullTime(time_s * 1000) + pace);
  show(byId("recording"), !recording ? "" : recording === "playing" ? "Recording" : `Recording, ${recording}`);
  byId("recording").hidden = !recording;
}

export function showDay(day) {
  show(byId("high"), day?.high ?? ABSENT);
  show(byId("low"), day?.low ?? ABSENT);
  for (const id of ["high", "low"]) byId(id).parentElement.title = day ? `Since ${fullTime(day.start_s * 1000)}` : "";
}

export function showChartFigures(candles, candle, decimals) {
  show(byId("candle"), candle ? describeCandle(candle) : "");
  if (!candle) {
    show(byId("change"), "");
    show(byId("since"), "");
    byId("chart").ariaLabel = "Price and volume: no trades yet";
    return;
  }
  const [open, close] = [candles[0].open, candles.at(-1).close];
  const change = toUnits(close) - toUnits(open);
  const [sign, size] = change < 0 ? ["−", -change] : ["+", change];
  const percent = ((100 * Number(size)) / Number(toUnits(open))).toFixed(2);
  show(byId("change"), `${sign}${fromUnits(size, decimals)} (${sign}${percent}%)`, tone(change));
  const [from, to] = [candles[0], candles.at(-1)].map(({ start }) => start * 1000);
  const isOneDay = new Date(from).toDateString() === new Date(to).toDateString();
  show(byId("since"), `since ${isOneDay ? clock(from) : fullTime(from)}`);
  byId("chart").ariaLabel = `Price and volume: from ${open} to ${close}`;
}

export function showTape(trades) {
  const align = aligner(trades.map((trade) => trade.price));
  const rows = trades.map((trade) => {
    const tableRow = row("text muted", trade.side, "");
    const arrow = trade.side === "buy" ? "▴" : "▾";
    fill(tableRow, clock(trade.time_ms), `${arrow} ${align(trade.price)}`, count(trade.quantity));
    tableRow.classList.toggle("busted", trade.busted);
    tableRow.title = `Trade ${trade.trade_id}: ${trade.busted ? "busted" : `a ${trade.side} order`}`;
    return tableRow;
  });
  byId("tape").replaceChildren(...rows);
}
