// Filters, which are kept in the page's address so that they can be bookmarked.

import { admin, everything, found } from "../api.js";
import { hasRole } from "../session.js";
import { invalid } from "./form.js";

/** @typedef {import("../api.js").Row} Row */

const TOKEN = /\btg_[a-z]+_(\d+)_\S/;
const CALLER_ID = /^(\d+|(token|user|grant):.+|[\da-f-]{36}|anonymous|classifier|gate|command-line)$/i;

/** @type {import("./field.js").Field[]} */
export const TIME_SPAN = [
  { name: "from", label: "From", type: "time" },
  // The field has no seconds, and its minute is included.
  { name: "to", label: "To", type: "time", tidy: (time) => time.replace(/:00\.000Z$/, ":59.999Z") },
];

/** A pasted key must reach neither the browser's history nor the gate's log. @param {Row} values */
export function withoutKeys(values) {
  const name = Object.keys(values).find((name) => TOKEN.test(values[name]));
  if (name) throw invalid({ [name]: "holds a key, so it was not sent. Search for it under Keys" });
  return values;
}

/** Goes to a screen with this filter. @param {string} screen @param {Row} values @param {() => void} reload If it is there already. */
export function applyFilter(screen, values, reload) {
  const next = `#/${screen}?${new URLSearchParams(withoutKeys(values))}`;
  if (next === location.hash) reload();
  else location.hash = next;
}

/**
 * The id of whoever is meant by a name on the screen, an e-mail address or a whole key.
 * @param {Row} values Of a filter. @param {string} field The one that names them. @returns {Promise<string>}
 */
export async function idOfNamed(values, field) {
  const text = values[field];
  const id = (TOKEN.exec(text) ?? /^(?:key|token) (\d+)$/i.exec(text))?.[1];
  if (id) return `token:${id}`;
  if (CALLER_ID.test(text) || !hasRole("admin")) return text;
  const filter = { tenant_id: values.tenant_id };
  const [tokens, users] = await Promise.all([
    everything("/tokens", { name: text }),
    text.includes("@") ? everything("/users", filter) : [],
  ]);
  const ids = new Set([
    ...tokens
      .filter((token) => !token.tenant_id || !values.tenant_id || token.tenant_id === values.tenant_id)
      .map((token) => `token:${field === "caller" ? (token.first_id ?? token.id) : token.id}`),
    ...users.filter((user) => user.email.toLowerCase() === text.toLowerCase()).map((user) => user.id),
  ]);
  if (ids.size > 1) throw invalid({ [field]: `could be ${[...ids].join(" or ")}. Give one of these` });
  return [...ids][0] ?? text;
}

/** A rotated key's calls are counted under the first key. @param {string} caller */
export async function firstOf(caller) {
  const id = hasRole("admin") && /^token:(\d+)$/.exec(caller)?.[1];
  const first = id && (await found(admin("GET", `/tokens/${id}`)))?.first_id;
  return first ? `token:${first}` : caller;
}
