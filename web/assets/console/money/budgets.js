// A budget: how full it is, and the form that changes its max.

import { h } from "../../ui/dom.js";
import { admin } from "../api.js";
import { badge, when } from "../format.js";
import { ask } from "../parts/dialog.js";
import { gauge } from "../parts/figures.js";
import { action, toast } from "../parts/states.js";
import { hasRole } from "../session.js";
import { amountField, exactDollars, money, share, units } from "./amount.js";

/** @typedef {import("../api.js").Row} Row */
/** The id of whoever each kind of budget counts, by the budget's `by`. @typedef {Record<string, string | number>} Subjects */

/** @type {Record<string, string>} */
const PAYERS = { token: "each key", user: "each user", tenant: "each tenant" };
/** Said of a budget that several keys share. @type {Record<string, string | undefined>} */
const SHARERS = { everyone: " for everyone together", tenant: " for the whole tenant" };

/** "a month", as in "$20 a month". @param {Row} budget */
export function period({ per }) {
  return per ? `${per === "hour" ? "an" : "a"} ${per}` : "in all";
}

/** @param {Row} budget */
export function isOwn({ by }) {
  return by === "token" || by === "user";
}

/** @param {Row} budget @param {string} max */
function terms(budget, max) {
  return `${exactDollars(units(max))} ${period(budget)}`;
}

/** One of the list of budgets, which has a state only for those by everyone. @param {Row} budget @param {() => void} reload */
export function listedBudget(budget, reload) {
  if (budget.by === "everyone") return budgetState(budget, budget, "everyone", reload);
  const text = `${terms(budget, budget.max)} for ${PAYERS[budget.by]}, unless it has its own max`;
  return h("li", {}, h("strong", {}, budget.name), h("p", { class: "hint muted" }, text));
}

/** Loads the state of each for its subject. @param {Row[]} budgets @param {Subjects} subjects @param {() => void} reload */
export async function budgetsOf(budgets, subjects, reload) {
  const entries = budgets.map(async (budget) => {
    if (budget.by === "everyone") return listedBudget(budget, reload);
    const subject = subjects[budget.by];
    return budgetState(budget, await admin("GET", pathOf(budget, subject)), subject, reload);
  });
  return h("ul", { class: "entries" }, await Promise.all(entries));
}

/** @param {Row} budget @param {string | number} subject */
function pathOf(budget, subject) {
  return `/budgets/${encodeURIComponent(budget.name)}/${encodeURIComponent(subject)}`;
}

/** @param {Row} budget @param {Row} state @param {string | number} subject @param {() => void} reload */
function budgetState(budget, state, subject, reload) {
  const [max, spent, held, remaining] = [state.max, state.spent, state.held, state.remaining].map(units);
  const button = hasRole("admin") && action("Change", "quiet", () => change(budget, state, subject, reload));
  if (button) button.ariaLabel = `Change ${budget.name}`;
  const note = max !== units(budget.max) && `, in place of the file's ${exactDollars(units(budget.max))}`;
  return gauge({
    name: budget.name,
    terms: [terms(budget, state.max), SHARERS[budget.by], note],
    aside: [remaining === 0n && badge("Used up", "bad"), button],
    used: share(spent + held, max),
    left: [h("strong", {}, money(remaining, "down")), " left"],
    right: state.resets_at ? ["Resets ", when(state.resets_at)] : "Never resets",
    more: [money(spent), " spent · ", money(held), " held by running calls"],
  });
}

/** @param {Row} budget @param {Row} state @param {string | number} subject @param {() => void} reload */
function change(budget, state, subject, reload) {
  // The list gives the max in force for a budget by everyone, and the file's for any other.
  const configured = budget.by === "everyone" ? "" : ` (${exactDollars(units(budget.max))})`;
  const lasts = budget.per ? `for this ${budget.per} and later ones` : "for good";
  ask(`Change ${budget.name}`, {
    text: `The new max holds within 30 seconds, ${lasts}. What was spent still counts.`,
    fields: [
      {
        ...amountField("max", `Max in dollars ${period(budget)}${SHARERS[budget.by] ?? ""}`),
        required: true,
        when: (values) => !values.reset,
      },
      { name: "reset", label: `Return to the max in the configuration file${configured}`, type: "check" },
    ],
    values: { max: state.max },
    label: "Save",
    async submit({ max = null }) {
      const saved = await admin("PATCH", pathOf(budget, subject), { body: { max } });
      toast(`${budget.name} is now ${terms(budget, saved.max)}.`);
      reload();
    },
  });
}
