// One tenant: its spend, keys and budgets, and where its meters and spend caps differ from the configuration.

import { h } from "../../ui/dom.js";
import { admin, everything, found } from "../api.js";
import { code, facts, muted, number } from "../format.js";
import { keyColumns } from "../keys/list.js";
import { loadStanding } from "../keys/status.js";
import { amountField, costOf, exactDollars, money, units } from "../money/amount.js";
import { budgetsOf } from "../money/budgets.js";
import { callerOf, callsAddress, usageAddress } from "../money/callers.js";
import { spendChart } from "../money/chart.js";
import { firstOfMonth } from "../money/days.js";
import { monthSpend } from "../money/month.js";
import { rowTools } from "../parts/collection.js";
import { ask, show } from "../parts/dialog.js";
import { panel, stats } from "../parts/figures.js";
import { withoutKeys } from "../parts/filter.js";
import { action, empty, heading, region, toast } from "../parts/states.js";
import { pagedTable, pageOf, table } from "../parts/table.js";
import { tenantEditor, tenantStatus } from "./tenants.js";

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
  const filter = { tenant_id: tenant.id };
  const [overrides, standing, keys, spend, usage] = await Promise.all([
    admin("GET", `${path}/overrides`),
    loadStanding(),
    everything("/tokens", filter),
    monthSpend("caller", callerOf, filter),
    admin("GET", "/usage", { query: { ...filter, group_by: "day,model", from: firstOfMonth() } }),
  ]);
  const budgetsBy = (/** @type {string} */ payer) => standing.budgets.filter(({ by }) => by === payer);
  const refusing = standing.refusals.filter(({ subject }) => subject === tenant.id).map(({ budget }) => budget.name);
  /** @type {Change} */
  async function change(body) {
    await admin("PATCH", `${path}/overrides`, { body });
    toast(`Saved the overrides of ${tenant.name}.`);
    reload();
  }
  const actions = [
    h("a", { class: "button", href: usageAddress(filter) }, "See its usage"),
    h("a", { class: "button", href: callsAddress(filter) }, "See its calls"),
    budgetsBy("end_user").length > 0 &&
      action("An end user's budgets", "", () => endUser(tenant, budgetsBy("end_user"))),
    rowTools(path, tenant.name, tenant, reload).edit("Edit", tenantEditor(standing.offer, tenant)),
  ];
  keys.sort((one, other) => Number(spend.of(other) - spend.of(one)));
  const keyList = await pagedTable(async (cursor) => pageOf(keys, cursor), {
    columns: keyColumns([tenant], spend, standing),
    nothing: muted("It has none."),
  });
  return [
    heading(tenant.name, [code(tenant.id), " ", tenantStatus(standing, tenant)], actions),
    stats([
      ["Spent this month", money(costOf(usage.items))],
      ["Charged this month", money(costOf(usage.items, "charge"))],
      [
        "Calls this month",
        number(usage.items.reduce((/** @type {number} */ sum, /** @type {Row} */ line) => sum + line.calls, 0)),
      ],
      ["Plan", tenant.plan ?? muted("None")],
    ]),
    budgetsBy("tenant").length > 0 &&
      panel("Budgets", await budgetsOf(budgetsBy("tenant"), { tenant: tenant.id }, reload, refusing)),
    usage.items.length > 0 && panel("Daily spend", spendChart(usage.items, usage.from, usage.to), "This month"),
    panel("Keys", keyList),
    meters(overrides.meters, change),
    spendCaps(overrides.spend, change),
  ];
}

/** The gate keeps no list of a customer's own users, so one is named. @param {Row} tenant @param {Row[]} budgets */
function endUser(tenant, budgets) {
  ask("An end user's budgets", {
    fields: [{ name: "name", label: "Name", required: true, hint: "As the customer sends it, in X-Tollgate-User." }],
    label: "Show",
    submit(values) {
      const subjects = { end_user: `${tenant.id}:${withoutKeys(values).name}` };
      /** @type {ReturnType<typeof region>} */
      const list = region(() => budgetsOf(budgets, subjects, () => list.reload()));
      show(`Budgets of ${values.name}`, list.element);
    },
  });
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
        amountField("max_tx_usdc", "One transfer, in USDC", { placeholder: FROM_FILE }),
        amountField("max_daily_usdc", "An agent's day, in USDC", { placeholder: FROM_FILE }),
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
