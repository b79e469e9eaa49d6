import { everything } from "../api.js";
import { badges, titled, when } from "../format.js";
import { loadStanding, obstacle } from "../keys/status.js";
import { budgetsOf, isOwn } from "../money/budgets.js";
import { collection } from "../parts/collection.js";
import { show } from "../parts/dialog.js";
import { action, region } from "../parts/states.js";
import { activity, nameOf, options, ROLES, toggle } from "./shared.js";

/** @typedef {import("../api.js").Row} Row */
/** @typedef {import("../parts/field.js").Field} Field */

/** @type {Field} */
const PASSWORD = {
  name: "password",
  label: "Password",
  type: "password",
  attributes: { autocomplete: "new-password" },
};

export const users = collection({
  title: "Users",
  summary: "People who sign in with a password, to review results or to call member routes.",
  icon: "user",
  path: "/users",
  noun: "user",
  nothing: "Create a tenant first. A user with the role human_reviewer can then work its review queue.",
  name: (user) => user.email,
  reader: "admin",
  async view() {
    const [tenants, standing] = await Promise.all([everything("/tenants"), loadStanding()]);
    const budgets = standing.budgets.filter(isOwn);
    const tenantOf = (/** @type {Row} */ user) => tenants.find(({ id }) => id === user.tenant_id);
    /** @type {Field} */
    const assigned = {
      name: "assigned_tenants",
      label: "May also act in",
      type: "many",
      options: options(tenants),
      when: () => tenants.length > 1,
    };
    return {
      columns: {
        User: (user) => titled(user.email, nameOf(tenants, user.tenant_id)),
        Roles: (user) => badges(user.roles, "info"),
        Status: (user) => (user.is_active && obstacle(standing, user, tenantOf(user))) || activity(user, "Disabled"),
        Created: (user) => when(user.created_at),
      },
      create: {
        fields: [
          {
            name: "email",
            label: "E-mail",
            required: true,
            attributes: { inputmode: "email", autocapitalize: "none" },
          },
          { ...PASSWORD, required: true },
          { name: "tenant_id", label: "Tenant", type: "one", options: options(tenants), required: true },
          ROLES,
          assigned,
        ],
      },
      actions: (user, tools) => [
        budgets.length > 0 && action("Budgets", "quiet", () => showBudgets(user, budgets)),
        tools.edit("Edit", {
          fields: [ROLES, assigned, { ...PASSWORD, hint: "Leave it empty to keep the present one." }],
        }),
        toggle(user, tools, "They are signed out within 30 seconds, and cannot sign in.", ["Disable", "Enable"]),
      ],
    };
  },
});

/** A budget by token counts a user too, since they have no key. @param {Row} user @param {Row[]} budgets */
function showBudgets(user, budgets) {
  /** @type {ReturnType<typeof region>} */
  const list = region(() => budgetsOf(budgets, { token: user.id, user: user.id }, () => list.reload()));
  show(`Budgets of ${user.email}`, list.element);
}
