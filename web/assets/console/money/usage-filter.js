// The form above the usage page.

import { h } from "../../ui/dom.js";
import { admin } from "../api.js";
import { applyFilter } from "../parts/filter.js";
import { form } from "../parts/form.js";
import { callerName } from "./callers.js";

/** @typedef {import("../api.js").Row} Row */

const FILTERS = ["from", "to", "tenant_id", "caller", "end_user", "model", "group_by"];

/** @type {[string, string][]} */
const GROUPS = [
  ["day", "Day"],
  ["month", "Month"],
  ["model", "Model"],
  ["tenant", "Tenant"],
  ["caller", "Caller"],
  ["end_user", "End user"],
];

/** @param {URLSearchParams} query @returns {Record<string, string>} */
export function readFilter(query) {
  return { group_by: "model,caller", ...Object.fromEntries([...query].filter(([name]) => FILTERS.includes(name))) };
}

/** Only an admin gets names. Other roles see the ids. */
export const NAMES = {
  /** @param {Row} line @returns {string} */
  tenant: (line) => line.tenant_name ?? line.tenant_id,
  /** @param {Row} line @returns {string} */
  caller: (line) => line.caller_name ?? callerName(line.caller),
};

/** @param {Record<string, string>} filter @param {boolean} isSet @param {() => void} reload */
export async function filterForm(filter, isSet, reload) {
  // The choices are those in use on these days. If the gate refuses the days, the results say why.
  const query = { from: filter.from, to: filter.to, group_by: "model,tenant,caller" };
  /** @type {{ from?: string, to?: string, items: Row[] }} */
  const { from, to, items } = await admin("GET", "/usage", { query }).catch(() => ({ items: [] }));
  /** @param {string} name @param {string} label @param {(line: Row) => string} nameOf @returns {import("../parts/field.js").Field} */
  const choice = (name, label, nameOf) => {
    const lines = [filter, ...items].filter((line) => line[name]);
    const options = [...new Map(lines.map((line) => [line[name], nameOf(line)]))];
    return {
      name,
      label,
      type: "one",
      options: [[null, "Any"], ...options.sort((one, other) => one[1].localeCompare(other[1]))],
    };
  };
  return form({
    fields: [
      { name: "from", label: "From", type: "date" },
      { name: "to", label: "To", type: "date" },
      choice("tenant_id", "Tenant", NAMES.tenant),
      choice("caller", "Caller", NAMES.caller),
      choice("model", "Model", (line) => line.model),
      { name: "end_user", label: "End user's name" },
      { name: "group_by", label: "Group by", type: "many", options: GROUPS },
    ],
    values: { from, to, ...filter, group_by: filter.group_by.split(",") },
    label: "Apply",
    buttons: isSet && h("a", { class: "button", href: "#/usage" }, "Clear"),
    submit: (values) => applyFilter("usage", values, reload),
  });
}
