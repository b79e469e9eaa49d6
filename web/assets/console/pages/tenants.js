import { h } from "../../ui/dom.js";
import { GATE } from "../api.js";
import { code, muted, titled } from "../format.js";
import { loadStanding } from "../keys/status.js";
import { monthSpend } from "../money/month.js";
import { refusalReason } from "../money/refusals.js";
import { collection } from "../parts/collection.js";
import { copyButton } from "../parts/states.js";
import { activity, ensureNewTenantName, NAME, planField, refused, tenantAddress, toggle } from "./shared.js";

/** @typedef {import("../api.js").Row} Row */

export const tenants = collection({
  title: "Tenants",
  summary: "Each has its own users, keys, review queue and meters. Open one for its spend, budgets and overrides.",
  icon: "building",
  path: "/tenants",
  noun: "tenant",
  nothing: "Create one for each team or customer. Users and keys need a tenant.",
  name: (tenant) => tenant.name,
  reader: "admin",
  sortable: true,
  async view() {
    const [spend, standing] = await Promise.all([monthSpend("tenant", ({ id }) => id), loadStanding()]);
    return {
      columns: {
        Name: (tenant) => titled(h("a", { href: tenantAddress(tenant.id) }, tenant.name), code(tenant.id)),
        ...(standing.offer.plans.length > 0 && { Plan: (tenant) => tenant.plan ?? muted("None") }),
        "Spent this month": spend.cell,
        Status: (tenant) => tenantStatus(standing, tenant),
      },
      spend: spend.of,
      create: tenantEditor(standing.offer),
      actions: (tenant, tools) => [
        copyButton("Copy sign-in link", `${GATE}/console#/review?tenant=${tenant.id}`, "quiet"),
        tools.edit("Edit", tenantEditor(standing.offer, tenant)),
        toggle(tenant, tools, "All of its users, keys and tokens stop working within 30 seconds.", [
          "Isolate",
          "Restore",
        ]),
      ],
    };
  },
});

/** @param {import("../keys/status.js").Standing} standing @param {Row} tenant */
export function tenantStatus({ refusals }, tenant) {
  const refusal = tenant.is_active && refusals.find(({ subject }) => subject === tenant.id);
  return refusal ? refused(refusalReason(refusal)) : activity(tenant, "Isolated");
}

/** @param {import("../keys/reach.js").Offer} offer @param {Row} [tenant] @returns {import("../parts/collection.js").Editor} */
export function tenantEditor(offer, tenant) {
  /** After a lost reply, the name that is taken may be this form's own. @type {string | undefined} */
  let checked;
  return {
    fields: [
      NAME,
      { ...planField(offer, "None", tenant?.plan), hint: "For its users, and its keys that have no plan." },
    ],
    async body(values, edits) {
      if (edits.name && edits.name !== checked) await ensureNewTenantName(edits.name, "name");
      checked = edits.name;
      return tenant ? edits : values;
    },
  };
}
