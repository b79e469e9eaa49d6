// One tenant: its budgets, and where its meters and spend caps differ from the configuration.

import { h } from "../../ui/dom.js";
import { admin, found } from "../api.js";
import { code, facts, muted, number } from "../format.js";
import { amountField, exactDollars, units } from "../money/amount.js";
import { budgetsOf } from "../money/budgets.js";
import { usageAddress } from "../money/callers.js";
import { ask } from "../parts/dialog.js";
import { panel } from "../parts/figures.js";
import { action, empty, heading, region, toast } from "../parts/states.js";
import { table } from "../parts/table.js";
import { activity } from "./shared.js";

/** @typedef {import("../api.js").Row} Row */
/** @typedef {(body: Row) => Promise<void>} Change */

const FROM_FILE = "As in the file";

/** @type {import("./index.js").Screen} */
export const tenantDetail = {
  title: "Tenant",
  icon: "building",
  realm: "admin",
  role: "admin",
  draw(query) {
    /** @type {ReturnType<typeof region>} */
    const body = region(() => content(query.get("id") ?? "", () => body.reload()));
    return [h("a", { class: "back", href: "#/tenants" }, "All tenants"), body.element];
  },
};

/** @param {string} id @param {() => void} reload */
async function content(id, reload) {
  const path = `/tenants/${id}`;
  const tenant = /^[\da-f-]+$/i.test(id) && (await found(admin("GET", path)));
  if (!tenant) return empty("search", "No tenant has this id", "The address may be mistyped.");
  const [overrides, listed] = await Promise.all([admin("GET", `${path}/overrides`), admin("GET", "/budgets")]);
  const budgets = listed.items.filter((/** @type {Row} */ budget) => budget.by === "tenant");
  /** @type {Change} */
  async function change(body) {
    await admin("PATCH", `${path}/overrides`, { body });
    toast(`Saved the overrides of ${tenant.name}.`);
    reload();
  }
  const usage = h("a", { class: "button", href: usageAddress({ tenant_id: tenant.id }) }, "See its usage");
  return [
    heading(tenant.name, [code(tenant.id), " ", activity(tenant, "Isolated")], usage),
    budgets.length > 0 && panel("Budgets", await budgetsOf(budgets, { tenant: tenant.id }, reload)),
    meters(overrides.meters, change),
    spendCaps(overrides.spend, change),
  ];
}

/** @param {Record<string, Row>} overrides @param {Change} change */
function meters(overrides, change) {
  /** @param {Row} [values] Of the override to change. */
  const edit = (values) =>
    ask(values ? `Change ${values.meters}` : "Override a meter", {
      text: "It holds from the next request. 0 allows nothing.",
      fields: [
        {
          name: "meters",
          label: "Meter",
          required: true,
          hint: "A name under [meters], or a built-in one such as tool_calls.",
          when: () => !values,
        },
        { ...amountField("max", "Max"), required: true },
      ],
      values,
      label: "Save",
      submit: ({ meters: name = values?.meters, max }) => change({ meters: { [name]: { max } } }),
    });
  const rows = Object.entries(overrides).map(([name, { max }]) => ({ meters: name, max }));
  const list = table({ Meter: (row) => code(row.meters), Max: (row) => row.max }, rows, (row) => [
    action("Change", "quiet", () => edit(row)),
    action("Remove", "quiet danger", () => change({ meters: { [row.meters]: null } })),
  ]);
  const content = rows.length ? list.element : muted("Every meter has the max of the configuration file.");
  return panel(
    "Meters",
    content,
    action("Override a meter", "", () => edit()),
  );
}

/** @param {Row} caps @param {Change} change */
function spendCaps(caps, change) {
  const edit = () =>
    ask("Override the spend caps", {
      text: "They hold from the next request. An empty one returns to the file's, and 0 allows nothing.",
      fields: [
        amountField("max_tx_usdc", "One transfer, in USDC", FROM_FILE),
        amountField("max_daily_usdc", "An agent's day, in USDC", FROM_FILE),
        {
          name: "max_daily_count",
          label: "Transfers in an agent's day",
          type: "number",
          attributes: { min: 0, step: 1, placeholder: FROM_FILE },
        },
      ],
      values: caps,
      label: "Save",
      submit: (_, changed) => Object.keys(changed).length > 0 && change({ spend: changed }),
    });
  const amount = (/** @type {string | undefined} */ cap) => (cap ? exactDollars(units(cap)) : muted(FROM_FILE));
  const content = facts([
    ["One transfer", amount(caps.max_tx_usdc)],
    ["An agent's day", amount(caps.max_daily_usdc)],
    ["Transfers in an agent's day", caps.max_daily_count == null ? muted(FROM_FILE) : number(caps.max_daily_count)],
  ]);
  return panel("Spend caps on transfers", content, action("Override the caps", "", edit));
}
