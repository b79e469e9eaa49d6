// Whom the budgets are refusing now.

import { everything } from "../api.js";
import { dollars, units } from "./amount.js";

/** @typedef {import("../api.js").Row} Row */
/** A budget's state for one `subject`, with its `name`, what was `needed`, and the `budget`. @typedef {Row} Refusal */

/** @param {Row[]} budgets @returns {Promise<Refusal[]>} */
export async function loadRefusals(budgets) {
  const lists = budgets.map(async (budget) => {
    const subjects = await everything(`/budgets/${encodeURIComponent(budget.name)}`);
    return subjects.filter(({ refused }) => refused).map((state) => ({ ...state, budget }));
  });
  return (await Promise.all(lists)).flat();
}

/** @param {Refusal} refusal */
export function refusalReason({ budget, remaining, needed }) {
  return `The budget ${budget.name} has ${dollars(units(remaining), "down")} left, and refused a call that needed ${dollars(units(needed))}.`;
}
