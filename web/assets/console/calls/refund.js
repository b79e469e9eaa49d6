// Giving a call's charge back: by a refund, or by adjustments where the gate cannot know what was taken.

import { admin, ADMIN_PREFIX, found, sendAs } from "../api.js";
import { isPast } from "../format.js";
import { units } from "../money/amount.js";
import { budgetPath } from "../money/budgets.js";

/** @typedef {import("../api.js").Row} Row */

/** @type {import("../parts/field.js").Field} */
export const NOT_BILLED = {
  name: "not_billed",
  label: "The provider did not bill for this",
  type: "check",
  hint: "The cost then also goes back to the budgets by everyone, and leaves usage.",
};

/** @param {Row} call */
export function isRefundable(call) {
  return !call.lost && !call.refunded_at && call.outcome !== "running" && units(call.charge) > 0n;
}

/** @param {Row} call @param {boolean} notBilled */
export function refund(call, notBilled) {
  return admin("POST", `/calls/${encodeURIComponent(call.request_id)}/refund`, { body: { not_billed: notBilled } });
}

/** The caller's own budgets that a lost call can be given back to. @param {Row} call @returns {Row[]} */
export function adjustable(call) {
  if (!call.lost || units(call.charge) === 0n) return [];
  return call.budgets.filter((/** @type {Row} */ budget) => budget.subject !== "everyone" && !isPast(budget.resets_at));
}

/** Says whether that changed anything. The request id makes each adjustment apply once. @param {Row} call */
export async function adjustFor(call) {
  const body = { amount: call.charge, idempotency_key: call.request_id, note: `For the lost call ${call.request_id}` };
  let isNew = false;
  for (const { name, subject, resets_at: end } of adjustable(call)) {
    const path = budgetPath(name, subject);
    // An adjustment goes to the present window, and only the gate's clock tells whether that is still the call's.
    const state = await found(admin("GET", path));
    if (!state || state.resets_at !== (end ?? null)) continue;
    const response = await sendAs("admin", "POST", `${ADMIN_PREFIX}${path}/adjustments`, { body });
    isNew ||= response.status === 201;
  }
  return isNew;
}
