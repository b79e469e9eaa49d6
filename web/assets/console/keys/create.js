// The form for a new key, which offers what this configuration has, and the one showing of the key.

import { h } from "../../ui/dom.js";
import { admin, everything, GATE } from "../api.js";
import { amountField } from "../money/amount.js";
import { isOwn, period } from "../money/budgets.js";
import { EXPIRY, options } from "../pages/shared.js";
import { ask, show } from "../parts/dialog.js";
import { icon } from "../parts/icons.js";
import { action, copyButton, secret } from "../parts/states.js";
import { firstCall } from "./call.js";
import { reach } from "./reach.js";

/** @typedef {import("../api.js").Row} Row */
/** @typedef {import("../parts/field.js").Field} Field */
/** @typedef {import("./reach.js").Offer} Offer */

const NEW_TENANT = "new";
/** Keeps a budget's field apart from the key's own, whatever its name. */
const PREFIX = "budgets.";

/** @param {string} label @param {() => void} done Runs when the new key has been seen. */
export function newKeyButton(label, done) {
  return action([icon("plus"), label], "primary", async () => {
    const [offer, budgets, all] = await Promise.all([
      admin("GET", "/offer"),
      admin("GET", "/budgets"),
      everything("/tenants"),
    ]);
    const tenants = all.filter((tenant) => tenant.is_active);
    const [usual] = offer.models.flatMap((/** @type {Row} */ model) => model.roles);
    /** A form that is refused and sent again makes its tenant once. @type {Map<string, string>} */
    const made = new Map();

    /** @param {string} name */
    async function tenantNamed(name) {
      if (!made.has(name)) made.set(name, (await admin("POST", "/tenants", { body: { name } })).id);
      return made.get(name);
    }

    ask("New key", {
      fields: fields(offer, budgets.items.filter(isOwn), tenants),
      values: {
        tenant_id: tenants.length > 1 ? undefined : (tenants[0]?.id ?? NEW_TENANT),
        tenant_name: all.length === 0 ? "Default" : undefined,
        roles: usual ? [usual] : offer.roles.length === 1 ? offer.roles : [],
      },
      label: "Create",
      async submit(values) {
        const body = order(offer, values);
        const tenant = values.tenant_name ? await tenantNamed(values.tenant_name) : values.tenant_id;
        const key = await admin("POST", "/tokens", { body: { ...body, tenant_id: tenant } });
        reveal(key, offer).addEventListener("close", done);
      },
    });
  });
}

/** @param {Offer} offer @param {Row[]} budgets @param {Row[]} tenants @returns {Field[]} */
function fields(offer, budgets, tenants) {
  const models = offer.models.filter(({ roles }) => roles.length > 0);
  const roles = [...new Set([...models.flatMap((model) => model.roles), ...offer.roles])];
  const hasChoice = (/** @type {Row} */ values) => reach(offer, { roles: rolesOf(values) }).models.length > 1;
  // A hidden field keeps its ticks, and is not sent.
  const shownAccess = (/** @type {Row} */ values) => accessOf(hasChoice(values) ? values : { ...values, models: [] });
  return [
    { name: "name", label: "Name", attributes: { placeholder: "Who or what will use it" } },
    {
      name: "tenant_id",
      label: "Tenant",
      type: "one",
      options: [...options(tenants), [NEW_TENANT, "New tenant…"]],
      required: true,
      when: () => tenants.length > 0,
    },
    {
      name: "tenant_name",
      label: "New tenant",
      required: true,
      hint: "The team or customer that the key belongs to.",
      attributes: { maxlength: 200 },
      when: (values) => values.tenant_id === NEW_TENANT,
    },
    {
      name: "roles",
      label: "Roles",
      type: "many",
      options: roles.map((role) => [role, role]),
      when: () => roles.length > 0,
    },
    {
      name: "models",
      label: "Only these models",
      type: "many",
      options: models.map(({ name }) => [name, name]),
      hint: "With none ticked, it gets all that its roles reach.",
      when: hasChoice,
    },
    ...budgets.map((budget) => ({
      ...amountField(PREFIX + budget.name, `Budget ${budget.name}`, budget.max),
      hint: `In dollars ${period(budget)}. Leave it empty for the file's max.`,
      when: (/** @type {Row} */ values) => reach(offer, shownAccess(values)).budgets.includes(budget.name),
    })),
    { name: "more", label: "Set an expiry, credits or other roles", type: "check", when: () => roles.length > 0 },
    .../** @type {Field[]} */ ([
      {
        name: "other_roles",
        label: "Other roles",
        type: "list",
        hint: "With commas between, such as developer for meters.",
      },
      {
        name: "credits",
        label: "Credits",
        type: "number",
        hint: "With credits, it pays each route's cost.",
        attributes: { min: 0, step: 1 },
      },
      EXPIRY,
    ]).map((field) => ({ ...field, when: (/** @type {Row} */ values) => values.more || roles.length === 0 })),
  ];
}

/** @param {Row} values @returns {string[]} */
function rolesOf({ roles = [], other_roles: others = [] }) {
  return [...new Set([...roles, ...others])];
}

/** @param {Row} values */
function accessOf(values) {
  return { roles: rolesOf(values), models: values.models?.length ? values.models : undefined };
}

/** The request, but for its tenant. @param {Offer} offer @param {Row} values */
function order(offer, values) {
  const access = accessOf(values);
  if (access.roles.length === 0) throw new Error("Give the key at least one role.");
  const reached = reach(offer, access).models.map(({ name }) => name);
  const closed = access.models?.find((/** @type {string} */ name) => !reached.includes(name));
  if (closed) throw new Error(`None of these roles reaches the model ${closed}.`);
  const own = Object.entries(values).filter(([name]) => name.startsWith(PREFIX));
  const budgets = Object.fromEntries(own.map(([name, max]) => [name.slice(PREFIX.length), max]));
  return {
    kind: "client",
    name: values.name,
    ...access,
    budgets,
    credits: values.credits,
    expires_at: values.expires_at,
  };
}

/** @param {Row} key @param {Offer} offer */
function reveal(key, offer) {
  const call = firstCall(GATE, key, reach(offer, key));
  const example = call
    ? h(
        "section",
        { class: "stack tight" },
        h("div", { class: "row apart" }, h("h3", {}, "Try it"), copyButton("Copy call", call.command, "quiet")),
        h("pre", { class: "command" }, call.command),
        call.isTemplate && h("p", { class: "hint muted" }, "Put in the path and the body that your API expects."),
      )
    : h("p", { class: "muted" }, "Its roles reach no model or member route of this configuration.");
  const dialog = show("Copy your new key", secret(key.raw_token), example);
  dialog.classList.add("wide");
  return dialog;
}
