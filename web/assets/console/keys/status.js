// Whether the gate lets a key or a user call now, and why not.

import { admin } from "../api.js";
import { isPast } from "../format.js";
import { units, withMarkup } from "../money/amount.js";
import { callerOf } from "../money/callers.js";
import { loadRefusals, refusalReason } from "../money/refusals.js";
import { partlyRefused, refused, tokenStatus } from "../pages/shared.js";
import { planOf, reach } from "./reach.js";

/** @typedef {import("../api.js").Row} Row */
/** @typedef {{ offer: import("./reach.js").Offer, budgets: Row[], refusals: Row[] }} Standing */

/** @returns {Promise<Standing>} */
export async function loadStanding() {
  const [offer, { items: budgets }] = await Promise.all([admin("GET", "/offer"), admin("GET", "/budgets")]);
  return { offer, budgets, refusals: await loadRefusals(budgets) };
}

/** @param {Standing} standing @param {Row} member A key or a user. @param {Row} [tenant] */
export function refusalsOf({ offer, refusals }, member, tenant) {
  const subjects = [member.email ? `user:${member.id}` : callerOf(member), member.tenant_id, "everyone"];
  const { budgets } = reach(offer, member, tenant);
  return refusals.filter(({ budget, subject }) => subjects.includes(subject) && budgets.includes(budget.name));
}

/** Nothing if all of its calls can pass. @param {Standing} standing @param {Row} member A key or a user. @param {Row} [tenant] */
export function obstacle(standing, member, tenant) {
  if (tenant && !tenant.is_active) return refused("Its tenant is isolated.");
  const [named, plan] = [member.plan ?? tenant?.plan, planOf(standing.offer, member, tenant)];
  if (named && !plan) return refused(`Its plan ${named} is not in the configuration.`);
  if (member.credits === 0) return refused("It has no credits left.");
  const { models, routes } = reach(standing.offer, member, tenant);
  const refusals = refusalsOf(standing, member, tenant);
  const stopping = refusals.find((refusal) => !holdsSmallCall(refusal, [...models, ...routes], plan));
  if (stopping) return refused(refusalReason(stopping));
  const off = models.filter((model) => model.is_off).map(({ name }) => name);
  if (off.length > 0 && off.length === models.length + routes.length)
    return refused("Every model that it reaches is turned off.");
  if (refusals.length > 0) return partlyRefused(refusalReason(refusals[0]));
  return off.length > 0 ? partlyRefused(`Turned off: ${off.join(", ")}.`) : undefined;
}

/** One call that was too large does not stop the others. @param {Row} refusal @param {Row[]} reached @param {Row} [plan] */
function holdsSmallCall({ budget, remaining }, reached, plan) {
  const markup = budget.by === "everyone" ? undefined : plan?.markup;
  return reached
    .filter(({ budgets }) => budgets.includes(budget.name))
    .some((called) => withMarkup(units(called.small_call_holds ?? called.price ?? "0"), markup) <= units(remaining));
}

/** @param {Standing} standing @param {Row} key @param {Row} [tenant] */
export function keyStatus(standing, key, tenant) {
  const isValid = !key.revoked_at && !isPast(key.expires_at);
  return (isValid && obstacle(standing, key, tenant)) || tokenStatus(key);
}
