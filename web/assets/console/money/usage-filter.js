// The form above the usage page, and the names that it shows for ids.

import { h } from "../../ui/dom.js";
import { admin, everything } from "../api.js";
import { form } from "../parts/form.js";
import { hasRole } from "../session.js";
import { callerName, keyOf, usageAddress } from "./callers.js";

/** @typedef {import("../api.js").Row} Row */
/** @typedef {Awaited<ReturnType<typeof loadNames>>} Names */

const FILTERS = ["from", "to", "tenant_id", "caller", "model", "group_by"];

/** @type {[string, string][]} */
const GROUPS = [
  ["day", "Day"],
  ["model", "Model"],
  ["tenant", "Tenant"],
  ["caller", "Caller"],
];

/** @param {URLSearchParams} query @returns {Record<string, string>} */
export function readFilter(query) {
  return { group_by: "model,caller", ...Object.fromEntries([...query].filter(([name]) => FILTERS.includes(name))) };
}

/** Only an admin may read them. Other roles see the ids. */
export async function loadNames() {
  const lists = ["/tenants", "/tokens", "/users"].map((path) => (hasRole("admin") ? everything(path) : []));
  const [tenants, tokens, users] = (await Promise.all(lists)).map((rows) => new Map(rows.map((row) => [row.id, row])));
  const key = (/** @type {string} */ caller) => tokens.get(Number(keyOf(caller)));
  return {
    key,
    /** @param {string} id @returns {string} */
    tenant: (id) => tenants.get(id)?.name ?? id,
    /** @param {string} caller @returns {string} */
    caller: (caller) => key(caller)?.name ?? users.get(caller)?.email ?? callerName(caller),
  };
}

/** @param {Record<string, string>} filter @param {Names} names @param {boolean} isSet @param {() => void} reload */
export async function filterForm(filter, names, isSet, reload) {
  // The choices are those in use on these days. If the gate refuses the days, the results say why.
  const query = { from: filter.from, to: filter.to, group_by: "model,tenant,caller" };
  /** @type {{ from?: string, to?: string, items: Row[] }} */
  const { from, to, items } = await admin("GET", "/usage", { query }).catch(() => ({ items: [] }));
  /** @param {string} name @param {string} label @param {(value: string) => string} nameOf @returns {import("../parts/field.js").Field} */
  const choice = (name, label, nameOf) => {
    const values = [...new Set([filter, ...items].map((line) => line[name]).filter(Boolean))];
    /** @type {[string, string][]} */
    const options = values.map((value) => [value, nameOf(value)]);
    return {
      name,
      label,
      type: "one",
      options: [[null, "Any"], ...options.sort((one, other) => one[1].localeCompare(other[1]))],
    };
  };
  const element = form({
    fields: [
      { name: "from", label: "From", type: "date" },
      { name: "to", label: "To", type: "date" },
      choice("tenant_id", "Tenant", names.tenant),
      choice("caller", "Caller", names.caller),
      choice("model", "Model", String),
      { name: "group_by", label: "Group by", type: "many", options: GROUPS },
    ],
    values: { from, to, ...filter, group_by: filter.group_by.split(",") },
    label: "Apply",
    buttons: isSet && h("a", { class: "button", href: "#/usage" }, "Clear"),
    submit(values) {
      const next = usageAddress({ ...values, group_by: values.group_by.join(",") });
      if (next === location.hash) reload();
      else location.hash = next;
    },
  });
  return h("div", { class: "card padded filters usage-filter" }, element);
}
