// Whether a new key's budgets can hold the call that comes with it.

import { exactDollars, isAmount, units, withMarkup } from "../money/amount.js";
import { isOwn } from "../money/budgets.js";
import { firstModel } from "./how-to.js";
import { planOf, reach } from "./reach.js";

/** @typedef {import("../api.js").Row} Row */

/** A warning, or nothing. @param {import("./reach.js").Offer} offer @param {Row[]} budgets @param {Row} key As it is ordered. @param {Row} [tenant] */
export function shortfall(offer, budgets, key, tenant) {
  const { models, routes } = reach(offer, key, tenant);
  const called = firstModel(models) ?? routes.find((route) => route.price);
  if (!called) return undefined;
  const cost = units(called.small_call_holds ?? called.price);
  const plan = planOf(offer, key, tenant);
  for (const budget of budgets.filter(({ name }) => called.budgets.includes(name))) {
    // What a tenant or an end user has left is not known here.
    const room = isOwn(budget)
      ? (key.budgets[budget.name] ?? plan?.budgets[budget.name] ?? budget.max)
      : budget.remaining;
    const needed = isOwn(budget) ? withMarkup(cost, plan?.markup) : cost;
    if (room == null || !isAmount(room) || units(room) >= needed) continue;
    return `Even a small call to ${called.name} holds up to ${exactDollars(needed)} while it runs. The budget ${budget.name} has only ${exactDollars(units(room))}, so the call that comes with this key may get 402.`;
  }
  return undefined;
}
