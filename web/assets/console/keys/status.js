// Whether the gate lets a key or a user call now, and why not.

import { admin } from "../api.js";
import { badge, explained, isPast } from "../format.js";
import { callerOf } from "../money/callers.js";
import { loadRefusals, refusalReason } from "../money/refusals.js";
import { refused, tokenStatus } from "../pages/shared.js";
import { planOf, reach } from "./reach.js";

/** @typedef {import("../api.js").Row} Row */
/** @typedef {{ offer: import("./reach.js").Offer, budgets: Row[], refusals: Row[] }} Standing */

/** @param {Row} [filter] Narrows the receipts that are looked through. @returns {Promise<Standing>} */
export async function loadStanding(filter) {
  const [offer, { items: budgets }] = await Promise.all([admin("GET", "/offer"), admin("GET", "/budgets")]);
  return { offer, budgets, refusals: await loadRefusals(offer, budgets, filter) };
}

/** @param {Standing} standing @param {Row} member A key or a user. @param {Row} [tenant] */
export function refusalsOf({ offer, refusals }, member, tenant) {
  const subjects = [member.email ? `user:${member.id}` : callerOf(member), member.tenant_id, "everyone"];
  const { budgets } = reach(offer, member, tenant);
  return refusals.filter(({ budget, subject }) => subjects.includes(subject) && budgets.includes(budget.name));
}

/** @param {Standing} standing @param {Row} member A key or a user. @param {Row} [tenant] */
export function obstacle(standing, member, tenant) {
  if (tenant && !tenant.is_active) return "Its tenant is isolated.";
  const plan = member.plan ?? tenant?.plan;
  if (plan && !planOf(standing.offer, member, tenant)) return `Its plan ${plan} is not in the configuration.`;
  const [refusal] = refusalsOf(standing, member, tenant);
  if (refusal) return refusalReason(refusal);
  if (member.credits === 0) return "It has no credits left.";
  const { models, routes } = reach(standing.offer, member, tenant);
  const isAllOff = routes.length === 0 && models.length > 0 && models.every((model) => model.is_off);
  return isAllOff ? "Every model that it reaches is turned off." : undefined;
}

/** @param {Standing} standing @param {Row} key @param {Row} [tenant] */
export function keyStatus(standing, key, tenant) {
  if (key.revoked_at || isPast(key.expires_at)) return tokenStatus(key);
  const reason = obstacle(standing, key, tenant);
  if (reason) return refused(reason);
  const off = reach(standing.offer, key, tenant).models.filter((model) => model.is_off);
  if (off.length === 0) return tokenStatus(key);
  return explained(badge("Partly refused", "warn"), `Turned off: ${off.map(({ name }) => name).join(", ")}.`);
}
