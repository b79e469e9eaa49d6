// One key: what it has spent, what it may still spend, and what it can reach.

import { h } from "../../ui/dom.js";
import { admin, found } from "../api.js";
import { badges, code, facts, muted, number, when } from "../format.js";
import { costOf, money } from "../money/amount.js";
import { budgetsOf, isOwn } from "../money/budgets.js";
import { callerUsageAddress, callsAddress, keyAddress } from "../money/callers.js";
import { spendChart } from "../money/chart.js";
import { addDays, longDay } from "../money/days.js";
import { tenantAddress } from "../pages/shared.js";
import { rowTools } from "../parts/collection.js";
import { panel, stats } from "../parts/figures.js";
import { empty, heading, region } from "../parts/states.js";
import { keyActions } from "./actions.js";
import { reach } from "./reach.js";
import { tokenName } from "./secret.js";
import { keyStatus, loadStanding, refusalsOf } from "./status.js";

/** @typedef {import("../api.js").Row} Row */

const KEPT_DAYS = 400;

/** @type {import("../pages/index.js").Screen} */
export const keyDetail = {
  title: "Key",
  icon: "key",
  realm: "admin",
  role: "admin",
  draw(query) {
    const id = Number(query.get("id"));
    /** @type {ReturnType<typeof region>} */
    const body = region(() => content(id, () => body.reload()));
    return [h("a", { class: "back", href: "#/keys" }, "All keys"), body.element];
  },
};

/** @param {number} id @param {() => void} reload */
async function content(id, reload) {
  const key = Number.isSafeInteger(id) ? await found(admin("GET", `/tokens/${id}`)) : undefined;
  const caller = `token:${key?.first_id ?? id}`;
  const usageLink = (/** @type {Row} */ more = {}) =>
    h("a", { href: callerUsageAddress(caller), ...more }, "See its usage");
  if (key?.kind !== "client") {
    const text = "It may be a service key, which only the command line manages.";
    return empty("search", "No key has this id", text, usageLink({ class: "button" }));
  }
  const [standing, usage, tenant] = await Promise.all([
    loadStanding(),
    admin("GET", "/usage", { query: { caller, group_by: "day,model" } }),
    found(admin("GET", `/tenants/${key.tenant_id}`)),
  ]);
  /** @type {Row[]} */
  const lines = usage.items;
  const reached = reach(standing.offer, key, tenant);
  const refusing = refusalsOf(standing, key, tenant).map(({ budget }) => budget.name);
  const budgets = standing.budgets.filter((budget) => reached.budgets.includes(budget.name));
  budgets.sort((one, other) => Number(isOwn(other)) - Number(isOwn(one)));
  const [states, last] = await Promise.all([
    budgetsOf(budgets, { token: id, user: id, tenant: key.tenant_id }, reload, refusing),
    lines.at(-1)?.day ?? earlierUse(key, usage),
  ]);

  const figures = stats([
    ["Spent today", money(costOf(lines.filter(({ day }) => day === usage.to)))],
    ["Spent in 30 days", money(costOf(lines))],
    ["Priced calls in 30 days", number(lines.reduce((sum, line) => sum + line.calls, 0))],
    ["Last day of use", !last ? muted("None") : last === usage.to ? "Today" : longDay(last)],
  ]);
  const spending = lines.length
    ? panel("Daily spend", spendChart(lines, usage.from, usage.to), usageLink())
    : panel("Daily spend", muted("It has called no model or priced route in the last 30 days."));
  const columns = h(
    "div",
    { class: "columns limits-first" },
    h("div", { class: "stack" }, spending, panel("Access", access(key, tenant, reached))),
    panel("Budgets", budgets.length ? states : muted("No budget counts what this key can reach.")),
  );
  const actions = [
    h("a", { class: "button", href: callsAddress({ caller }) }, "See its calls"),
    ...keyActions(key, rowTools(`/tokens/${id}`, tokenName(key), key, reload), standing.offer),
  ];
  const successor =
    key.successor_id &&
    h(
      "p",
      { class: "notice warn" },
      "This key was rotated. ",
      h("a", { href: keyAddress(key.successor_id) }, "Open its successor"),
      ", which shares its spend and budgets.",
    );
  const summary = [code(`${key.prefix}…`), " ", keyStatus(standing, key, tenant)];
  return [heading(tokenName(key), summary, actions), successor, figures, columns];
}

/** Its last day before those of `recent`. Only a key that is that old costs a longer query.
 * @param {Row} key @param {Row} recent @returns {Promise<string | undefined>} */
async function earlierUse(key, recent) {
  const from = [key.first_id ? "" : key.created_at.slice(0, 10), addDays(recent.to, 1 - KEPT_DAYS)].sort()[1];
  if (from >= recent.from) return undefined;
  const query = { caller: `token:${key.first_id ?? key.id}`, from, to: recent.from, group_by: "day" };
  return (await admin("GET", "/usage", { query })).items.at(-1)?.day;
}

/** @param {Row} key @param {Row | undefined} tenant @param {ReturnType<typeof reach>} reached */
function access(key, tenant, { models, routes }) {
  const names = (/** @type {Row[]} */ things) =>
    things.length > 0 && badges(things.map(({ name, is_off: isOff }) => (isOff ? `${name} (off)` : name)));
  const link = (/** @type {number} */ id) => h("a", { href: keyAddress(id) }, `Key ${id}`);
  return facts([
    ["Tenant", tenant ? h("a", { href: tenantAddress(tenant.id) }, tenant.name) : key.tenant_id],
    ["Plan", key.plan ?? (tenant?.plan && `${tenant.plan}, from its tenant`)],
    ["Roles", key.roles?.length > 0 && badges(key.roles, "info")],
    ["Models", names(models)],
    ["Routes", names(routes)],
    ["Credits", key.credits != null && number(key.credits)],
    ["Rotated from", key.first_id && h("span", {}, link(key.first_id), ", whose spend and budgets it shares")],
    ["Replaced by", key.successor_id && link(key.successor_id)],
    ["Created", when(key.created_at)],
    ["Expires", when(key.expires_at)],
  ]);
}
