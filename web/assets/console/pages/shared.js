// Fields, cells and actions that several lists have.

import { admin } from "../api.js";
import { badge, explained, isPast } from "../format.js";
import { invalid } from "../parts/form.js";

/** @typedef {import("../api.js").Row} Row */
/** @typedef {import("../parts/field.js").Field} Field */

/** @type {Field} */
export const NAME = { name: "name", label: "Name", required: true };

/** @type {Field} */
export const EXPIRY = {
  name: "expires_at",
  label: "Expiry",
  type: "time",
  hint: "In your time zone. Leave it empty for none.",
  check: (time) => isPast(time) && "must be in the future",
};

/** @type {Field} */
export const ROLES = {
  name: "roles",
  label: "Roles",
  type: "list",
  required: true,
  hint: "Separate them with commas. No role implies another.",
  suggestions: ["human_reviewer", "developer", "network_operator", "super_orchestrator"],
};

/**
 * It is hidden if there is no plan to choose.
 * @param {import("../keys/reach.js").Offer} offer @param {string} none @param {string} [present] It may have left the file.
 * @returns {Field}
 */
export function planField({ plans }, none, present) {
  const names = [...new Set([...plans.map(({ name }) => name), present].filter(Boolean))];
  /** @type {[unknown, string][]} */
  const offered = names.map((name) => [name, name]);
  return {
    name: "plan",
    label: "Plan",
    type: "one",
    options: [[null, none], ...offered],
    when: () => names.length > 0,
  };
}

/** The gate allows two tenants of one name, but nobody could tell them apart. @param {string} name @param {string} field */
export async function ensureNewTenantName(name, field) {
  const { items } = await admin("GET", "/tenants", { query: { name } });
  if (items.length > 0) throw invalid({ [field]: "is taken: a tenant of that name exists already" });
}

/** @param {Row[]} records @returns {[unknown, string][]} */
export function options(records) {
  return records.toSorted((one, other) => one.name.localeCompare(other.name)).map((record) => [record.id, record.name]);
}

/** A record's name, or its id if it is gone. @param {Row[]} records @param {string | number} id */
export function nameOf(records, id) {
  return records.find((record) => record.id === id)?.name ?? String(id);
}

/** @param {Row} row @param {string} [otherwise] */
export function activity(row, otherwise = "Inactive") {
  return row.is_active ? badge("Active", "good") : badge(otherwise);
}

/** @param {string} reason */
export function refused(reason) {
  return explained(badge("Refused", "bad"), reason);
}

/** @param {string} reason */
export function partlyRefused(reason) {
  return explained(badge("Partly refused", "warn"), reason);
}

/** @param {Row} token @param {string | false} [obstacle] Why the gate refuses it, though it is valid. */
export function tokenStatus(token, obstacle) {
  if (token.revoked_at) return badge("Revoked", "bad");
  if (isPast(token.expires_at)) return badge("Expired", "warn");
  if (obstacle) return refused(obstacle);
  return token.successor_id ? badge("Rotated", "warn") : badge("Active", "good");
}

/** @param {string} id */
export function tenantAddress(id) {
  return `#/tenant?${new URLSearchParams({ id })}`;
}

/**
 * @param {Row} row @param {import("../parts/collection.js").RowTools} tools
 * @param {string} effect Of turning it off. @param {string[]} [verbs]
 */
export function toggle(row, tools, effect, [off, on] = ["Deactivate", "Activate"]) {
  const change = { method: "PATCH", body: { is_active: !row.is_active } };
  return row.is_active
    ? tools.confirm(off, effect, change)
    : tools.confirm(on, "It will work again as before.", change);
}
