// How full one subject's budget is. The key holder's page shows it too, so it changes nothing.

import { h } from "../../ui/dom.js";
import { badge, when } from "../format.js";
import { gauge } from "../parts/figures.js";
import { exactDollars, money, share, units } from "./amount.js";

/** @typedef {import("../api.js").Row} Row */

/** Said of a budget that several keys share. @type {Record<string, string | undefined>} */
export const SHARERS = { everyone: " for everyone together", tenant: " for the whole tenant" };

/** "a month", as in "$20 a month". @param {Row} budget */
export function period({ per }) {
  return per ? `${per === "hour" ? "an" : "a"} ${per}` : "in all";
}

/** @param {Row} budget @param {string} max */
export function terms(budget, max) {
  return `${exactDollars(units(max))} ${period(budget)}`;
}

/**
 * @param {Row} budget @param {Row} state
 * @param {{ note?: string | false, isRefusing?: boolean, buttons?: import("../../ui/dom.js").Leaf[] }} [more]
 */
export function allowance(budget, state, { note, isRefusing, buttons = [] } = {}) {
  const [max, spent, held, remaining] = [state.max, state.spent, state.held, state.remaining].map(units);
  const adjusted = units(state.adjusted ?? "0");
  const status = remaining === 0n ? "Used up" : isRefusing && "Refusing calls";
  return gauge({
    name: budget.name,
    terms: [terms(budget, state.max), SHARERS[budget.by], note],
    aside: [status && badge(status, "bad"), ...buttons],
    used: share(spent + held, max + adjusted),
    tone: status ? "bad" : undefined,
    left: [h("strong", {}, money(remaining, "down")), " left"],
    right: state.resets_at ? ["Resets ", when(state.resets_at)] : "Never resets",
    more: [
      money(spent),
      " spent · ",
      money(held),
      " held by running calls",
      adjusted !== 0n && ` · adjusted by ${adjusted > 0n ? "+" : ""}${exactDollars(adjusted)}`,
    ],
  });
}
