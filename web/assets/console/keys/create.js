// The form for a new key, which offers what this configuration has.

import { admin, everything, idempotencyKey } from "../api.js";
import { period } from "../money/allowance.js";
import { amountField } from "../money/amount.js";
import { isOwn } from "../money/budgets.js";
import { ensureNewTenantName, EXPIRY, options, planField } from "../pages/shared.js";
import { ask } from "../parts/dialog.js";
import { icon } from "../parts/icons.js";
import { action } from "../parts/states.js";
import { planOf, reach } from "./reach.js";
import { reveal } from "./secret.js";
import { shortfall } from "./shortfall.js";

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
    const tenantOf = (/** @type {Row} */ values) => tenants.find(({ id }) => id === values.tenant_id);
    const once = idempotencyKey();
    /** A form that is sent again makes its tenant once. These are the idempotency keys. @type {Map<string, string>} */
    const tried = new Map();

    /** @param {string} name */
    async function newTenant(name) {
      if (!tried.has(name)) {
        await ensureNewTenantName(name, "tenant_name");
        tried.set(name, idempotencyKey());
      }
      return admin("POST", "/tenants", { body: { name }, once: tried.get(name) });
    }

    ask("New key", {
      fields: fields(offer, budgets.items.filter(isOwn), tenants, tenantOf),
      values: {
        tenant_id: tenants.length > 1 ? undefined : (tenants[0]?.id ?? NEW_TENANT),
        tenant_name: all.length === 0 ? "Default" : undefined,
        roles: usual ? [usual] : offer.roles.length === 1 ? offer.roles : [],
      },
      label: "Create",
      warn: (values) => shortfall(offer, budgets.items, order(values), tenantOf(values)),
      async submit(values) {
        // A tenant cannot be deleted, so all that can be checked is checked before one is made.
        const body = order(values);
        ensureAccess(offer, body, tenantOf(values));
        const tenant = values.tenant_name ? (await newTenant(values.tenant_name)).id : values.tenant_id;
        reveal(await admin("POST", "/tokens", { body: { ...body, tenant_id: tenant }, once }), done);
      },
    });
  });
}

/** @param {Offer} offer @param {Row[]} budgets @param {Row[]} tenants @param {(values: Row) => Row | undefined} tenantOf @returns {Field[]} */
function fields(offer, budgets, tenants, tenantOf) {
  const models = offer.models.filter(({ roles }) => roles.length > 0);
  const roles = [...new Set([...models.flatMap((model) => model.roles), ...offer.roles])];
  const hasChoice = (/** @type {Row} */ values) =>
    reach(offer, accessOf({ ...values, models: [] }), tenantOf(values)).models.length > 1;
  // A hidden field keeps its ticks, and is not sent.
  const shownAccess = (/** @type {Row} */ values) => accessOf(hasChoice(values) ? values : { ...values, models: [] });
  return [
    { name: "name", label: "Name", attributes: { placeholder: "Who or what will use it", maxlength: 200 } },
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
    planField(offer, "Its tenant's, if any"),
    {
      name: "roles",
      label: "Roles",
      type: "many",
      options: roles.map((role) => [role, role]),
      hint: offer.plans.length > 0 ? "A plan's roles add to these." : undefined,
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
      ...amountField(PREFIX + budget.name, `Budget ${budget.name}`, {
        placeholder: offer.plans.length > 0 ? undefined : budget.max,
      }),
      hint: `In dollars ${period(budget)}. Leave it empty for the max of ${offer.plans.length > 0 ? "its plan or " : ""}the file.`,
      when: (/** @type {Row} */ values) =>
        reach(offer, shownAccess(values), tenantOf(values)).budgets.includes(budget.name),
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
  return { roles: rolesOf(values), plan: values.plan, models: values.models?.length ? values.models : undefined };
}

/** @param {Offer} offer @param {Row} key @param {Row} [tenant] */
function ensureAccess(offer, key, tenant) {
  if (key.roles.length === 0 && !planOf(offer, key, tenant)) {
    throw new Error(`Give the key at least one role${offer.plans.length > 0 ? ", or a plan" : ""}.`);
  }
  const reached = reach(offer, key, tenant).models.map(({ name }) => name);
  const closed = key.models?.find((/** @type {string} */ name) => !reached.includes(name));
  if (closed) throw new Error(`None of these roles reaches the model ${closed}.`);
}

/** The request, but for its tenant. @param {Row} values */
function order(values) {
  const own = Object.entries(values).filter(([name]) => name.startsWith(PREFIX));
  const budgets = Object.fromEntries(own.map(([name, max]) => [name.slice(PREFIX.length), max]));
  return {
    kind: "client",
    name: values.name,
    ...accessOf(values),
    budgets,
    credits: values.credits,
    expires_at: values.expires_at,
  };
}
