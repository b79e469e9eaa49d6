// Keys are the client tokens: those that call models and member routes.

import { h } from "../../ui/dom.js";
import { everything } from "../api.js";
import { code, number, titled, when } from "../format.js";
import { callerOf, keyAddress } from "../money/callers.js";
import { monthSpend } from "../money/month.js";
import { collection } from "../parts/collection.js";
import { keyActions } from "./actions.js";
import { newKeyButton } from "./create.js";
import { tokenName } from "./secret.js";
import { keyStatus, loadStanding } from "./status.js";

/** @typedef {import("../api.js").Row} Row */

export const keys = collection({
  title: "Keys",
  summary: "For the customers and programs that call your models and member routes.",
  icon: "key",
  path: "/tokens",
  includes: (token) => token.kind === "client",
  noun: "key",
  nothing: "Create one for each customer or program. It can have its own budget, and comes with a call to copy.",
  name: tokenName,
  sortable: true,
  reader: "admin",
  createButton: (reload) => newKeyButton("New key", reload),
  async view() {
    const [tenants, spend, standing] = await Promise.all([
      everything("/tenants"),
      monthSpend("caller", callerOf),
      loadStanding(),
    ]);
    return {
      columns: keyColumns(tenants, spend, standing),
      spend: spend.of,
      actions: (key, tools) => keyActions(key, tools, standing.offer),
    };
  },
});

/**
 * @param {Row[]} tenants @param {Awaited<ReturnType<typeof monthSpend>>} spend @param {import("./status.js").Standing} standing
 * @returns {import("../parts/table.js").Columns}
 */
export function keyColumns(tenants, spend, standing) {
  const byId = new Map(tenants.map((tenant) => [tenant.id, tenant]));
  return {
    Key: (key) => titled(h("a", { href: keyAddress(key.id) }, tokenName(key)), code(`${key.prefix}…`)),
    Access(key) {
      const tenant = byId.get(key.tenant_id);
      const plan = key.plan ?? tenant?.plan;
      const terms = [
        plan && `${plan} plan`,
        key.roles?.join(", "),
        key.credits != null && `${number(key.credits)} credits`,
      ];
      return titled(tenant?.name ?? key.tenant_id, terms.filter(Boolean).join(" · "));
    },
    "Spent this month": spend.cell,
    Status: (key) => keyStatus(standing, key, byId.get(key.tenant_id)),
    Expires: (key) => when(key.expires_at),
  };
}
