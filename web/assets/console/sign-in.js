import { h } from "../ui/dom.js";
import { saved } from "../ui/saved.js";
import { hasStatus, ADMIN_PREFIX, send } from "./api.js";
import { code } from "./format.js";
import { brand } from "./parts/brand.js";
import { form } from "./parts/form.js";
import { announce, keepMember, sessions } from "./session.js";

/** @type {ReturnType<typeof saved<string>>} */
const lastTenant = saved("localStorage", "tenant");

/** @param {import("./session.js").Realm} realm @param {URLSearchParams} query @param {string} [notice] */
export function signIn(realm, query, notice) {
  const tabs = h(
    "nav",
    { class: "tabs", "aria-label": "Kind of sign-in" },
    h("a", { href: "#/overview", "aria-current": realm === "admin" && "page" }, "Administrator"),
    h("a", { href: "#/review", "aria-current": realm === "member" && "page" }, "Reviewer"),
  );
  const card = h(
    "div",
    { class: "card stack" },
    h("h1", {}, "Sign in"),
    tabs,
    notice && h("p", { class: "notice warn", role: "status" }, notice),
    realm === "admin" ? adminForm() : memberForm(query.get("tenant") ?? lastTenant.get()),
  );
  const help =
    realm === "admin"
      ? [
          "A local gate keeps its first token in ",
          code(".tollgate/admin-token"),
          ". For a stack, make one with ",
          code("tollgate token create"),
          ".",
        ]
      : "An administrator creates your user, and can send you a link that fills in the tenant.";
  return h("main", { class: "sign-in stack" }, brand(), card, h("p", { class: "muted" }, help));
}

/** @param {string} message @returns {(error: unknown) => never} */
const refusedWith = (message) => (error) => {
  throw hasStatus(error, 401) ? new Error(message) : error;
};

function adminForm() {
  const attributes = { autocomplete: "current-password", pattern: "\\s*[!-~]+\\s*" };
  return form({
    fields: [{ name: "token", label: "Admin token", type: "password", required: true, attributes }],
    label: "Sign in",
    async submit(values) {
      const token = values.token.trim();
      const refused = refusedWith("This is not a valid admin token. It may have expired or been revoked.");
      const response = await send("GET", `${ADMIN_PREFIX}/tokens/self`, { token }).catch(refused);
      const { id, role } = await response.json();
      sessions.admin.set({ token, id, role });
      announce();
    },
  });
}

/** @param {string} [tenant] */
function memberForm(tenant) {
  return form({
    fields: [
      {
        name: "email",
        label: "E-mail",
        required: true,
        attributes: { autocomplete: "username", inputmode: "email", autocapitalize: "none" },
      },
      {
        name: "password",
        label: "Password",
        type: "password",
        required: true,
        attributes: { autocomplete: "current-password" },
      },
      { name: "tenant_id", label: "Tenant ID", required: true },
    ],
    values: { tenant_id: tenant },
    label: "Sign in",
    async submit(body) {
      const refused = refusedWith("The e-mail, password or tenant is wrong.");
      const response = await send("POST", "/api/v1/auth/login", { body }).catch(refused);
      keepMember(await response.json(), body.email);
      lastTenant.set(body.tenant_id);
      announce();
    },
  });
}
