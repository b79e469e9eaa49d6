import { h } from "../../ui/dom.js";
import { GATE } from "../api.js";
import { code, titled, when } from "../format.js";
import { collection } from "../parts/collection.js";
import { copyButton } from "../parts/states.js";
import { activity, NAME, tenantAddress, toggle } from "./shared.js";

export const tenants = collection({
  title: "Tenants",
  summary: "Each has its own users, keys, review queue and meters. Open one to set its overrides.",
  icon: "building",
  path: "/tenants",
  noun: "tenant",
  nothing: "Create one for each team or customer. Users and keys need a tenant.",
  name: (tenant) => tenant.name,
  reader: "admin",
  view: () => ({
    columns: {
      Name: (tenant) => titled(h("a", { href: tenantAddress(tenant.id) }, tenant.name), code(tenant.id)),
      Status: (tenant) => activity(tenant, "Isolated"),
      Created: (tenant) => when(tenant.created_at),
    },
    create: { fields: [NAME] },
    actions: (tenant, tools) => [
      copyButton("Copy sign-in link", `${GATE}/console#/review?tenant=${tenant.id}`, "quiet"),
      tools.edit("Rename", { fields: [NAME] }),
      toggle(tenant, tools, "All of its users, keys and tokens stop working within 30 seconds.", [
        "Isolate",
        "Restore",
      ]),
    ],
  }),
});
