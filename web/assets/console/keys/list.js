// Keys are the client tokens: those that call models and member routes.

import { h } from "../../ui/dom.js";
import { admin, everything } from "../api.js";
import { code, number, titled, when } from "../format.js";
import { money, units } from "../money/amount.js";
import { keyAddress } from "../money/callers.js";
import { nameOf, tokenStatus } from "../pages/shared.js";
import { collection } from "../parts/collection.js";
import { newKeyButton } from "./create.js";

/** @typedef {import("../api.js").Row} Row */

/** @type {import("../parts/collection.js").Editor} */
const TOP_UP = {
  fields: [
    { name: "add_credits", label: "Credits to add", type: "number", required: true, attributes: { min: 1, step: 1 } },
  ],
};

/** @param {Row} key @returns {string} */
export function keyName(key) {
  return key.name ?? `Key ${key.id}`;
}

/** @param {Row} key @param {import("../parts/collection.js").RowTools} tools */
export function keyActions(key, tools) {
  if (key.revoked_at) return [];
  const revoke = tools.confirm("Revoke", "It fails from the very next request, and cannot be restored.");
  return [key.credits != null && tools.edit("Top up", TOP_UP), revoke];
}

export const keys = collection({
  title: "Keys",
  summary: "For the customers and programs that call your models and member routes.",
  icon: "key",
  path: "/tokens",
  includes: (token) => token.kind === "client",
  noun: "key",
  nothing: "Create one for each customer or program. It can have its own budget, and comes with a call to copy.",
  name: keyName,
  reader: "admin",
  createButton: (reload) => newKeyButton("New key", reload),
  async view() {
    const [tenants, usage] = await Promise.all([
      everything("/tenants"),
      admin("GET", "/usage", { query: { group_by: "caller" } }),
    ]);
    const costs = new Map(usage.items.map((/** @type {Row} */ line) => [line.caller, line.cost]));
    return {
      columns: {
        Key: (key) => titled(h("a", { href: keyAddress(key.id) }, keyName(key)), code(`${key.prefix}…`)),
        Access(key) {
          const credits = key.credits == null ? "" : ` · ${number(key.credits)} credits`;
          return titled(nameOf(tenants, key.tenant_id), key.roles.join(", ") + credits);
        },
        "Spent in 30 days": (key) => money(units(costs.get(`token:${key.first_id ?? key.id}`) ?? "0")),
        Status: tokenStatus,
        Expires: (key) => when(key.expires_at),
      },
      actions: keyActions,
    };
  },
});
