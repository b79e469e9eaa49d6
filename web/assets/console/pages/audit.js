import { download, h } from "../../ui/dom.js";
import { admin, everything, exported } from "../api.js";
import { code, exactly, facts, json, muted, titled } from "../format.js";
import { tokenName } from "../keys/secret.js";
import { show } from "../parts/dialog.js";
import { applyFilter, idOfNamed, TIME_SPAN, withoutKeys } from "../parts/filter.js";
import { form } from "../parts/form.js";
import { icon } from "../parts/icons.js";
import { action, empty, heading, region } from "../parts/states.js";
import { pagedTable } from "../parts/table.js";
import { summary } from "./audit-summary.js";
import { options } from "./shared.js";

/** @typedef {import("../api.js").Row} Row */

/** @type {import("./index.js").Screen} */
export const audit = {
  title: "Audit trail",
  icon: "audit",
  realm: "admin",
  role: "admin",
  draw(query) {
    const filter = Object.fromEntries(query);
    const clear = query.size > 0 && h("a", { class: "button", href: "#/audit" }, "Clear");
    /** @type {() => Row} */
    let shown = () => filter;
    const body = region(async () => {
      const [tenants, users, tokens] = await Promise.all(
        ["/tenants", "/users", "/tokens"].map((path) => everything(path)),
      );
      const names = new Map();
      for (const { id, name } of tenants) names.set(id, name);
      for (const { id, email } of users) names.set(id, email).set(`user:${id}`, email);
      for (const token of tokens) names.set(`token:${token.id}`, tokenName(token));
      const nameOf = (/** @type {string} */ id) => names.get(id) ?? id;
      const records = await pagedTable((cursor) => admin("GET", "/audit", { query: { ...filter, cursor } }), {
        columns: {
          Action: (record) =>
            titled(narrowing(query, "action", record.action, code(record.action)), summary(record, nameOf)),
          Actor: (record) => titled(narrowing(query, "actor_id", record.actor_id, nameOf(record.actor_id)), record.ip),
          Tenant: ({ tenant_id: id }) =>
            tenants.find((tenant) => tenant.id === id)?.name ?? muted(id ? "Unknown" : "None"),
          Time: (record) => exactly(record.timestamp),
        },
        actions: (record) => action("Details", "quiet", () => details(record, nameOf)),
        nothing: empty("audit", "No record matches", "An action or an actor must match in full."),
      });
      const search = form({
        fields: fields(tenants),
        values: filter,
        label: "Search",
        buttons: clear,
        submit: async (values) => applyFilter("audit", await withActorId(values), body.reload),
      });
      shown = search.current;
      return [h("div", { class: "card padded filters" }, search), records].flat();
    });
    const about = "Every change, sign-in and decision, newest first. No record can be altered.";
    return [
      heading(
        this.title,
        about,
        action([icon("download"), "Export"], "", async () => exportAll(withoutKeys(await withActorId(shown())))),
      ),
      body.element,
    ];
  },
};

/** @param {Row[]} tenants @returns {import("../parts/field.js").Field[]} */
function fields(tenants) {
  return [
    { name: "action", label: "Action", attributes: { placeholder: "token.create" } },
    { name: "actor_id", label: "Actor", attributes: { placeholder: "A name, e-mail or id" } },
    { name: "tenant_id", label: "Tenant", type: "one", options: [[null, "Any"], ...options(tenants)] },
    ...TIME_SPAN,
  ];
}

/** @param {Row} values */
async function withActorId(values) {
  return values.actor_id ? { ...values, actor_id: await idOfNamed(values, "actor_id") } : values;
}

/** A link to this search with one more filter.
 * @param {URLSearchParams} query @param {string} name @param {string} value @param {import("../../ui/dom.js").Leaf} text */
function narrowing(query, name, value, text) {
  const search = new URLSearchParams({ ...Object.fromEntries(query), [name]: value });
  return h("a", { class: "plain", href: `#/audit?${search}`, title: "Show only these" }, text);
}

/** @param {Row} record @param {(id: string) => string} nameOf */
function details(record, nameOf) {
  const known = facts([
    ["Time", exactly(record.timestamp)],
    ["Actor", nameOf(record.actor_id)],
    ["Actor ID", record.actor_id],
    ["Tenant", record.tenant_id],
    ["Address", record.ip],
    ["User agent", record.user_agent],
  ]);
  show(record.action, known, json(record.payload));
}

/** @param {Row} filter */
async function exportAll(filter) {
  const parts = await exported("/audit", { ...filter, format: "jsonl" });
  download(new Blob(parts, { type: "application/x-ndjson" }), "audit.jsonl");
}
