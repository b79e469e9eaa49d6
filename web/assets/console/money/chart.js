// Spend by day, as bars that are stacked by model.

import { fill, h, svg } from "../../ui/dom.js";
import { table } from "../parts/table.js";
import { costOf, descending, exactDollars, money, share, units } from "./amount.js";
import { daysBetween, longDay, shortDay } from "./days.js";

/** @typedef {import("../api.js").Row} Row */
/** @typedef {{ name: string, lines: Row[] }} Series */

const COLOURS = 6;
const TICKS = [4n, 3n, 2n, 1n, 0n];

/** @param {Row[]} lines Usage by day and model. @param {string} from @param {string} to */
export function spendChart(lines, from, to) {
  const days = daysBetween(from, to);
  const series = byModel(lines);
  const costs = series.map((one) => byDay(one.lines, days));
  const totals = byDay(lines, days);
  const step = roundStep(totals.toSorted(descending)[0] / TICKS[0]);
  const y = (/** @type {bigint} */ value) => 100 - 100 * share(value, step * TICKS[0]);

  const bars = days.flatMap((_, x) => {
    let below = 0n;
    return costs.map((values, colour) => {
      const [bottom, top] = [y(below), y((below += values[x]))];
      const box = { x: x + 0.14, width: 0.72, y: top, height: bottom - top };
      return values[x] > 0n && svg("rect", { class: `series-${colour}`, ...box });
    });
  });
  const grid = TICKS.map((tick) => y(tick * step)).map((level) =>
    svg("line", { class: "grid", x1: 0, x2: days.length, y1: level, y2: level }),
  );
  const cursor = svg("rect", { class: "chosen", y: 0, height: 100 });
  const label = `Daily spend by model, from ${longDay(from)} to ${longDay(to)}. The arrow keys read out each day.`;
  const frame = { viewBox: `0 0 ${days.length} 100`, preserveAspectRatio: "none", tabindex: 0 };
  const plot = svg("svg", { ...frame, role: "img", "aria-label": label }, cursor, grid, bars);
  const legend = h("figcaption", { class: "row", "aria-live": "polite" });

  /** @param {number} [index] Of a day. Without one, the legend has the totals. */
  function point(index) {
    cursor.setAttribute("x", String(index ?? 0));
    cursor.setAttribute("width", index === undefined ? "0" : "1");
    const keys = series.map(({ name, lines }, colour) => {
      const cost = index === undefined ? costOf(lines) : costs[colour][index];
      return h("span", { class: `key series-${colour}` }, `${name} `, h("strong", {}, money(cost)));
    });
    fill(legend, h("strong", {}, index === undefined ? "All days" : shortDay(days[index])), keys);
  }
  follow(plot, days.length, point);
  point();

  const scale = TICKS.map((tick) => h("span", {}, exactDollars(tick * step).replace(/\.00$/, "")));
  const dates = [...new Set([from, to])].map((day) => h("span", {}, shortDay(day)));
  const axes = [h("div", { class: "scale", "aria-hidden": "true" }, scale), plot, h("div", { class: "dates" }, dates)];
  return [h("figure", { class: "chart bars" }, axes, legend), asTable(lines)];
}

/** The dearest first. Those for which no colour is left become one. @param {Row[]} lines @returns {Series[]} */
function byModel(lines) {
  const all = [...new Set(lines.map(({ model }) => model))]
    .map((name) => ({ name, lines: lines.filter(({ model }) => model === name) }))
    .sort((one, other) => descending(costOf(one.lines), costOf(other.lines)));
  if (all.length <= COLOURS) return all;
  const rest = all.splice(COLOURS - 1);
  return [...all, { name: `${rest.length} others`, lines: rest.flatMap((one) => one.lines) }];
}

/** @param {Row[]} lines @param {string[]} days */
function byDay(lines, days) {
  const sums = new Map(days.map((day) => [day, 0n]));
  for (const { day, cost } of lines) sums.set(day, (sums.get(day) ?? 0n) + units(cost));
  return [...sums.values()];
}

/** The smallest round amount above `least`. @param {bigint} least */
function roundStep(least) {
  if (least === 0n) return units("0.25");
  const power = 10n ** BigInt(String(least).length - 1);
  return power * ([2n, 3n, 4n, 5n, 8n].find((factor) => factor * power > least) ?? 10n);
}

/** Points at the day that the pointer or the arrow keys choose.
 * @param {SVGElement} plot @param {number} count @param {(index?: number) => void} point */
function follow(plot, count, point) {
  let chosen = count;
  const choose = (/** @type {number} */ index) => point((chosen = Math.max(0, Math.min(count - 1, index))));
  const under = (/** @type {PointerEvent} */ { clientX }) => {
    const { left, width } = plot.getBoundingClientRect();
    choose(Math.floor(((clientX - left) / width) * count));
  };
  const clear = () => {
    chosen = count;
    point();
  };
  plot.addEventListener("pointerdown", under);
  plot.addEventListener("pointermove", under);
  // A finger leaves as soon as it is lifted, before anyone has read the legend.
  plot.addEventListener("pointerleave", ({ pointerType }) => pointerType !== "touch" && clear());
  // An amount in the legend that is being reached must stay.
  plot.addEventListener("blur", ({ relatedTarget: next }) => {
    if (!(next instanceof Node && plot.parentElement?.contains(next))) clear();
  });
  plot.addEventListener("keydown", (event) => {
    if (event.key !== "ArrowLeft" && event.key !== "ArrowRight") return;
    event.preventDefault();
    choose(chosen + (event.key === "ArrowLeft" ? -1 : 1));
  });
}

/** Drawn when it is first opened. @param {Row[]} lines */
function asTable(lines) {
  const details = h("details", {}, h("summary", {}, "Show as a table"));
  /** @type {import("../parts/table.js").Columns} */
  const columns = {
    Day: (line) => longDay(line.day),
    Model: (line) => line.model,
    Spend: (line) => money(units(line.cost)),
  };
  details.addEventListener("toggle", () => details.append(table(columns, lines.toReversed()).element), { once: true });
  return details;
}
