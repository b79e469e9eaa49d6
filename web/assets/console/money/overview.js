// The first page: what was spent, what is left, and by whom. It is drawn from one call.

import { h } from "../../ui/dom.js";
import { admin } from "../api.js";
import { counted, muted, number, when } from "../format.js";
import { newKeyButton } from "../keys/create.js";
import { gauge, panel, stats } from "../parts/figures.js";
import { action, heading, region } from "../parts/states.js";
import { hasRole } from "../session.js";
import { costOf, money, share, units } from "./amount.js";
import { listedBudget } from "./budgets.js";
import { callerName, callsAddress, callerUsageAddress, keyAddress, keyOf } from "./callers.js";
import { spendChart } from "./chart.js";
import { addDays } from "./days.js";
import { nextStep } from "./next-step.js";

/** @typedef {import("../api.js").Row} Row */

/** @type {import("../pages/index.js").Screen} */
export const overview = {
  title: "Overview",
  icon: "gauge",
  realm: "admin",
  role: "viewer",
  draw() {
    const reload = () => body.reload();
    /** @type {ReturnType<typeof region>} */
    const body = region(async () => content(await admin("GET", "/overview"), reload));
    const tools = [action("Refresh", "", reload), hasRole("admin") && newKeyButton("New key", reload)];
    return [heading(this.title, "What was spent, and what is left. Days and months are UTC.", tools), body.element];
  },
};

/** @param {Row} state @param {() => void} reload */
function content(state, reload) {
  /** @type {Record<string, Row[]>} */
  const { budgets, ceilings, daily, top_callers: callers } = state;
  const calls = daily.reduce((sum, line) => sum + line.calls, 0);
  const figures = stats([
    ["Spent today", money(units(state.spent_today))],
    ["Spent this month", money(units(state.spent_this_month))],
    ["Spent in 30 days", money(costOf(daily))],
    ["Priced calls in 30 days", number(calls)],
  ]);
  const sharedFirst = budgets.toSorted((one, other) => Number("spent" in other) - Number("spent" in one));
  const limits = [
    budgets.length > 0 &&
      panel(
        "Budgets",
        entries(sharedFirst.map((budget) => listedBudget(budget, reload))),
        h("a", { href: callsAddress({ outcome: "refused" }) }, "Refused calls"),
      ),
    ceilings.length > 0 && panel("Ceilings", allCeilings(ceilings, state.ceiling_count)),
  ].filter(Boolean);
  const spending =
    daily.length === 0
      ? nextStep(state, reload)
      : [
          panel("Daily spend", spendChart(daily, addDays(state.today, -29), state.today), "Last 30 days"),
          panel("Top callers", callers.length > 0 ? topCallers(callers) : muted("Nobody has spent anything yet."), [
            "This month ·",
            hasRole("admin")
              ? h("a", { href: "#/keys?sort=spend" }, "All keys")
              : h("a", { href: "#/usage" }, "All usage"),
          ]),
        ];
  const columns = h(
    "div",
    { class: daily.length > 0 ? "columns limits-first" : "columns" },
    h("div", { class: "stack" }, spending),
    limits.length > 0 && h("div", { class: "stack" }, limits),
  );
  return [daily.length > 0 && figures, columns];
}

/** @param {HTMLElement[]} items */
function entries(items) {
  return h("ul", { class: "entries" }, items);
}

/** The gate gives a few at a time. @param {Row[]} first @param {number} count */
function allCeilings(first, count) {
  const list = entries(first.map(ceiling));
  const more = action("Show more", "more", async () => {
    const { ceilings } = await admin("GET", "/overview", { query: { skip_ceilings: list.children.length } });
    list.append(...ceilings.map(ceiling));
    more.hidden = ceilings.length === 0 || list.children.length >= count;
  });
  return [list, first.length < count && more];
}

/** @param {Row} limit */
function ceiling({ name, capacity, per, remaining, resets_at: resets }) {
  return gauge({
    name,
    terms: `${counted(capacity, "call")} in ${per} for everyone together`,
    used: capacity ? 1 - remaining / capacity : 1,
    left: [h("strong", {}, number(remaining)), " left"],
    right: resets ? ["Resets ", when(resets)] : "Refills as time passes",
  });
}

/** @param {Row[]} callers The dearest first. */
function topCallers(callers) {
  const rows = callers.map(({ caller, name, calls, cost }) => {
    const key = hasRole("admin") && keyOf(caller);
    return h(
      "li",
      {},
      h("a", { class: "plain", href: key ? keyAddress(key) : callerUsageAddress(caller) }, name ?? callerName(caller)),
      h("progress", { value: units(cost) && share(units(cost), units(callers[0].cost)), "aria-hidden": "true" }),
      h("span", { class: "muted" }, counted(calls, "call")),
      h("strong", {}, money(units(cost))),
    );
  });
  return h("ol", { class: "ranking" }, rows);
}
