// Budgets, with the forms that change a max and that adjust one window.

import { h } from "../../ui/dom.js";
import { admin, idempotencyKey } from "../api.js";
import { ask } from "../parts/dialog.js";
import { action, toast } from "../parts/states.js";
import { hasRole } from "../session.js";
import { allowance, period, SHARERS, terms } from "./allowance.js";
import { amountField, dollars, exactDollars, units } from "./amount.js";

/** @typedef {import("../api.js").Row} Row */
/** The id of whoever each kind of budget counts, by the budget's `by`. @typedef {Record<string, string | number>} Subjects */

/** @type {Record<string, string>} */
const PAYERS = {
  token: "each key",
  user: "each user",
  tenant: "each tenant",
  end_user: "each end user",
  address: "each address",
};

/** @param {Row} budget */
export function isOwn({ by }) {
  return by === "token" || by === "user";
}

/** One of the list of budgets, which has a state only for those by everyone. @param {Row} budget @param {() => void} reload */
export function listedBudget(budget, reload) {
  if (budget.by === "everyone") return budgetState(budget, budget, "everyone", reload);
  const text = `${terms(budget, budget.max)} for ${PAYERS[budget.by]}, unless it has a plan or its own max`;
  return h("li", {}, h("strong", {}, budget.name), h("p", { class: "hint muted" }, text));
}

/**
 * Loads the state of each for its subject.
 * @param {Row[]} budgets @param {Subjects} subjects @param {() => void} reload @param {string[]} [refusing] By name.
 */
export async function budgetsOf(budgets, subjects, reload, refusing = []) {
  const entries = budgets.map(async (budget) => {
    const subject = budget.by === "everyone" ? "everyone" : subjects[budget.by];
    if (subject === undefined) return listedBudget(budget, reload);
    const state = subject === "everyone" ? budget : await admin("GET", budgetPath(budget.name, subject));
    return budgetState(budget, state, subject, reload, refusing.includes(budget.name));
  });
  return h("ul", { class: "entries" }, await Promise.all(entries));
}

/** @param {string} name @param {string | number} subject */
export function budgetPath(name, subject) {
  return `/budgets/${encodeURIComponent(name)}/${encodeURIComponent(subject)}`;
}

/** @param {Row} budget @param {Row} state @param {string | number} subject @param {() => void} reload @param {boolean} [isRefusing] */
function budgetState(budget, state, subject, reload, isRefusing) {
  const note = units(state.max) !== units(budget.max) && `, in place of the file's ${exactDollars(units(budget.max))}`;
  return allowance(budget, state, { note, isRefusing, buttons: budgetButtons(budget, state, subject, reload) });
}

/** @param {Row} budget @param {Row} state @param {string | number} subject @param {() => void} reload */
export function budgetButtons(budget, state, subject, reload) {
  if (!hasRole("admin")) return [];
  return Object.entries({ Adjust: adjust, Change: change }).map(([label, open]) => {
    const button = action(label, "quiet", () => open(budget, state, subject, reload));
    button.ariaLabel = `${label} ${budget.name}`;
    return button;
  });
}

/** @param {Row} budget @param {Row} state @param {string | number} subject @param {() => void} reload */
function adjust(budget, state, subject, reload) {
  const once = idempotencyKey();
  const lasts = budget.per ? `for this ${budget.per} only` : "for good";
  ask(`Adjust ${title(budget, state)}`, {
    text: `It has ${dollars(units(state.remaining), "down")} left. An adjustment holds within 30 seconds, ${lasts}.`,
    fields: [
      {
        ...amountField("amount", "Dollars to add", { signed: true }),
        required: true,
        hint: "A negative amount takes room away.",
      },
      { name: "note", label: "Note", hint: "For the audit trail.", attributes: { maxlength: 500 } },
    ],
    label: "Adjust",
    async submit(values) {
      const body = { ...values, idempotency_key: once };
      const saved = await admin("POST", `${budgetPath(budget.name, subject)}/adjustments`, { body });
      toast(`${budget.name} now has ${dollars(units(saved.remaining), "down")} left.`);
      reload();
    },
  });
}

/** @param {Row} budget @param {Row} state @param {string | number} subject @param {() => void} reload */
function change(budget, state, subject, reload) {
  // The list gives the max in force for a budget by everyone, and the file's for any other.
  const configured =
    budget.by === "everyone" ? "in the file" : `of its plan, or else the file's ${exactDollars(units(budget.max))}`;
  const lasts = budget.per ? `for this ${budget.per} and later ones` : "for good";
  ask(`Change ${title(budget, state)}`, {
    text: `The new max holds within 30 seconds, ${lasts}. What was spent still counts.`,
    fields: [
      {
        ...amountField("max", `Max in dollars ${period(budget)}${SHARERS[budget.by] ?? ""}`),
        required: true,
        when: (values) => !values.reset,
      },
      { name: "reset", label: `Return to the max ${configured}`, type: "check" },
    ],
    values: { max: state.max },
    label: "Save",
    async submit({ max = null }) {
      const saved = await admin("PATCH", budgetPath(budget.name, subject), { body: { max } });
      toast(`${budget.name} is now ${terms(budget, saved.max)}.`);
      reload();
    },
  });
}

/** In a list of several subjects, the state says whose it is. @param {Row} budget @param {Row} state */
function title(budget, state) {
  return state.subject ? `${budget.name} of ${state.name ?? state.subject}` : budget.name;
}
