// Whom the budgets are refusing now.

import { admin, everything, found } from "../api.js";
import { dollars, units } from "./amount.js";
import { budgetPath } from "./budgets.js";

/** @typedef {import("../api.js").Row} Row */
/** A budget's state for one `subject`, with its `name`, what was `needed`, and the `budget`. @typedef {Row} Refusal */

/** Each takes a request. */
const MOST_LOOKED_UP = 20;

/** @param {import("../keys/reach.js").Offer} offer @param {Row[]} budgets @param {Row} [filter] Of receipts. @returns {Promise<Refusal[]>} */
export async function loadRefusals(offer, budgets, filter) {
  if (budgets.length === 0) return [];
  const lists = budgets.map(async (budget) => {
    const subjects = await everything(`/budgets/${encodeURIComponent(budget.name)}`);
    return subjects.filter(({ refused }) => refused).map((state) => ({ ...state, budget }));
  });
  const [recent, ...noticed] = await Promise.all([
    admin("GET", "/calls", { query: { ...filter, outcome: "refused" } }),
    ...lists,
  ]);
  return [...noticed.flat(), ...(await tooSmall(offer, budgets, recent.items, noticed.flat()))];
}

/**
 * A budget does not list a subject whose max could never hold the call, so those are found by their receipts.
 * @param {import("../keys/reach.js").Offer} offer @param {Row[]} budgets @param {Row[]} receipts @param {Refusal[]} known
 */
async function tooSmall(offer, budgets, receipts, known) {
  /** @type {Refusal[]} */
  const suspects = [];
  for (const receipt of receipts) {
    const budget = budgets.find(({ name }) => name === receipt.budget);
    const called = [...offer.models, ...offer.routes].find(({ name }) => name === receipt.model);
    const needed = called?.small_call_holds ?? called?.price;
    const [subject, name] = budget ? payerOf(budget, receipt) : [];
    const isSame = (/** @type {Refusal} */ other) => other.budget === budget && other.subject === subject;
    if (needed && subject && !known.some(isSame) && !suspects.some(isSame))
      suspects.push({ budget, subject, name, needed });
  }
  const checked = suspects.slice(0, MOST_LOOKED_UP).map(async (suspect) => {
    const state = await found(admin("GET", budgetPath(suspect.budget.name, suspect.subject)));
    return state && units(state.remaining) + units(state.held) < units(suspect.needed)
      ? [{ ...state, ...suspect }]
      : [];
  });
  return (await Promise.all(checked)).flat();
}

/** Its id and name. @param {Row} budget @param {Row} receipt @returns {string[]} */
function payerOf({ by }, { caller, caller_name: name, tenant_id: tenant, tenant_name: tenantName }) {
  if (by === "tenant") return [tenant, tenantName];
  if (by === "token" || by === "user") return [caller.includes(":") ? caller : `user:${caller}`, name];
  return by === "everyone" ? [by] : [];
}

/** @param {Refusal} refusal */
export function refusalReason({ budget, remaining, needed }) {
  return `The budget ${budget.name} has ${dollars(units(remaining), "down")} left, and a call needs ${dollars(units(needed))}.`;
}
