// Fields, cells and actions that several lists have.

import { badge, isPast } from "../format.js";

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

/** @param {Row} token */
export function tokenStatus(token) {
  if (token.revoked_at) return badge("Revoked", "bad");
  return isPast(token.expires_at) ? badge("Expired", "warn") : badge("Active", "good");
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
