// Callers, as usage names them, and the pages that tell more about each.

/** @type {Map<string, string>} */
const SHARED = new Map([
  ["anonymous", "Anonymous callers"],
  ["classifier", "The classifier"],
]);

/** The token's id, if the caller is one. @param {string} caller */
export function keyOf(caller) {
  return /^token:(\d+)$/.exec(caller)?.[1];
}

/** For a caller with no name of its own, or none that this role may read. @param {string} caller */
export function callerName(caller) {
  if (keyOf(caller)) return `Key ${keyOf(caller)}`;
  return SHARED.get(caller) ?? caller.replace(/^grant:/, "Grants for ");
}

/** @param {string | number} id */
export function keyAddress(id) {
  return `#/key?id=${id}`;
}

/** @param {Record<string, string>} filter */
export function usageAddress(filter) {
  return `#/usage?${new URLSearchParams(filter)}`;
}

/** @param {string} caller */
export function callerUsageAddress(caller) {
  return usageAddress({ caller, group_by: "day,model" });
}

/** @param {Record<string, string>} filter */
export function callsAddress(filter) {
  return `#/calls?${new URLSearchParams(filter)}`;
}

/** Usage and budgets know a rotated key by the first one. @param {import("../api.js").Row} key */
export function callerOf(key) {
  return `token:${key.first_id ?? key.id}`;
}
