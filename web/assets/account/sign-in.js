import { hasStatus, send } from "../console/api.js";
import { brand } from "../console/parts/brand.js";
import { form } from "../console/parts/form.js";
import { h } from "../ui/dom.js";
import { useKey } from "./key.js";

/** @param {string} [notice] */
export function signIn(notice) {
  const attributes = { autocomplete: "current-password", pattern: "\\s*[!-~]+\\s*" };
  const fields = form({
    fields: [{ name: "key", label: "API key", type: "password", required: true, attributes }],
    label: "Sign in",
    async submit(values) {
      const token = values.key.trim();
      await send("GET", "/tollgate/account", { token }).catch((error) => {
        throw hasStatus(error, 401)
          ? new Error("This is not a valid key. It may have expired or been revoked.")
          : error;
      });
      useKey(token);
    },
  });
  const card = h(
    "div",
    { class: "card stack" },
    h("h1", {}, "Your account"),
    h("p", { class: "muted" }, "See what is left, your recent calls, and how to set up an SDK."),
    notice && h("p", { class: "notice warn", role: "status" }, notice),
    fields,
  );
  const help = h("p", { class: "muted" }, "The key stays in this tab, and is forgotten when you close it.");
  return h("main", { class: "sign-in stack" }, brand(), card, help);
}
