// What is left, and what was spent on each day.

import { muted, number } from "../console/format.js";
import { allowance } from "../console/money/allowance.js";
import { costOf, money } from "../console/money/amount.js";
import { spendChart } from "../console/money/chart.js";
import { panel, stats } from "../console/parts/figures.js";
import { h } from "../ui/dom.js";

/** @typedef {import("../console/api.js").Row} Row */

/** @param {Row[]} budgets @param {Row} usage By day and model. @param {Row} [latest] The last call. */
export function spending(budgets, usage, latest) {
  // The chart draws the owner's field, and what a holder spends is the charge.
  /** @type {Row[]} */
  const lines = usage.items.map((/** @type {Row} */ line) => ({ ...line, cost: line.charge }));
  const today = lines.filter(({ day }) => day === usage.to);
  const calls = (/** @type {Row[]} */ some) => number(some.reduce((sum, line) => sum + line.calls, 0));
  const gauges = budgets.map((budget) => allowance(budget, budget));
  const refusal =
    latest?.outcome === "refused" && h("p", { class: "notice bad" }, "Your last call was refused. ", latest.detail);
  const chart = lines.length > 0 ? spendChart(lines, usage.from, usage.to) : muted("Nothing was spent.");
  return [
    refusal,
    h(
      "div",
      { class: "columns limits-first" },
      panel("Daily spend", chart, "Last 30 days, in UTC"),
      panel(
        "What is left",
        gauges.length > 0 ? h("ul", { class: "entries" }, gauges) : muted("This key has no budget of its own."),
      ),
    ),
    stats([
      ["Spent today", money(costOf(today))],
      ["Calls today", calls(today)],
      ["Spent in 30 days", money(costOf(lines))],
      ["Calls in 30 days", calls(lines)],
    ]),
  ];
}
